"""Following one direction of a chain from port to port."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

from controller.compiler import carrier
from controller.compiler.delivery import exit_actions
from controller.compiler.lanes import ENDPOINT, Cables, LaneSpec, LaneStep, Tracking, Visit
from controller.compiler.roles import RESUMED, Roles
from controller.inventory.model import Inventory
from controller.rules.actions import IN_PORT, Output, Port
from placement.model.plan import Chain, Plan

_step: Callable[[tuple[str, Port | Cables, int, Port | Cables, bool]], LaneStep] = partial(tuple.__new__, LaneStep)
"""Makes a step without the Python call in a named tuple's constructor. A plan has a step for almost every rule."""


class StepFinder:
    """Finds the steps of a plan's lanes. It remembers the ports of links and instances, which many lanes share."""

    def __init__(self, plan: Plan, inventory: Inventory, roles: Roles) -> None:
        self._plan, self._inventory, self._roles = plan, inventory, roles
        self._hops: dict[tuple[str, str], tuple[Port | Cables, Port | Cables, int]] = {}
        self._passages: dict[tuple[str, bool], tuple[Port, Port, int, Visit | None]] = {}

    def spec(self, chain: Chain, tracking: Tracking | None, *, reply: bool) -> LaneSpec:
        """A lane's ports. For a reply, `chain` runs from egress to ingress, and enters instances by the last port."""
        ends = self._inventory.endpoints[chain.request]
        source, target = (ends.egress, ends.ingress) if reply else (ends.ingress, ends.egress)
        steps: list[LaneStep] = []
        visits = []
        port: Port | Cables = source.port
        role = ENDPOINT
        for stage, segment in enumerate(chain.segments):
            for hop in pairwise(segment):
                out_port, next_port, next_role = self._hops.get(hop) or self._hop(*hop)
                steps.append(_step((hop[0], port, role, out_port, False)))
                port, role = next_port, next_role
            if stage == len(chain.instances):
                break
            key = chain.instances[stage], reply
            out_port, next_port, next_role, visit = self._passages.get(key) or self._passage(*key)
            if visit:
                visits.append(visit._replace(stage=stage, step=len(steps)))
                if visit.mode == "tap":
                    continue  # the step that takes the packet onwards makes the copy
            steps.append(_step((segment[-1], port, role, out_port, True)))
            port, role = next_port, next_role
        steps.append(_step((chain.segments[-1][-1], port, role, target.port, False)))

        switches = self._inventory.switches
        dpids = tuple([switches[step.node].dpid for step in steps])
        mac, output = target.mac or 0, Output(IN_PORT if port == target.port else target.port)
        last = exit_actions(source, target, output, one_switch=dpids[0] == dpids[-1])
        if last == (carrier.remove_tag(mac), output):
            last = ()
        return LaneSpec(chain.request, reply, chain.instances, tuple(steps), dpids, mac, last, tuple(visits), tracking)

    def _hop(self, here: str, there: str) -> tuple[Port | Cables, Port | Cables, int]:
        """The port that a packet leaves by, and the one that it arrives on with its role."""
        found = self._hops[here, there] = (self._roles.of_link(here, there)[0], *self._roles.of_link(there, here))
        return found

    def _passage(self, instance: str, reply: bool) -> tuple[Port, Port, int, Visit | None]:
        """The arm that a packet enters, the one that it returns on with its role, and what else the mode needs."""
        vnf = self._plan.scenario.vnf(self._plan.instance[instance].vnf)
        arms = self._inventory.instances[instance]
        enter, leave = (len(arms) - 1, 0) if reply and vnf.mode != "tap" else (0, len(arms) - 1)
        visit = None
        if vnf.mode != "bridge":
            mac = 0 if vnf.mode == "tap" else self._inventory.instance_macs[instance][enter]
            visit = Visit(0, 0, vnf.mode, arms, enter, self._roles.of_arm(instance, enter), mac, vnf.keep_dscp)
        role = self._roles.of_arm(instance, leave) | (RESUMED if visit else 0)
        found = self._passages[instance, reply] = arms[enter], arms[leave], role, visit
        return found
