"""A deployment as the plain data that `/status` serves."""

import math
from collections.abc import Mapping
from typing import Any

from controller.compiler.lanes import Lane
from controller.compiler.routes import ChainKey
from controller.deployment.counters import lane_sample
from controller.deployment.deployment import ChainState, Deployment
from controller.deployment.drops import CAUSES
from controller.deployment.foreign import foreign_rule_warnings
from controller.deployment.hosts import host_faults
from controller.deployment.loss import Loss
from controller.deployment.switch import SwitchState
from controller.rules.groups import Group, by_id

_WORKING = ("up", "rerouted", "lossy", "stalled")


def deployment_entries(deployment: Deployment, now: float) -> dict[str, Any]:
    """The keys of `/status` that tell of the network."""
    return {
        "switches": switch_entries(deployment, now),
        "chains": chain_entries(deployment),
        "rejected": list(deployment.plan.rejected),
        "old_instances": [
            {
                "instance": name,
                "can_be_switched_off": not in_use,
                "seconds_left": None if seconds is None else math.ceil(seconds),
            }
            for name, in_use, seconds in deployment.old_instances(now)
        ],
    }


def switch_entries(deployment: Deployment, now: float) -> list[dict[str, Any]]:
    """The switches that the plan can use, then any others that are connected."""
    return [
        {
            "node": deployment.nodes.get(dpid),
            "dpid": f"{dpid:016x}",
            "state": switch.state(now),
            "rules": None if switch.rules is None else len(switch.rules),
            "problems": switch_problems(deployment, switch),
            "drops": dict.fromkeys(CAUSES, 0) | switch.drops,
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
    problems += (fault.message for fault in host_faults(deployment, switch))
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
        numbers = deployment.ports[node].numbers if node in deployment.ports else {}
        uses = {number: deployment.program.ports[node or ""][port] for port, number in numbers.items()}
        groups = by_id(switch.groups | switch.foreign_groups)
        problems += foreign_rule_warnings(switch.foreign_rules, switch.rules or (), groups, uses)
    return list(dict.fromkeys(problems))


def judged_states(deployment: Deployment) -> dict[ChainKey, ChainState]:
    """The state of every chain. One whose rules are in force is still `stalled` or `lossy` if it loses packets."""
    states = deployment.chain_states()
    faults = (fault for switch in deployment.switches.values() for fault in host_faults(deployment, switch))
    undelivered = {request: fault.message for fault in faults for request in fault.requests}
    for key, chain in states.items() if deployment.loss.losses or undelivered else ():
        if chain.state not in ("up", "rerouted"):
            continue
        losses = [loss for lane in deployment.program.lanes[key] if (loss := deployment.loss.losses.get(lane.cookie))]
        worst = max(losses, key=lambda loss: (loss.stalled, loss.lost), default=None)
        if worst and worst.stalled:
            states[key] = ChainState("stalled", str(worst))
        elif worst or key.request in undelivered:
            states[key] = ChainState("lossy", undelivered.get(key.request) or str(worst))
    return states


def chain_entries(deployment: Deployment) -> list[dict[str, Any]]:
    """One entry for each chain. A request's chains follow each other, in the order of the plan."""
    entries = []
    states = judged_states(deployment)
    for key, chain in states.items():
        forward, reply = deployment.program.lanes[key]
        route = deployment.routes[key]
        entries.append(
            {
                "request": key.request,
                "state": chain.state,
                "cause": chain.cause,
                "number": key.number + 1,
                "standby": key.standby,
                "size": deployment.plan.chains_of[key.request][key.number].size
                or deployment.plan.scenario.request[key.request].size,
                "active": _is_active(deployment, states, key),
                "taps": [
                    {
                        "instance": name,
                        "fault": deployment.ports[node].faults.get(port) if node in deployment.ports else None,
                    }
                    for name, node, port in forward.taps()
                ],
                "detour": route.failed_link is not None and not route.unroutable,
                "forward": {"path": route.forward.path, **_counts(deployment, forward)},
                "reply": {"path": route.reply.path, **_counts(deployment, reply)},
            }
        )
    return entries


def _is_active(deployment: Deployment, states: Mapping[ChainKey, ChainState], key: ChainKey) -> bool:
    """Whether the switches put new connections on this chain."""
    first, standby = key._replace(standby=False), key._replace(standby=True)
    if standby not in states:
        return states[key].state in _WORKING
    works = [each for each in (first, standby) if states[each].state in _WORKING]
    if not works:  # with no probe ports at all, nothing tells the switches to leave the first chain
        ends = deployment.program.chains.probes.get(first, ())
        unprobed = all(
            end.name not in deployment.ports[end.node].numbers for end in ends if end.node in deployment.ports
        )
        return key == first and unprobed and deployment.program.lanes[key].forward.cookie not in deployment.steps.waits
    return key == works[-1 if first in deployment.standbys.damped else 0]


def _counts(deployment: Deployment, lane: Lane) -> dict[str, Any]:
    """The packets that entered a lane, went into and came out of each instance, and were delivered."""
    counts = lane_sample(lane, deployment.bindings, deployment.switches).counts
    loss = deployment.loss.losses.get(lane.cookie)
    return {
        "cookie": f"{lane.cookie:#x}",
        "entered": counts[0],
        "stages": [
            {"instance": stage.instance, "in": counts[stage.step_in], "out": counts[stage.step_out]}
            for stage in lane.stages
        ],
        "delivered": counts[-1],
        "loss": _loss_entry(loss) if loss else None,
    }


def _loss_entry(loss: Loss) -> dict[str, Any]:
    return {
        "instance": loss.hop.instance,
        "link": None if loss.hop.instance else loss.hop.nodes,
        "lost": loss.lost,
        "of": loss.sent,
        "stalled": loss.stalled,
        "remark": str(loss),
    }
