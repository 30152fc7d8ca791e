"""Cheapest paths between nodes, which are numbered as in the network."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from placement.model.plan import Segment
from topologies.network import Network

_SOURCES_AT_ONCE = 256


class ShortestPaths:
    """Runs Dijkstra from a node only once it is asked for. `cost[a]` holds after `prepare([a])`."""

    def __init__(self, network: Network) -> None:
        self.names = [node.name for node in network.nodes]
        self.number = {name: number for number, name in enumerate(self.names)}
        size = len(self.names)
        ends = np.array([(self.number[a], self.number[b]) for a, b in network.link], dtype=np.int32).reshape(-1, 2)
        costs = np.array([link.cost for link in network.link.values()], dtype=np.float64)
        self._graph = csr_array((costs, (ends[:, 0], ends[:, 1])), shape=(size, size))
        self.component: NDArray[np.int32] = connected_components(self._graph, directed=False)[1]
        self.cost = np.empty((size, size))
        self._towards = np.empty((size, size), dtype=np.int32)
        self._prepared: set[int] = set()

    def prepare(self, sources: Iterable[int]) -> None:
        """Find the paths from these nodes. One call for many is much quicker than many calls."""
        missing = sorted(set(sources) - self._prepared)
        for start in range(0, len(missing), _SOURCES_AT_ONCE):
            some = missing[start : start + _SOURCES_AT_ONCE]
            self.cost[some], self._towards[some] = dijkstra(self._graph, indices=some, return_predecessors=True)
        self._prepared.update(missing)

    def path(self, start: int, end: int) -> list[int]:
        """The nodes from `start` to `end`, both included. They must be in one component."""
        if end not in self._prepared:
            self.prepare([start])
            return self._walk(end, start)[::-1]
        return self._walk(start, end)

    def segment(self, start: int, end: int) -> Segment:
        """`path`, by name."""
        return tuple(self.names[node] for node in self.path(start, end))

    def _walk(self, node: int, source: int) -> list[int]:
        towards = self._towards[source]
        nodes = [node]
        while nodes[-1] != source:
            nodes.append(towards.item(nodes[-1]))
        return nodes
