"""Putting the lanes, classifiers and gates together into each switch's rules."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from chainsteer.errors import InputError, Problem
from controller.compiler import carrier as tags
from controller.compiler import neighbours
from controller.compiler.classifier import Claim, classify
from controller.compiler.lanes import ENDPOINT, LINK, Lane, build_lane, instance_role, walk_of
from controller.compiler.routes import Route
from controller.inventory.fit import PortUse, port_uses
from controller.inventory.model import Inventory
from controller.rules import CLASSIFY, GATE, STEER, TOP, Port, Rule
from placement.model.plan import Chain, Plan

_MISSES = (
    Rule(tags.SHARED, CLASSIFY, 0),
    Rule(tags.SHARED, STEER, 0),
    # With this rule a cached miss always includes the destination MAC, so it cannot swallow a tag that comes later.
    Rule(tags.SHARED, STEER, 1, None, (("eth_dst", (1 << 48) - 1, None),)),
)


@dataclass(frozen=True)
class Program:
    """A compiled plan. Ports are as the inventory gives them, by number or by name."""

    plan: Plan
    inventory: Inventory
    rules: Mapping[str, frozenset[Rule]]
    """By node."""
    lanes: Mapping[str, tuple[Lane, Lane]]
    """Each request's forward and reply lane."""
    ports: Mapping[str, Mapping[Port, PortUse]]
    """By node, the ports that are ours and a use of each."""
    cookies: tags.Cookies
    listed: Mapping[str, list[Rule]]
    """What `rules` was made of. The next compilation compares lists, which is far quicker than making sets."""
    classifiers: Mapping[tuple[str, Port], tuple[list[Claim], frozenset[Rule]]]


def compile_routes(
    plan: Plan,
    inventory: Inventory,
    routes: Mapping[str, Route],
    *,
    previous: Program | None = None,
    installed: Iterable[int] = (),
) -> Program:
    """Compile a plan that fits its inventory.

    `previous` only saves work. `installed` has the cookies on the switches, whose tags no other lane may take.
    """
    cookies = tags.Cookies(installed)
    known = _reusable_lanes(plan, inventory, previous) if previous else {}

    def lane_of(chain: Chain, *, reply: bool) -> Lane:
        lane = known.get((chain.request, reply))
        if lane and lane.chain == chain:
            walk, content_hash = lane.walk, lane.content_hash
        else:
            lane, walk = None, walk_of(plan, inventory, chain, reply=reply)
            content_hash = tags.fingerprint(tuple(walk))
        cookie = cookies.take(content_hash)
        return lane if lane and lane.cookie == cookie else build_lane(chain, walk, content_hash, cookie)

    lanes = {}
    listed: defaultdict[str, list[Rule]] = defaultdict(list)
    claims: defaultdict[tuple[str, Port], list[Claim]] = defaultdict(list)
    for request in plan.scenario.requests:
        route = routes[request.name]
        lanes[request.name] = (lane_of(route.forward, reply=False), lane_of(route.reply, reply=True))
        for lane in lanes[request.name]:
            claim = Claim(request.name, lane.walk.reply, request.match, request.priority, lane.cookie, lane.errand)
            claims[lane.walk.steps[0][:2]].append(claim)
            for node, rule in lane.rules:
                listed[node].append(rule)

    ports: defaultdict[str, dict[Port, PortUse]] = defaultdict(dict)
    for use in port_uses(plan, inventory):
        if ports[use.node].setdefault(use.port, use) is use:
            listed[use.node].append(_gate(use.port, _role(plan, inventory, use)))

    classifiers = _classifiers(claims, previous)
    for node in {node for node, _ in classifiers}:
        listed[node] += neighbours.RULES
    for (node, _), (_, classifier) in classifiers.items():
        listed[node] += classifier
    rules = {
        node: previous.rules[node] if previous and previous.listed.get(node) == own else frozenset((*own, *_MISSES))
        for node, own in listed.items()
    }
    return Program(plan, inventory, rules, lanes, dict(ports), cookies, dict(listed), classifiers)


def _reusable_lanes(plan: Plan, inventory: Inventory, previous: Program) -> dict[tuple[str, bool], Lane]:
    """By request and direction, the lanes whose switches, instances and endpoints are as they were."""
    before = previous.inventory
    if before.switches != inventory.switches:
        return {}
    altered = {
        name
        for name, instance in previous.plan.instance.items()
        if plan.instance.get(name) != instance or before.instances.get(name) != inventory.instances.get(name)
    }
    return {
        (request, lane.walk.reply): lane
        for request, pair in previous.lanes.items()
        if before.endpoints[request] == inventory.endpoints.get(request)
        for lane in pair
        if altered.isdisjoint(lane.chain.instances)
    }


def _classifiers(
    claims: Mapping[tuple[str, Port], list[Claim]], previous: Program | None
) -> dict[tuple[str, Port], tuple[list[Claim], frozenset[Rule]]]:
    classifiers = {}
    problems: list[Problem] = []
    for where, rivals in claims.items():
        before = previous.classifiers.get(where) if previous else None
        try:
            classifiers[where] = before if before and before[0] == rivals else (rivals, classify(*where, rivals))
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
    return Rule(tags.SHARED, GATE, TOP, port, (), (("metadata", role),), None, CLASSIFY if role == ENDPOINT else STEER)
