"""Putting the lanes, classifiers and gates together into each switch's rules."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from controller.compiler import carrier
from controller.compiler.access import access_warnings, compile_access
from controller.compiler.chains import Chains, RuleSink, SwitchFacts
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import NodePort
from controller.compiler.endpoints.classifier import Classifier
from controller.compiler.lanes import Lane, LanePair
from controller.compiler.routes import ChainKey, ChainRoutes
from controller.compiler.vnfs.slots import SlotsInUse
from controller.inventory.fit import PortUse
from controller.inventory.model import Inventory
from controller.rules.actions import Port
from controller.rules.groups import Group
from controller.rules.rule import CLASSIFY, STEER, Rule
from placement.model.plan import Plan

_MISSES = (Rule(SHARED, CLASSIFY, 0), Rule(SHARED, STEER, 0), carrier.TAG_MISS)
"""They drop the packets that belong to no lane."""


@dataclass(frozen=True)
class Program:
    """A compiled plan. Ports are as the inventory gives them, by number or by name."""

    plan: Plan
    inventory: Inventory
    rules: Mapping[str, frozenset[Rule]]
    """By node."""
    chains: Chains
    ports: Mapping[str, Mapping[Port, PortUse]]
    """By node, the ports that are ours and a use of each."""
    rule_lists: Mapping[str, list[Rule]]
    """What `rules` was made of. The next compilation compares lists, which is far quicker than making sets."""
    classifiers: Mapping[NodePort, Classifier]
    groups: Mapping[str, frozenset[Group]]
    """By node, the groups that its rules use."""

    @property
    def lanes(self) -> Mapping[ChainKey, LanePair]:
        return self.chains.lanes

    def warnings(self) -> list[str]:
        """What an operator should know on loading the plan."""
        return list(access_warnings(self.plan, self.inventory, self.classifiers))

    def all_lanes(self) -> Iterator[Lane]:
        """Both directions of every chain."""
        return (lane for pair in self.lanes.values() for lane in pair)


def compile_routes(
    plan: Plan,
    inventory: Inventory,
    routes: ChainRoutes,
    *,
    previous: Program | None = None,
    installed: Iterable[int] = (),
    slots: SlotsInUse | None = None,
    damped: Collection[ChainKey] = (),
    sink: RuleSink | None = None,
) -> Program:
    """Compile a plan that fits its inventory.

    `previous` only saves work. The result lacks the lanes' rules if a `sink` takes them. See also `SwitchFacts`.
    """
    facts = SwitchFacts(installed, slots or {}, damped)
    chains = Chains(plan, inventory, routes, facts, previous.chains if previous else None, sink)
    lists = chains.rule_lists()

    access = compile_access(plan, inventory, chains, previous.classifiers if previous else {})
    for node, own in access.rules.items():
        lists[node] += own
    rules = {
        node: previous.rules[node] if previous and previous.rule_lists.get(node) == own else frozenset((*own, *_MISSES))
        for node, own in lists.items()
    }
    groups: dict[str, frozenset[Group]] = {}
    for (node, _), classifier in access.classifiers.items():
        groups[node] = classifier.groups.union(groups.get(node, ()))
    return Program(plan, inventory, rules, chains, access.ports, dict(lists), access.classifiers, groups)
