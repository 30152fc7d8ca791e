"""The instances that an inventory lists and a plan does not use. Their ports must stay closed."""

from collections.abc import Iterator

from controller.inventory.fit import PortUse, used_instances
from controller.inventory.model import Inventory
from placement.model.plan import Plan


def spare_port_uses(plan: Plan, inventory: Inventory) -> Iterator[PortUse]:
    """The ports of the unused instances whose switch is known."""
    for name, node in _spares(plan, inventory):
        for side, port in enumerate(inventory.instances[name]):
            if node is not None and node in inventory.switches:
                yield PortUse(node, port, ("instances", name, "ports", side), spare=True)


def unplaced_instances(plan: Plan, inventory: Inventory) -> list[str]:
    """The unused instances whose switch is not known."""
    return [name for name, node in _spares(plan, inventory) if node is None]


def _spares(plan: Plan, inventory: Inventory) -> Iterator[tuple[str, str | None]]:
    used = used_instances(plan)
    return ((name, _node_of(name, plan, inventory)) for name in inventory.instances if name not in used)


def _node_of(name: str, plan: Plan, inventory: Inventory) -> str | None:
    """The node that the inventory gives, or the scenario, or the id itself, as in `firewall.1@lyon`."""
    if name in inventory.instance_switches:
        return inventory.instance_switches[name]
    if instance := plan.instance.get(name) or plan.scenario.instance.get(name):
        return instance.node
    # The names of VNF types and nodes may hold an `@` themselves.
    endings = (name[index + 1 :] for index, letter in enumerate(name) if letter == "@")
    return next((node for node in endings if node in inventory.switches or node in plan.scenario.network.node), None)
