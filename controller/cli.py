"""`python -m controller`."""

from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note, say, say_json
from chainsteer.errors import ChainsteerError, InputError, suggestion
from chainsteer.garbage import paused_gc
from controller.api.address import parse_address

_HTTP = "127.0.0.1:8080"

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as `placement solve -o` writes it.")]
InventoryOption = Annotated[Path, typer.Option(metavar="FILE", help="Where the plan's names are on the switches.")]

app = new_app(
    "Steer a plan's chains on Open vSwitch.",
    "python -m controller inventory plan.json > inventory.yaml",
    f"python -m controller run plan.json --inventory inventory.yaml --http {_HTTP}",
    "python -m controller status --wait",
)


@app.command(epilog=example_text("python -m controller inventory plan.json > inventory.yaml"))
def inventory(plan: PlanArgument) -> None:
    """Print an inventory to fill in."""
    from chainsteer.files.text import read_text
    from controller.inventory.skeleton import skeleton
    from controller.inventory.sources import valid_plan

    say(skeleton(valid_plan(read_text(plan))))


@app.command(
    epilog=example_text(
        "python -m controller rules plan.json --inventory inventory.yaml --switch paris > paris.flows",
        "ovs-ofctl -O OpenFlow13 add-flows br0 paris.flows",
    )
)
def rules(
    plan: PlanArgument,
    inventory: InventoryOption,
    switch: Annotated[str | None, typer.Option(metavar="NODE", help="Only this node's rules.")] = None,
) -> None:
    """Check both files, and print each switch's rules in the syntax of ovs-ofctl."""
    from controller.compiler.program import compile_routes
    from controller.compiler.routes import planned_routes
    from controller.inventory.sources import read_sources
    from controller.openflow.ofctl import rule_lines

    sources = read_sources(plan, inventory)
    nodes = sources.plan.scenario.network.node
    if switch is not None and switch not in nodes:
        raise InputError(f"--switch: the plan has no node named {switch!r}.{suggestion(switch, nodes)}")
    with paused_gc():
        program = compile_routes(sources.plan, sources.inventory, planned_routes(sources.plan, sources.inventory))
    for line in (*sources.notes, *program.warnings()):
        note(line)
    for node in nodes:
        if switch in (None, node) and node in program.rules:
            lines = rule_lines(program.rules[node])
            say("\n".join((f"# switch {node!r}, dpid {sources.inventory.switches[node].dpid:016x}", *lines)))


@app.command(epilog=example_text(f"python -m controller run plan.json --inventory inventory.yaml --http {_HTTP}"))
def run(
    plan: PlanArgument,
    inventory: InventoryOption,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where switches connect.")] = "127.0.0.1:6653",
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve /status, /healthz and /metrics here.")
    ] = None,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="The controller's certificate.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
    tls_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The authority that signs the switches' certificates.")
    ] = None,
    drain: Annotated[float, typer.Option(metavar="S", help="How long replaced rules stay for packets under way.")] = 2,
    framework: Annotated[
        str | None, typer.Option(metavar="os-ken|ryu", help="By default os-ken where it is installed, else Ryu.")
    ] = None,
) -> None:
    """Keep the plan in force. SIGHUP reloads both files; SIGTERM and SIGINT stop it and leave the rules in place."""
    from controller.runtime.launcher import launch

    tls = (tls_cert, tls_key, tls_ca) if tls_cert and tls_key and tls_ca else None
    if not tls and (tls_cert or tls_key or tls_ca):
        raise InputError("TLS needs all of --tls-cert, --tls-key and --tls-ca: every switch must show a certificate.")
    if not 0 <= drain <= 3600:
        raise InputError(f"--drain: expected 0 to 3600 seconds, found {drain}")
    launch(
        plan,
        inventory,
        openflow=parse_address(listen, "--listen"),
        http=None if http is None else parse_address(http, "--http"),
        tls=tls,
        drain=drain,
        framework=framework,
    )


@app.command(epilog=example_text("python -m controller status --wait --timeout 30"))
def status(
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="The controller's --http address.")] = _HTTP,
    wait: Annotated[bool, typer.Option("--wait", help="First wait until the plan is fully in force.")] = False,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Wait, but give up with exit status 1 after this long.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print /status as it is.")] = False,
) -> None:
    """Show a running controller's switches and chains, with the packets counted at each stage."""
    from controller.api.client import fetch_status, show_status, status_in_force

    address = parse_address(http, "--http")
    if timeout is not None and not timeout >= 0:
        raise InputError(f"--timeout: expected a number of seconds, found {timeout}")
    waiting = wait or timeout is not None
    answer = status_in_force(address, timeout) if waiting else fetch_status(address)
    (say_json if as_json else show_status)(answer)
    if waiting and not answer["in_force"]:
        raise ChainsteerError(f"the plan is still {answer['state']} after {timeout:g} s")
