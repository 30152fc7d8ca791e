"""The way that each chain takes now: the plan's, or a detour between the same instances while a link is down."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from controller.compiler.detours import DetourFinder
from controller.inventory.model import Inventory
from placement.model.plan import Chain, Plan, Segment
from placement.model.scenario import Scenario
from placement.paths.routing import route_through
from topologies.network import Hop, Network

_DirectPaths = Callable[[str, str], tuple[Segment, ...] | None]


class ChainKey(NamedTuple):
    """Names one chain of a plan: a request can have several."""

    request: str
    number: int = 0
    """Its place among the request's chains, from 0."""
    standby: bool = False
    """Whether it is that chain's standby."""


class ChainRoute(NamedTuple):
    """A chain's two directions. The reply's segments run from the egress to the ingress."""

    forward: Chain
    reply: Chain
    failed_link: Hop | None = None
    """A link of the planned route that is down."""
    unroutable: bool = False
    """There is no way around `failed_link`, and the segments are still the planned ones."""


ChainRoutes = Mapping[ChainKey, ChainRoute]
"""Every chain of a plan, in the order of the scenario's requests."""


def planned_routes(plan: Plan, inventory: Inventory) -> ChainRoutes:
    """The routes with every link up. Direct replies take the cheapest links that the inventory lists."""
    direct = _direct_paths(plan.scenario.network, frozenset(_unlisted(plan, inventory)))
    routes = {}
    for request in plan.scenario.requests:
        for number, first in enumerate(plan.chains_of.get(request.name, ())):
            for place, chain in enumerate((replace(first, standby=None), first.standby) if first.standby else (first,)):
                reply = _reply(plan.scenario, chain, direct)
                assert reply, "the forward path is always a way back"
                routes[ChainKey(request.name, number, place > 0)] = ChainRoute(chain, reply)
    return routes


def reroute(
    plan: Plan,
    inventory: Inventory,
    planned: ChainRoutes,
    down: Collection[Hop],
    *,
    unreachable: Collection[str] = (),
    previous: ChainRoutes | None = None,
) -> ChainRoutes:
    """Route around the links in `down`, which lists both directions of each.

    A detour from `previous` stays while it still fits, so that one failure does not move the detours around another.
    New ones avoid the `unreachable` nodes, whose switches cannot be given rules, if they can.
    """
    routes = dict(planned)
    if not down:
        return routes
    scenario = plan.scenario
    closed = {*down, *_unlisted(plan, inventory)}
    avoided = closed | {(a, b) for a, b in scenario.network.link if a in unreachable or b in unreachable}
    failed_links = {}
    for key, route in planned.items():
        if hop := next((hop for hop in _hops(route.forward.segments + route.reply.segments) if hop in down), None):
            failed_links[key] = hop

    # The detours that can stay get their capacity first, and new ones share what is left.
    finder = DetourFinder(scenario, (route.forward for route in planned.values()), closed, avoided)
    detours = {}
    for key in sorted(failed_links):
        earlier = previous[key].forward if previous and key in previous else None
        detours[key] = finder.keep(planned[key].forward, earlier)
    for key, kept in detours.items():
        detours[key] = kept or finder.find(planned[key].forward)

    preferred, possible = (_direct_paths(scenario.network, frozenset(hops)) for hops in (avoided, closed))
    for key, hop in failed_links.items():
        route = planned[key]
        forward, reply = detours[key], None
        if forward and not scenario.request[key.request].symmetric and closed.isdisjoint(_hops(route.reply.segments)):
            reply = route.reply
        elif forward:
            reply = _reply(scenario, forward, preferred) or _reply(scenario, forward, possible)
        found = ChainRoute(forward, reply) if forward and reply else route._replace(unroutable=True)
        routes[key] = found._replace(failed_link=hop)
    return routes


def _reply(scenario: Scenario, chain: Chain, direct: _DirectPaths) -> Chain | None:
    """The way back: the chain reversed or, for a request that is not symmetric, a direct path if there is one."""
    request = scenario.request[chain.request]
    if request.symmetric:
        return Chain(chain.request, chain.instances[::-1], tuple(segment[::-1] for segment in chain.segments[::-1]))
    segments = direct(request.egress, request.ingress)
    return Chain(chain.request, (), segments) if segments else None


@lru_cache(maxsize=4)  # most reloads leave the network as it was
def _direct_paths(network: Network, closed: frozenset[Hop]) -> _DirectPaths:
    """A function that finds the cheapest path between two nodes. Replies take no capacity, so it ignores that."""
    unlimited = replace(network, links=tuple(replace(link, capacity=None) for link in network.links))
    return cache(lambda here, there: route_through(unlimited, (here, there), down=closed))


def _unlisted(plan: Plan, inventory: Inventory) -> set[Hop]:
    """The links that have no ports in the inventory."""
    return {hop for hop in plan.scenario.network.link if not inventory.has_link(*hop)}


def _hops(segments: Iterable[Segment]) -> Iterable[Hop]:
    return (hop for segment in segments for hop in pairwise(segment))
