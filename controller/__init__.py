"""The controller: steer a plan's chains on Open vSwitch, so that no packet ever skips a VNF.

    from controller import compile_rules
    from controller import load_inventory
    from placement import load_plan

    for node, lines in compile_rules(load_plan("plan.json"), load_inventory("inventory.yaml")).items():
        print(node, len(lines))

The `compiler` turns a plan and an `inventory` into `rules`. `updates` plans the safe steps from the tables as they are
to the tables as wanted, and `openflow` turns those steps into messages. `deployment` joins the compiler and the planner
to what is known of the switches. All of these are free of sockets and clocks: those are in `runtime`, which has the Ryu
app, and in `api`, the HTTP interface. `app` is for `ryu-manager`, and `host` has what runs on a switch's own host.
"""

import os

from controller.inventory.model import Inventory
from placement.model.plan import Plan

__all__ = ["Inventory", "compile_rules", "load_inventory"]

# The imports inside these functions are late, to keep `--help` quick.


def load_inventory(path: str | os.PathLike[str]) -> Inventory:
    """Read an inventory from a YAML or JSON file, or raise `InputError`."""
    from chainsteer.files.document import read_document
    from controller.inventory.reading import read_inventory

    return read_inventory(read_document(path))


def compile_rules(plan: Plan, inventory: Inventory) -> dict[str, list[str]]:
    """Return each node's rules as lines for `ovs-ofctl -O OpenFlow13 add-flows`.

    Raises `InputError` when the inventory does not fit the plan, or when two matches on a port conflict.
    """
    from chainsteer.garbage import paused_gc
    from controller.compiler.endpoints.icmp_errors import without_controller
    from controller.compiler.program import compile_routes
    from controller.compiler.routes import planned_routes
    from controller.inventory.fit import check_fit, respelled
    from controller.openflow.ofctl import rule_lines

    with paused_gc():
        inventory = respelled(plan, inventory)
        check_fit(plan, inventory)
        rules = compile_routes(plan, inventory, planned_routes(plan, inventory)).rules
        return {
            node: rule_lines(without_controller(rules[node])) for node in plan.scenario.network.node if node in rules
        }
