"""What the lab refuses before it starts anything."""

from chainsteer.errors import InputError, Problem
from emulation.lab.layout import arm_count
from placement.check import check_plan
from placement.model.plan import Plan
from placement.model.scenario import Scenario

MOST_NODES = 200
MOST_PORTS = 1500
MOST_MACHINES = 8


def admit(given: Scenario | Plan, *, allow_commands: bool, file: str | None = None, machines: int = 1) -> None:
    """Raise `InputError` for commands that were not allowed, a lab too large, or a plan that is not valid."""
    scenario = given.scenario if isinstance(given, Plan) else given
    causes = []
    commanded = ", ".join(repr(name) for name, vnf in scenario.vnfs.items() if vnf.command is not None)
    if commanded and not allow_commands:
        causes.append(
            f"the lab would run the command of VNF {commanded} as root. "
            "Read it first, and pass --allow-commands if you trust it"
        )
    for count, most, what in (
        (len(scenario.network.nodes), MOST_NODES, "nodes"),
        (switch_ports(given), MOST_PORTS, "switch ports (two for each link, request and instance)"),
    ):
        if count > most:
            causes.append(
                f"the lab holds up to {most:,} {what}, and this needs at least {count:,}. "
                "Emulate a part of it; placement and the controller have no such limit"
            )
            break
    most = max(1, min(MOST_MACHINES, len(scenario.network.nodes)))
    if not 1 <= machines <= most:
        causes.append(
            f"--machines must be from 1 to {most}: the lab runs up to {MOST_MACHINES} machines, and each needs a node"
        )
    if isinstance(given, Plan) and not causes:
        causes = [f"this plan is not valid: {fault}" for fault in check_plan(given)]
    if causes:
        raise InputError(*(Problem(cause, file) for cause in causes))


def switch_ports(given: Scenario | Plan) -> int:
    """How many switch ports the lab needs, at least: a scenario has no instances yet."""
    scenario, instances = (given.scenario, given.instances) if isinstance(given, Plan) else (given, ())
    arms = sum(arm_count(scenario.vnf(instance.vnf)) for instance in instances)
    served = len(given.chains_of) if isinstance(given, Plan) else sum(r.reject_cost is None for r in scenario.requests)
    return 2 * len(scenario.network.links) + 2 * served + arms
