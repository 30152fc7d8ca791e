"""A step after any solver: where it costs nothing, a standby avoids the links of the chain that it protects."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from placement.model.costs import link_cost, rounded_cost
from placement.model.delays import delay_budget
from placement.model.load import Load
from placement.model.plan import Segment, joined_segments, stage_nodes
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, segment_sizes
from placement.paths.routing import route_through
from placement.solvers.interface import Route, Routes
from topologies.network import Hop, Link, Network

_MOST_WORK = 1_000_000
"""The most links times segments searched in all, which takes a few seconds. Later standbys stay as they are."""
_SURCHARGE = 1e-9
"""The share of the dearest link's cost that is added to a shared link: enough to break a tie, and no more."""


def with_disjoint_standbys(scenario: Scenario, routes: Routes, pinned: Collection[str] = ()) -> Routes:
    """Reroute the chains and standbys of a valid solution to share fewer links. No stage moves, and no cost rises."""
    names = [name for name, parts in routes.items() if name not in pinned and any(part.standby for part in parts)]
    if not names:
        return routes
    router, result = _Rerouter(scenario, routes), dict(routes)
    for name in names:
        result[name] = tuple(router.separated(scenario.request[name], route) for route in routes[name])
    return result


class _Rerouter:
    """Keeps the links' loads up to date while it changes one route at a time."""

    def __init__(self, scenario: Scenario, routes: Routes) -> None:
        self._scenario = scenario
        self._load = Load.of(scenario, routes).links
        self._surcharge = _SURCHARGE * (max(map(link_cost, scenario.network.links), default=0) or 1)
        self._work_left = _MOST_WORK

    def separated(self, request: Request, route: Route) -> Route:
        if route.standby is None:
            return route
        standby = replace(route.standby, segments=self._avoiding(request, route.size, route.standby, route))
        # The chain may be the one that has another path of the same cost.
        return replace(route, segments=self._avoiding(request, route.size, route, standby), standby=standby)

    def _avoiding(self, request: Request, size: int | None, route: Route, other: Route) -> tuple[Segment, ...]:
        """Segments for `route` that share fewer links with `other` and cost no more, or else its own."""
        scenario, network = self._scenario, self._scenario.network
        avoided = self._links(other.segments)
        shared = len(avoided & self._links(route.segments))
        if not shared or self._work_left < 0:
            return route.segments
        self._work_left -= len(network.links) * len(route.segments)
        dearer = (
            replace(link, cost=link.cost + self._surcharge) if link in avoided else link for link in network.links
        )
        own = self._carried(request, size, route.segments)
        self._load.subtract(own)
        found = route_through(
            Network(network.nodes, tuple(dearer)),
            (request.ingress, *stage_nodes(route), request.egress),
            sizes=segment_sizes(scenario, request, size),
            load=self._load,
            delay_budget=delay_budget(scenario, request),
        )
        if found and len(avoided & self._links(found)) < shared:
            new = self._carried(request, size, found)
            if self._cost(new) <= self._cost(own):
                self._load.update(new)
                return found
        self._load.update(own)
        return route.segments

    def _links(self, segments: tuple[Segment, ...]) -> set[Link]:
        return {self._scenario.network.link[hop] for hop in pairwise(joined_segments(segments))}

    def _carried(self, request: Request, size: int | None, segments: tuple[Segment, ...]) -> Counter[Hop]:
        carried: Counter[Hop] = Counter()
        for hop, units in crossings(self._scenario, request, segments, size):
            carried[hop] += units
        return carried

    def _cost(self, carried: Counter[Hop]) -> float:
        return rounded_cost(sum(link_cost(self._scenario.network.link[hop], units) for hop, units in carried.items()))
