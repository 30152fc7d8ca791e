"""`python -m emulation`."""

from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note
from emulation.output.files import Outputs
from emulation.output.summary import show_plan, show_verdict
from emulation.run.running import require_runnable, run_lab
from emulation.run.settings import Settings
from placement.formats import load_scenario_or_plan
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solving.pipeline import SOLVERS, solve
from topologies.examples import example_path

_EXAMPLES = (
    "python -m emulation run",
    "python -m emulation run net.yaml --out results --report results/report.html",
    "python -m emulation run plan.json --shell",
)

app = new_app("Deploy a plan on a private Open vSwitch, and prove each chain's order with real packets.", *_EXAMPLES)


@app.command(epilog=example_text(*_EXAMPLES))
def run(
    source: Annotated[
        Path | None, typer.Argument(metavar="SCENARIO|PLAN", help="Without one, the bundled example.")
    ] = None,
    solver: Annotated[str, typer.Option(metavar="|".join(SOLVERS), help="How to place a scenario.")] = SOLVERS[0],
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
) -> None:
    """Place a scenario or take a plan, run it in the lab, and judge it by the packets seen."""
    source = source or example_path()
    given = load_scenario_or_plan(source)
    settings = Settings(source, allow_commands, controller_python, pcap=pcap is not None, shell=shell, quiet=False)
    require_runnable(given, settings)  # before any folder is made or any time is spent on placing
    outputs = Outputs(source, given, out, verdict, report, pcap)
    outputs.prepare()
    plan = given if isinstance(given, Plan) else _place(given, solver, seed)
    show_plan(plan)
    note("Starting the lab ...")
    with run_lab(plan, settings) as result:
        show_verdict(result.verdict)
        outputs.write(plan, result)
    raise typer.Exit(0 if result.verdict.passed else 1)


def _place(scenario: Scenario, solver: str, seed: int) -> Plan:
    for line in scenario.notes:
        note(line)
    note(f"Placing with {solver} ...")
    return solve(scenario, solver, seed)
