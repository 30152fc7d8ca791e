"""A deployment as the plain data that `/status` serves."""

from typing import Any

from controller.compiler.lanes import Lane
from controller.deployment.deployment import Deployment
from controller.deployment.switch import Switch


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


def switch_problems(deployment: Deployment, switch: Switch) -> list[str]:
    node = deployment.nodes.get(switch.dpid)
    problems = list(deployment.ports[node].faults.values()) if node in deployment.ports else []
    if node is None:
        problems.append("unknown switch: its dpid is not in the inventory")
    if switch.has_twin:
        problems.append("a second switch has connected with the same dpid, and is ignored")
    if switch.errors:
        owners = {lane.cookie: request for request, lanes in deployment.program.lanes.items() for lane in lanes}
        for rule, error in switch.errors.items():
            what = "a change" if rule is None else f"a rule in table {rule.table}"
            whose = f" of request {owners[rule.cookie]!r}" if rule and rule.cookie in owners else ""
            problems.append(f"refused {what}{whose}: {error}")
    return list(dict.fromkeys(problems + switch.hazards()))


def chain_entries(deployment: Deployment) -> list[dict[str, Any]]:
    entries = []
    for request, (state, cause, _) in deployment.chain_states().items():
        forward, reply = deployment.program.lanes[request]
        route = deployment.routes[request]
        entries.append(
            {
                "request": request,
                "state": state,
                "cause": cause,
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
        return deployment.switches[lane.walk.dpids[step]].packets.get(bound, 0) if bound else 0

    visits = (index for index, step in enumerate(lane.walk.steps) if step[-1])
    return {
        "cookie": f"{lane.cookie:#x}",
        "entered": packets(0),
        "stages": [
            {"instance": instance, "in": packets(step), "out": packets(step + 1)}
            for instance, step in zip(lane.walk.instances, visits, strict=True)
        ],
        "delivered": packets(-1),
    }
