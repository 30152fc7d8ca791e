"""Putting the lanes, classifiers and gates together into each switch's rules."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from chainsteer.errors import InputError, Problem
from controller.compiler import carrier, neighbours
from controller.compiler.chains import Chains, Entry, SwitchFacts
from controller.compiler.classifier import Claim, classify
from controller.compiler.cookies import SHARED
from controller.compiler.lanes import ENDPOINT, ROLE_FIELD, Lane, LanePair
from controller.compiler.routes import ChainKey, ChainRoutes
from controller.compiler.vnfs.slots import SlotsInUse
from controller.inventory.fit import PortUse, port_uses
from controller.inventory.model import Inventory
from controller.rules.actions import Port, SetField
from controller.rules.groups import Group
from controller.rules.rule import CLASSIFY, GATE, STEER, TOP, Rule
from placement.model.plan import Plan

_MISSES = (Rule(SHARED, CLASSIFY, 0), Rule(SHARED, STEER, 0), carrier.TAG_MISS)
"""They drop the packets that belong to no lane."""

_NodePort = tuple[str, Port]


class _Classifier(NamedTuple):
    """One port's claims, and the rules that they were compiled to."""

    claims: list[Claim]
    rules: frozenset[Rule]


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
    classifiers: Mapping[_NodePort, _Classifier]
    groups: Mapping[str, frozenset[Group]] = field(default_factory=dict)
    """By node, the groups that its rules use."""

    @property
    def lanes(self) -> Mapping[ChainKey, LanePair]:
        return self.chains.lanes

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
) -> Program:
    """Compile a plan that fits its inventory.

    `previous` only saves work. For the other arguments, see `SwitchFacts`.
    """
    facts = SwitchFacts(installed, slots or {}, damped)
    chains = Chains(plan, inventory, routes, facts, previous.chains if previous else None)
    lists = chains.rule_lists()

    ports: defaultdict[str, dict[Port, PortUse]] = defaultdict(dict)
    for use in (*port_uses(plan, inventory), *chains.probe_port_uses()):
        if ports[use.node].setdefault(use.port, use) is use:  # endpoints can share a port, which gets one gate
            lists[use.node].append(_gate(use.port, chains.roles.of(use)))

    classifiers = _classifiers(_claims(plan, chains.entries), previous)
    for node in {node for node, _ in classifiers}:
        lists[node] += neighbours.RULES
    for (node, _), classifier in classifiers.items():
        lists[node] += classifier.rules
    rules = {
        node: previous.rules[node] if previous and previous.rule_lists.get(node) == own else frozenset((*own, *_MISSES))
        for node, own in lists.items()
    }
    return Program(plan, inventory, rules, chains, dict(ports), dict(lists), classifiers)


def _claims(plan: Plan, entries: Mapping[tuple[str, bool], Entry]) -> dict[_NodePort, list[Claim]]:
    """Each endpoint port's claims. A request makes one at each of its ends."""
    claims: defaultdict[_NodePort, list[Claim]] = defaultdict(list)
    for (name, reply), entry in entries.items():
        request = plan.scenario.request[name]
        claims[entry.node, entry.port].append(
            Claim(name, reply, request.match, request.priority, entry.cookie, entry.destination_id)
        )
    return claims


def _classifiers(claims: Mapping[_NodePort, list[Claim]], previous: Program | None) -> dict[_NodePort, _Classifier]:
    """Compile every port's claims, and report the conflicts on all ports together."""
    classifiers = {}
    problems: list[Problem] = []
    for where, own in claims.items():
        before = previous.classifiers.get(where) if previous else None
        try:
            classifiers[where] = before if before and before.claims == own else _Classifier(own, classify(*where, own))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return classifiers


@lru_cache(maxsize=4096)
def _gate(port: Port, role: int) -> Rule:
    return Rule(SHARED, GATE, TOP, port, (), (SetField(ROLE_FIELD, role),), CLASSIFY if role == ENDPOINT else STEER)
