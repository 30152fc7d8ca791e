"""A deployment as the plain data that `/status` serves."""

from typing import Any

from controller.compiler.lanes import Lane
from controller.deployment.deployment import Deployment
from controller.deployment.foreign import foreign_rule_warnings
from controller.deployment.switch import SwitchState
from controller.rules.groups import Group


def switch_entries(deployment: Deployment, now: float) -> list[dict[str, Any]]:
    """The switches that the plan can use, then any others that are connected."""
    return [
        {
            "node": deployment.nodes.get(dpid),
            "dpid": f"{dpid:016x}",
            "state": switch.state(now),
            "rules": None if switch.rules is None else len(switch.rules),
            "problems": switch_problems(deployment, switch),
        }
        for dpid, switch in deployment.switches.items()
        if switch.channel or deployment.nodes.get(dpid) in deployment.program.rules
    ]


def switch_problems(deployment: Deployment, switch: SwitchState) -> list[str]:
    """What is wrong with a switch, one message for each problem."""
    node = deployment.nodes.get(switch.dpid)
    problems = list(deployment.ports[node].faults.values()) if node in deployment.ports else []
    if node is None:
        problems.append("unknown switch: its dpid is not in the inventory")
    if switch.has_duplicate:
        problems.append("a second switch has connected with the same dpid, and is ignored")
    if switch.errors:
        owners = {lane.cookie: lane.spec.request for lane in deployment.program.all_lanes()}
        for refused, error in switch.errors.items():
            if refused is None:
                what = "a change"
            elif isinstance(refused, Group):
                what = f"group {refused.id}"
            else:
                owner = f" of request {owners[refused.cookie]!r}" if refused.cookie in owners else ""
                what = f"a rule in table {refused.table}{owner}"
            problems.append(f"refused {what}: {error}")
    if switch.foreign_rules:
        problems += foreign_rule_warnings(switch.foreign_rules, switch.rules or ())
    return list(dict.fromkeys(problems))


def chain_entries(deployment: Deployment) -> list[dict[str, Any]]:
    """One entry for each chain. A request's chains follow each other, in the order of the plan."""
    entries = []
    for key, chain in deployment.chain_states().items():
        forward, reply = deployment.program.lanes[key]
        route = deployment.routes[key]
        entries.append(
            {
                "request": key.request,
                "state": chain.state,
                "cause": chain.cause,
                "forward": {"path": route.forward.path, **_counts(deployment, forward)},
                "reply": {"path": route.reply.path, **_counts(deployment, reply)},
            }
        )
    return entries


def _counts(deployment: Deployment, lane: Lane) -> dict[str, Any]:
    """The packets that entered a lane, went into and came out of each instance, and were delivered."""

    def packets(step: int) -> int:
        node, rule = lane.rules[step]
        bound = deployment.bindings[node].bind(rule)
        return deployment.switches[lane.spec.dpids[step]].packets.get(bound, 0) if bound else 0

    visits = (index for index, step in enumerate(lane.spec.steps) if step.to_instance)
    return {
        "cookie": f"{lane.cookie:#x}",
        "entered": packets(0),
        "stages": [
            {"instance": instance, "in": packets(step), "out": packets(step + 1)}
            for instance, step in zip(lane.spec.instances, visits, strict=True)
        ],
        "delivered": packets(-1),
    }
