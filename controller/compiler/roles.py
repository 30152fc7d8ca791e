"""The role of each port: what a lane expects to find on it."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

from controller.compiler.cookies import fingerprint
from controller.compiler.lanes import ENDPOINT, LINK, PROBE, ROLE_FIELD, Cables
from controller.inventory.fit import PortUse
from controller.inventory.model import Inventory
from controller.rules.actions import IN_PORT, Action, Clone, Output, Port, SetField
from controller.rules.rule import Rule
from placement.model.plan import Plan


class Roles:
    """The roles of the ports that a plan uses."""

    def __init__(self, plan: Plan, inventory: Inventory) -> None:
        self._plan, self._inventory = plan, inventory

    def of(self, use: PortUse) -> int:
        """The role that a port's gate marks its packets with."""
        match use.place:
            case ("instances", str(name), _, int(side)):
                return self.of_arm(name, side)
            case ("switches", str(node), _, str(neighbour)):
                return self.of_link(node, neighbour)[1]
        return ENDPOINT if use.is_endpoint else PROBE

    def of_arm(self, instance: str, side: int) -> int:
        """The role of one of an instance's ports. It leaves out the id, so that renaming loses no packet."""
        name = self._plan.instance[instance].vnf
        vnf, arms = self._plan.scenario.vnf(name), len(self._inventory.instances[instance])
        if vnf.mode == "bridge":
            return _arm_role(name, side, arms)
        # Only the port tells where a proxy's packets belong. So its role names the one stage that it serves.
        detail = self._stages.get(instance) if vnf.mode == "proxy" else vnf.keep_dscp
        return _arm_role(name, side, arms, vnf.mode, detail)

    def of_link(self, node: str, neighbour: str) -> tuple[Port | Cables, int]:
        """A node's port or cables towards a neighbour, and their role.

        A rule can match only one input port. So several cables share a role of their own, which stands for them all.
        """
        switches = self._inventory.switches
        if cables := switches[node].cables.get(neighbour):
            return cables, fingerprint(("cables", switches[neighbour].dpid))
        return switches[node].links[neighbour], LINK

    @cached_property
    def _stages(self) -> dict[str, tuple[str, tuple[str, ...], int]]:
        """For each instance, a request that it serves, with that request's VNF types and the place among them."""
        return {
            instance: (chain.request, self._plan.scenario.request[chain.request].chain, stage)
            for protected in self._plan.chains
            for chain in protected.with_standby
            for stage, instance in enumerate(chain.instances)
        }


@lru_cache(maxsize=4096)
def _arm_role(*content: object) -> int:
    return fingerprint(("instance", *content))


RESUMED = 1 << 48
"""Added to the role of a router's or a proxy's arm, once a packet from there has been given its tag again.

A lane's steps match only such packets. So a frame that comes out addressed to a tag cannot join that tag's lane.
"""


def expecting(role: int, output: Output) -> tuple[Action, Action]:
    """An output to a router, a proxy or a tap, which notes the role that the port is expected to have.

    No rule reads the note. It lets the update planner delete an old rule as soon as the port has another use.
    """
    return SetField(ROLE_FIELD, role), output


def expected_roles(rule: Rule) -> Iterator[tuple[Port | None, int]]:
    """The port and the role of each output in a rule that was made by `expecting`."""
    for actions in [rule.actions] + [action.actions for action in rule.actions if isinstance(action, Clone)]:
        # A `match` would read better, but this runs for every old rule at every step of an update.
        mark, output = actions[-2:] if len(actions) > 1 else (None, None)
        if isinstance(mark, SetField) and mark.field == ROLE_FIELD and isinstance(output, Output):
            yield rule.port if output.port == IN_PORT else output.port, mark.value
