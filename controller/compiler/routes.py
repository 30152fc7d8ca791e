"""The way that each request takes now: the plan's, or a detour between the same instances while a link is down."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from controller.inventory.model import Inventory
from placement.model.delays import delay_budget, within_budget
from placement.model.plan import Chain, Plan, Segment
from placement.model.scenario import Scenario
from placement.model.sizes import segment_sizes
from placement.paths.routing import route_through
from topologies.network import Hop, Network

_DirectPaths = Callable[[str, str], tuple[Segment, ...] | None]


class Route(NamedTuple):
    """A request's two directions. The reply's segments run from the egress to the ingress."""

    forward: Chain
    reply: Chain
    cut: Hop | None = None
    """A link of the planned route that is down."""
    stranded: bool = False
    """There is no way around `cut`, and the segments are still the planned ones."""


def planned_routes(plan: Plan, inventory: Inventory) -> dict[str, Route]:
    """The routes with every link up. Direct replies take the cheapest links that the inventory lists."""
    direct = _direct_paths(plan.scenario.network, frozenset(_unlisted(plan, inventory)))
    routes = {}
    for chain in plan.chains:
        reply = _reply(plan.scenario, chain, direct)
        assert reply, "the forward path is always a way back"
        routes[chain.request] = Route(chain, reply)
    return routes


def reroute(
    plan: Plan,
    inventory: Inventory,
    planned: Mapping[str, Route],
    down: Collection[Hop],
    *,
    unreachable: Collection[str] = (),
    previous: Mapping[str, Route] | None = None,
) -> dict[str, Route]:
    """Route around the links in `down`, which lists both directions of each.

    A detour from `previous` stays while it still fits, so that one failure does not disturb the victims of another.
    New ones avoid the `unreachable` nodes, whose switches cannot be given rules, if they can.
    """
    routes = dict(planned)
    if not down:
        return routes
    scenario = plan.scenario
    closed = {*down, *_unlisted(plan, inventory)}
    shunned = closed | {hop for hop in scenario.network.link if hop[0] in unreachable or hop[1] in unreachable}
    load: Counter[Hop] = Counter()
    cuts = {}
    for name, route in planned.items():
        if cut := next((hop for hop in _hops(route.forward.segments + route.reply.segments) if hop in down), None):
            cuts[name] = cut
        _charge(load, _intact(route.forward, closed), scenario.request[name].size)

    detours: dict[str, Chain] = {}
    for fresh in (False, True):
        for name in sorted(cuts.keys() - detours.keys()):
            request, chain = scenario.request[name], planned[name].forward
            intact = _intact(chain, closed)
            _charge(load, intact, -request.size)
            if len(intact) == len(chain.segments):
                found: Chain | None = chain
            elif fresh:
                found = _detour(scenario, chain, load, closed, shunned) or _detour(
                    scenario, chain, load, closed, closed
                )
            else:
                found = _still_good(scenario, chain, (previous or {}).get(name), load, closed, shunned)
            _charge(load, found.segments if found else intact, request.size)
            if found:
                detours[name] = found

    preferred, possible = (_direct_paths(scenario.network, frozenset(avoid)) for avoid in (shunned, closed))
    for name, cut in cuts.items():
        route = planned[name]
        forward, reply = detours.get(name), None
        if forward and not scenario.request[name].symmetric and closed.isdisjoint(_hops(route.reply.segments)):
            reply = route.reply
        elif forward:
            reply = _reply(scenario, forward, preferred) or _reply(scenario, forward, possible)
        routes[name] = Route(forward, reply, cut) if forward and reply else route._replace(cut=cut, stranded=True)
    return routes


def _reply(scenario: Scenario, chain: Chain, direct: _DirectPaths) -> Chain | None:
    request = scenario.request[chain.request]
    if request.symmetric:
        return Chain(chain.request, chain.instances[::-1], tuple(segment[::-1] for segment in chain.segments[::-1]))
    segments = direct(request.egress, request.ingress)
    return Chain(chain.request, (), segments) if segments else None


@lru_cache(maxsize=4)  # most reloads leave the network as it was
def _direct_paths(network: Network, closed: frozenset[Hop]) -> _DirectPaths:
    uncharged = replace(network, links=tuple(replace(link, capacity=None) for link in network.links))
    return cache(lambda here, there: route_through(uncharged, (here, there), down=closed))


def _detour(scenario: Scenario, chain: Chain, load: Counter[Hop], closed: set[Hop], avoid: set[Hop]) -> Chain | None:
    """Replace the broken segments alone if that fits the limits, else all of them."""
    request = scenario.request[chain.request]
    budget = delay_budget(scenario, request)
    segments = list(chain.segments)
    kept = _intact(chain, closed)
    taken = load.copy()
    _charge(taken, kept, request.size)
    for index, segment in enumerate(chain.segments):
        if segment in kept:
            continue
        left = budget - _delay(scenario, kept)
        stops = (segment[0], segment[-1])
        found = route_through(scenario.network, stops, sizes=[request.size], load=taken, delay_budget=left, down=avoid)
        if found is None:
            every = (segments[0][0], *(segment[-1] for segment in segments))
            found = route_through(
                scenario.network,
                every,
                sizes=segment_sizes(scenario, request),
                load=load,
                delay_budget=budget,
                down=avoid,
            )
            return replace(chain, segments=found) if found else None
        segments[index] = found[0]
        kept += found
        _charge(taken, found, request.size)
    return replace(chain, segments=tuple(segments))


def _still_good(
    scenario: Scenario, chain: Chain, before: Route | None, load: Counter[Hop], closed: set[Hop], shunned: set[Hop]
) -> Chain | None:
    """The earlier detour, if it replaces only broken segments, between the same stops and within the limits."""
    if before is None or before.forward.instances != chain.instances:
        return None
    for planned, detour in zip(chain.segments, before.forward.segments, strict=True):
        if (planned[0], planned[-1]) != (detour[0], detour[-1]):
            return None
        if planned != detour and closed.isdisjoint(pairwise(planned)):
            return None
    request = scenario.request[chain.request]
    for hop, crossings in Counter(_hops(before.forward.segments)).items():
        link = scenario.network.link.get(hop)
        if link is None or hop in shunned:
            return None
        if link.capacity is not None and load[hop] + crossings * request.size > link.capacity:
            return None
    budget = delay_budget(scenario, request)
    return before.forward if within_budget(_delay(scenario, before.forward.segments), budget) else None


def _unlisted(plan: Plan, inventory: Inventory) -> set[Hop]:
    return {hop for hop in plan.scenario.network.link if not inventory.has_link(*hop)}


def _intact(chain: Chain, closed: set[Hop]) -> list[Segment]:
    return [segment for segment in chain.segments if closed.isdisjoint(pairwise(segment))]


def _hops(segments: Iterable[Segment]) -> Iterable[Hop]:
    return (hop for segment in segments for hop in pairwise(segment))


def _charge(load: Counter[Hop], segments: Iterable[Segment], size: int) -> None:
    for hop in _hops(segments):
        load[hop] += size


def _delay(scenario: Scenario, segments: Sequence[Segment]) -> float:
    return sum(scenario.network.link[hop].delay_ms or 0 for hop in _hops(segments))
