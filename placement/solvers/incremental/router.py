"""Segments through given stops, within the link capacities that are left and the request's delay limit."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from placement.model.costs import link_cost
from placement.model.delays import delay_budget, link_delay, meets_delay_limit
from placement.model.limits import can_carry
from placement.model.plan import Segment, joined_segments
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, segment_sizes
from placement.paths.routing import route_through
from placement.paths.shortest import Digraph, Floats, Ints
from topologies.network import Hop

_KEPT_GRAPHS = 16
"""For how many sets of full links the shortest paths are kept."""


class PathTrees:
    """The shortest paths over some arcs, computed for each source when it is first needed. Nodes are numbers."""

    def __init__(self, count: int, tails: Ints, heads: Ints, weights: Floats) -> None:
        self._graph = Digraph(count, tails, heads, weights)
        self._trees: dict[int, tuple[Floats, NDArray[np.int32]]] = {}

    def rows(self, sources: Sequence[int]) -> Floats:
        """The distance from each source to every node."""
        self.prepare(sources)
        return np.array([self._trees[source][0] for source in sources])

    def path(self, start: int, end: int) -> list[int] | None:
        """The nodes from `start` to `end`, both included, or `None` if there is no path."""
        self.prepare([start])
        distances, predecessors = self._trees[start]
        if distances[end] == np.inf:
            return None
        nodes = [end]
        while nodes[-1] != start:
            nodes.append(predecessors.item(nodes[-1]))
        return nodes[::-1]

    def prepare(self, sources: Iterable[int]) -> None:
        """Find the paths from these nodes. One call for many is much quicker than many calls."""
        if missing := [source for source in sources if source not in self._trees]:
            for some, distances, predecessors in self._graph.trees(missing):
                self._trees.update(zip(some.tolist(), zip(distances, predecessors, strict=True), strict=True))


class Router:
    """Routes chains over one scenario's network. It holds no loads: the caller passes them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        network = scenario.network
        self.names = list(network.node)
        self.number = {name: number for number, name in enumerate(self.names)}
        self._ends = np.array([[self.number[end] for end in hop] for hop in network.link], np.int64).reshape(-1, 2)
        self._limited = [
            (arc, hop, link.capacity)
            for arc, (hop, link) in enumerate(network.link.items())
            if link.capacity is not None
        ]
        self._costs = np.array([link_cost(link) for link in network.link.values()], float)
        self._delays = np.array([link_delay(link) for link in network.link.values()], float)
        self._trees = lru_cache(_KEPT_GRAPHS)(self._without)

    def full_arcs(self, load: Mapping[Hop, int], size: int) -> tuple[int, ...]:
        """The arcs that cannot carry so many more units, for `cheapest` and `fastest`."""
        return tuple(arc for arc, hop, capacity in self._limited if load.get(hop, 0) + size > capacity)

    def cheapest(self, full_arcs: tuple[int, ...] = ()) -> PathTrees:
        """The paths of least cost for one unit."""
        return self._trees(False, full_arcs)

    def fastest(self, full_arcs: tuple[int, ...] = ()) -> PathTrees:
        """The paths of least delay."""
        return self._trees(True, full_arcs)

    def join(self, request: Request, nodes: Sequence[str], trees: PathTrees) -> tuple[Segment, ...] | None:
        """The shortest segments through the stages' nodes, whatever limit they break. `None` if there are none."""
        segments = []
        for start, end in pairwise((request.ingress, *nodes, request.egress)):
            if (path := trees.path(self.number[start], self.number[end])) is None:
                return None
            segments.append(tuple(self.names[node] for node in path))
        return tuple(segments)

    def route(
        self,
        request: Request,
        nodes: Sequence[str],
        size: int | None,
        load: Mapping[Hop, int],
        full_arcs: tuple[int, ...] = (),
    ) -> tuple[Segment, ...] | None:
        """The cheapest segments through the stages' nodes that obey the limits, or `None`.

        `full_arcs` only saves time: the shortest paths around them often obey the limits, and need no search.
        """
        scenario = self._scenario
        segments = self.join(request, nodes, self.cheapest(full_arcs))
        if segments is None or self._obeys_limits(request, segments, size, load):
            return segments
        return route_through(
            scenario.network,
            (request.ingress, *nodes, request.egress),
            sizes=segment_sizes(scenario, request, size),
            load=load,
            delay_budget=delay_budget(scenario, request),
        )

    def _obeys_limits(
        self, request: Request, segments: tuple[Segment, ...], size: int | None, load: Mapping[Hop, int]
    ) -> bool:
        scenario = self._scenario
        carried: Counter[Hop] = Counter()
        for hop, units in crossings(scenario, request, segments, size) if self._limited else ():
            carried[hop] += units
            if not can_carry(scenario.network.link[hop], load.get(hop, 0) + carried[hop]):
                return False
        return meets_delay_limit(scenario, request, joined_segments(segments))

    def _without(self, by_delay: bool, full_arcs: tuple[int, ...]) -> PathTrees:
        ends = np.delete(self._ends, full_arcs, axis=0) if full_arcs else self._ends
        weights = self._delays if by_delay else self._costs
        return PathTrees(len(self.names), ends[:, 0], ends[:, 1], np.delete(weights, np.array(full_arcs, np.int64)))
