"""Putting the lanes, classifiers and gates together into each switch's rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from chainsteer.errors import InputError, Problem
from controller.compiler import carrier, neighbours
from controller.compiler.classifier import Claim, classify
from controller.compiler.cookies import SHARED, Cookies
from controller.compiler.lanes import ENDPOINT, LINK, ROLE_FIELD, Lane, LanePair, build_lane, instance_role, lane_spec
from controller.compiler.routes import ChainKey, ChainRoutes
from controller.inventory.fit import PortUse, port_uses
from controller.inventory.model import Inventory
from controller.rules.actions import Port, SetField
from controller.rules.groups import Group
from controller.rules.rule import CLASSIFY, GATE, STEER, TOP, Rule
from placement.model.plan import Chain, Plan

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
    lanes: Mapping[ChainKey, LanePair]
    ports: Mapping[str, Mapping[Port, PortUse]]
    """By node, the ports that are ours and a use of each."""
    cookies: Cookies
    rule_lists: Mapping[str, list[Rule]]
    """What `rules` was made of. The next compilation compares lists, which is far quicker than making sets."""
    classifiers: Mapping[_NodePort, _Classifier]
    groups: Mapping[str, frozenset[Group]] = field(default_factory=dict)
    """By node, the groups that its rules use."""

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
) -> Program:
    """Compile a plan that fits its inventory.

    `previous` only saves work. `installed` has the cookies on the switches, whose lane ids no other lane may take.
    """
    cookies = Cookies(installed, marked=carrier.marks_tags(inventory))
    reusable = _reusable_lanes(plan, inventory, previous) if previous else {}

    def lane_of(key: ChainKey, chain: Chain, *, reply: bool) -> Lane:
        lane = reusable.get((key, reply))
        if lane and lane.chain == chain:
            spec, content_hash = lane.spec, lane.content_hash
        else:
            lane, spec = None, lane_spec(plan, inventory, chain, reply=reply)
            content_hash = spec.content_hash()
        cookie = cookies.take(content_hash)
        return lane if lane and lane.cookie == cookie else build_lane(chain, spec, content_hash, cookie)

    lanes = {}
    lists: defaultdict[str, list[Rule]] = defaultdict(list)
    for key, route in routes.items():
        lanes[key] = LanePair(lane_of(key, route.forward, reply=False), lane_of(key, route.reply, reply=True))
        for lane in lanes[key]:
            for node, rule in lane.rules:
                lists[node].append(rule)

    ports: defaultdict[str, dict[Port, PortUse]] = defaultdict(dict)
    for use in port_uses(plan, inventory):
        if ports[use.node].setdefault(use.port, use) is use:  # endpoints can share a port, which gets one gate
            lists[use.node].append(_gate(use.port, _role(plan, inventory, use)))

    classifiers = _classifiers(_claims(plan, lanes), previous)
    for node in {node for node, _ in classifiers}:
        lists[node] += neighbours.RULES
    for (node, _), classifier in classifiers.items():
        lists[node] += classifier.rules
    rules = {
        node: previous.rules[node] if previous and previous.rule_lists.get(node) == own else frozenset((*own, *_MISSES))
        for node, own in lists.items()
    }
    return Program(plan, inventory, rules, lanes, dict(ports), cookies, dict(lists), classifiers)


def _reusable_lanes(plan: Plan, inventory: Inventory, previous: Program) -> dict[tuple[ChainKey, bool], Lane]:
    """By chain and direction, the lanes whose switches, instances and endpoints are as they were."""
    before = previous.inventory
    if before.switches != inventory.switches:
        return {}
    altered = {
        name
        for name, instance in previous.plan.instance.items()
        if plan.instance.get(name) != instance or before.instances.get(name) != inventory.instances.get(name)
    }
    return {
        (key, lane.spec.reply): lane
        for key, pair in previous.lanes.items()
        if before.endpoints[key.request] == inventory.endpoints.get(key.request)
        for lane in pair
        if altered.isdisjoint(lane.chain.instances)
    }


def _claims(plan: Plan, lanes: Mapping[ChainKey, LanePair]) -> dict[_NodePort, list[Claim]]:
    """Each endpoint port's claims. A request makes one at each of its ends, which feeds its first chain."""
    claims: defaultdict[_NodePort, list[Claim]] = defaultdict(list)
    for request in plan.scenario.requests:
        for lane in lanes.get(ChainKey(request.name), ()):
            first = lane.spec.steps[0]
            claims[first.node, first.in_port].append(
                Claim(request.name, lane.spec.reply, request.match, request.priority, lane.cookie, lane.destination_id)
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


def _role(plan: Plan, inventory: Inventory, use: PortUse) -> int:
    if use.is_endpoint:
        return ENDPOINT
    match use.place:
        case ("instances", str(name), _, int(side)):
            return instance_role(plan.instance[name].vnf, side, len(inventory.instances[name]))
    return LINK


@lru_cache(maxsize=4096)
def _gate(port: Port, role: int) -> Rule:
    return Rule(SHARED, GATE, TOP, port, (), (SetField(ROLE_FIELD, role),), CLASSIFY if role == ENDPOINT else STEER)
