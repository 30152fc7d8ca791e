"""`python -m emulation`."""

from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from chainsteer.console import example_text, new_app, note
from chainsteer.errors import InputError
from emulation.lab.layout import TunnelKind, served_requests
from emulation.output.files import Outputs
from emulation.output.summary import show_plan, show_verdict
from emulation.run.entering import enter_lab
from emulation.run.running import require_runnable, run_lab
from emulation.run.settings import Settings
from placement.formats import load_scenario_or_plan
from placement.model.overlaps import overlap_warning
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solving.pipeline import SOLVER_HELP, SOLVERS, solve
from topologies.examples import example_path

_EXAMPLES = (
    "python -m emulation run",
    "python -m emulation run net.yaml --out results --report results/report.html",
    "python -m emulation run plan.json --shell",
    "python -m emulation run standby --drill",
)
_TUNNELS = get_args(TunnelKind)

app = new_app("Deploy a plan on a private Open vSwitch, and prove each chain's order with real packets.", *_EXAMPLES)


@app.command(epilog=example_text(*_EXAMPLES))
def run(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO|PLAN", help="A file, or a bundled example's name. Default: paper."),
    ] = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=SOLVER_HELP)] = SOLVERS[0],
    seed: Annotated[int, typer.Option(metavar="N", help="The solver's seed.")] = 0,
    verdict: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the verdict as JSON.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the HTML report.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the plan, inventory, verdict and logs here.")
    ] = None,
    pcap: Annotated[Path | None, typer.Option(metavar="DIR", help="Save each request's probes for Wireshark.")] = None,
    shell: Annotated[bool, typer.Option("--shell", help="Leave the network up at a Mininet prompt.")] = False,
    allow_commands: Annotated[
        bool, typer.Option("--allow-commands", help="Run the VNF commands in the file, as root.")
    ] = False,
    controller_python: Annotated[
        str | None, typer.Option(metavar="PYTHON", help="Run the controller with this Python, such as one with Ryu.")
    ] = None,
    drill: Annotated[bool, typer.Option("--drill", help="Hang each PoP and cut each link under traffic.")] = False,
    machines: Annotated[int, typer.Option(metavar="N", help="Spread the switches over N Open vSwitch daemons.")] = 1,
    tunnel: Annotated[str, typer.Option(metavar="|".join(_TUNNELS), help="What joins the machines.")] = _TUNNELS[0],
    shape: Annotated[bool, typer.Option("--shape", help="Limit each link to its capacity.")] = False,
) -> None:
    """Place a scenario or take a plan, run it in the lab, and judge it by the packets seen."""
    if tunnel not in _TUNNELS:
        raise InputError(f"--tunnel must be {' or '.join(_TUNNELS)}, not {tunnel!r}")
    source = source or example_path()
    given = load_scenario_or_plan(source)
    settings = Settings(
        source,
        allow_commands,
        controller_python,
        pcap=pcap is not None,
        shell=shell,
        quiet=False,
        machines=machines,
        tunnel=cast(TunnelKind, tunnel),
        shape=shape,
        drill=drill,
    )
    require_runnable(given, settings)  # before any folder is made or any time is spent on placing
    outputs = Outputs(source, given, out, verdict, report, pcap)
    outputs.prepare()
    plan = given if isinstance(given, Plan) else _place(given, solver, seed)
    if warning := overlap_warning(served_requests(plan)):
        note(f"warning: {warning}")
    show_plan(plan)
    note("Starting the lab ...")
    with run_lab(plan, settings) as result:
        show_verdict(result.verdict)
        outputs.write(plan, result)
    raise typer.Exit(0 if result.verdict.passed else 1)


@app.command(
    epilog=example_text(
        "python -m emulation enter web.ingress", "python -m emulation enter firewall.1@core nft list ruleset"
    ),
    context_settings={"allow_interspersed_args": False},
)
def enter(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A host, instance or node. Default: list them.")
    ] = None,
    command: Annotated[list[str] | None, typer.Argument(metavar="[COMMAND]...", help="Default: a shell.")] = None,
    lab: Annotated[
        int | None, typer.Option(metavar="ID", help="Which lab, if several run. Its prompt shows the id.")
    ] = None,
) -> None:
    """Run a command, or open a shell, in a lab that `run --shell` keeps up."""
    enter_lab(lab, name, command or [])


def _place(scenario: Scenario, solver: str, seed: int) -> Plan:
    for line in scenario.notes:
        note(line)
    note(f"Placing with {solver} ...")
    return solve(scenario, solver, seed)
