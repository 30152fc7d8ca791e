"""`python -m controller`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from chainsteer.console import example_text, new_app, note, say, say_json
from chainsteer.errors import ChainsteerError, InputError, suggestion
from chainsteer.garbage import paused_gc
from controller.api.address import parse_address
from controller.runtime.settings import DRAIN_SECONDS, LINGER_SECONDS, ControllerSettings

_HTTP = "127.0.0.1:8080"

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as `placement solve -o` writes it.")]
InventoryOption = Annotated[Path, typer.Option(metavar="FILE", help="Where the plan's names are on the switches.")]
ControllerOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="The controller's --http address, after https:// if it serves TLS.")
]
AuthorityOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The authority that signed its --http-cert.")
]

app = new_app(
    "Steer a plan's chains on Open vSwitch.",
    "python -m controller inventory plan.json > inventory.yaml",
    f"python -m controller run plan.json --inventory inventory.yaml --http {_HTTP}",
    "python -m controller status --wait",
)


@app.command(epilog=example_text("python -m controller inventory plan.json > inventory.yaml"))
def inventory(
    plan: PlanArgument,
    discover: Annotated[bool, typer.Option("--discover", help="Fill it in from this host's bridges.")] = False,
) -> None:
    """Print an inventory to fill in."""
    from chainsteer.files.text import read_text
    from controller.inventory.skeleton import skeleton
    from controller.inventory.sources import valid_plan

    if not discover:
        say(skeleton(valid_plan(read_text(plan))))
        return
    from controller.host.discovery import GUESS, NOT_FOUND, discovered_inventory
    from controller.host.inspection import inspect_host

    text = discovered_inventory(valid_plan(read_text(plan)), inspect_host())
    say(text)
    if NOT_FOUND in text or GUESS in text:
        note(f"Values not found: {text.count(NOT_FOUND)}. Guesses to check: {text.count(GUESS)}. Each has a comment.")


@app.command(epilog=example_text("sudo python -m controller doctor plan.json --inventory inventory.yaml --fix"))
def doctor(
    plan: PlanArgument,
    inventory: InventoryOption,
    fix: Annotated[bool, typer.Option("--fix", help="Run the repairs that are safe.")] = False,
) -> None:
    """Check this host's bridges against the plan, and print how to repair them. Exit status 1 means a fault."""
    from controller.compiler.program import compile_routes
    from controller.compiler.routes import planned_routes
    from controller.host.doctor import examine
    from controller.inventory.sources import read_sources

    sources = read_sources(plan, inventory)
    with paused_gc():
        program = compile_routes(sources.plan, sources.inventory, planned_routes(sources.plan, sources.inventory))
    if examine(program, fix=fix):
        raise typer.Exit(1)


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
    from controller.compiler.endpoints.icmp_errors import without_controller
    from controller.compiler.program import compile_routes
    from controller.compiler.routes import planned_routes
    from controller.inventory.sources import read_sources
    from controller.openflow.listing import RuleListing

    sources = read_sources(plan, inventory)
    nodes = sources.plan.scenario.network.node
    if switch is not None and switch not in nodes:
        raise InputError(f"--switch: the plan has no node named {switch!r}.{suggestion(switch, nodes)}")
    listing = RuleListing(nodes if switch is None else {switch})
    with paused_gc():
        routes = planned_routes(sources.plan, sources.inventory)
        program = compile_routes(sources.plan, sources.inventory, routes, sink=listing.add)
    for line in (*sources.notes, *program.warnings()):
        note(line)
    for node in nodes:
        if switch in (None, node) and node in program.rules:
            lines = listing.lines(node, without_controller(program.rules[node]))
            say("\n".join((f"# switch {node!r}, dpid {sources.inventory.switches[node].dpid:016x}", *lines)))


@app.command(epilog=example_text("python -m controller router-rules eth0 eth1 | sudo nft -f -"))
def router_rules(
    interfaces: Annotated[list[str], typer.Argument(metavar="INTERFACE...", help="The router's own one or two arms.")],
) -> None:
    """Print the nftables rules that a router with `keep_dscp` must run."""
    from controller.compiler.carrier import dscp_keeping_rules

    for name in interfaces:
        if not re.fullmatch(r"[\w.@+-]{1,15}", name):
            raise InputError(f"expected the name of an interface on the router, such as eth0, found {name!r}")
    say(dscp_keeping_rules(*dict.fromkeys(interfaces)).rstrip())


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
    drain: Annotated[
        float, typer.Option(metavar="S", help="How long replaced rules stay for packets under way.")
    ] = DRAIN_SECONDS,
    framework: Annotated[
        str | None, typer.Option(metavar="os-ken|ryu", help="By default os-ken where it is installed, else Ryu.")
    ] = None,
    linger: Annotated[
        float, typer.Option(metavar="S", help="How long open connections keep the stateful VNFs of an old plan.")
    ] = LINGER_SECONDS,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take uploads on --http from clients that show this token.")
    ] = None,
    http_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve --http with TLS: its certificate.")
    ] = None,
    http_key: Annotated[Path | None, typer.Option(metavar="FILE", help="That certificate's private key.")] = None,
    etcd: Annotated[
        str | None, typer.Option(metavar="URL", help="Share the plan with other controllers here, and elect a leader.")
    ] = None,
) -> None:
    """Keep the plan in force. SIGHUP reloads both files; SIGTERM and SIGINT stop it and leave the rules in place."""
    from controller.runtime.launcher import launch

    tls = (tls_cert, tls_key, tls_ca) if tls_cert and tls_key and tls_ca else None
    if not tls and (tls_cert or tls_key or tls_ca):
        raise InputError("TLS needs all of --tls-cert, --tls-key and --tls-ca: every switch must show a certificate.")
    address = None if http is None else parse_address(http, "--http")
    settings = ControllerSettings(plan, inventory, address, http_cert, http_key, token_file, etcd, drain, linger)
    settings.check()
    launch(settings, openflow=parse_address(listen, "--listen"), tls=tls, framework=framework)


@app.command(epilog=example_text("python -m controller apply plan.json --inventory inventory.yaml --token-file token"))
def apply(
    token_file: Annotated[Path, typer.Option(metavar="FILE", help="The same token as in the controller's.")],
    plan: Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="The new plan.")] = None,
    inventory: Annotated[Path | None, typer.Option(metavar="FILE", help="The new inventory.")] = None,
    http: ControllerOption = _HTTP,
    ca: AuthorityOption = None,
    if_match: Annotated[
        str | None, typer.Option(metavar="ETAG", help="Replace only the version with this ETag.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="Give up waiting with exit status 1 after this long.")
    ] = 60,
) -> None:
    """Upload a plan, an inventory or both to a running controller, and wait until they are in force."""
    from chainsteer.files.text import read_text
    from controller.api.client import Client
    from controller.api.display import show_status
    from controller.api.token import read_token

    if not plan and not inventory:
        raise InputError("there is nothing to apply: give a plan, --inventory FILE, or both.")
    _check_timeout(timeout)
    client = Client(http, ca)
    new_plan, new_inventory = (read_text(path) if path else None for path in (plan, inventory))
    stored = client.upload(new_plan, new_inventory, read_token(token_file), if_match)
    for line in (*(each for text in (new_plan, new_inventory) if text for each in text.notes), *stored["warnings"]):
        note(line)
    answer = client.status_in_force(timeout)
    if any(answer["plan"][key] != stored[key] for key in ("sha256", "inventory_sha256")):
        raise ChainsteerError("the upload was stored, but another has replaced it since.")
    if not answer["in_force"]:
        show_status(answer)
        raise ChainsteerError(f"the upload is stored, but the plan is still {answer['state']} after {timeout:g} s")
    say(f"The plan with sha256 {stored['sha256'][:12]} is in force.")


@app.command(epilog=example_text("python -m controller status --wait --timeout 30"))
def status(
    http: ControllerOption = _HTTP,
    wait: Annotated[bool, typer.Option("--wait", help="First wait until the plan is fully in force.")] = False,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="Wait, but give up with exit status 1 after this long.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print /status as it is.")] = False,
    ca: AuthorityOption = None,
) -> None:
    """Show a running controller's switches and chains, with the packets counted at each stage."""
    from controller.api.client import Client
    from controller.api.display import show_status

    client = Client(http, ca)
    _check_timeout(timeout)
    waiting = wait or timeout is not None
    answer = client.status_in_force(timeout) if waiting else client.status()
    (say_json if as_json else show_status)(answer)
    if waiting and not answer["in_force"]:
        raise ChainsteerError(f"the plan is still {answer['state']} after {timeout:g} s")


def _check_timeout(timeout: float | None) -> None:
    if timeout is not None and not timeout >= 0:
        raise InputError(f"--timeout: expected a number of seconds, found {timeout}")
