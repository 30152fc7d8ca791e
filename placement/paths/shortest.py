"""Shortest paths without limits. This is the only module that calls scipy's graph routines.

Nodes are numbers here: for a network, their positions in `Network.nodes`.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from placement.model.costs import link_cost
from placement.model.plan import Segment
from topologies.network import Link, Network

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_DISTANCES_AT_ONCE = 1 << 20
"""The size of one batch of results: 8 MB, and a fraction of a second between two chances to stop."""
_COMPILED_FROM = 30_000_000
"""The sources times nodes and arcs from which our own search saves more time than loading numba takes."""


class Digraph:
    """A directed graph with an arc from each of `tails` to its entry in `heads`. No two arcs may have the same ends.

    A weight may be 0. The distance to a node that cannot be reached is infinite.
    """

    def __init__(self, count: int, tails: ArrayLike, heads: ArrayLike, weights: ArrayLike) -> None:
        self.count = count
        ends = np.asarray(tails, np.int32), np.asarray(heads, np.int32)  # scipy takes only 32-bit node numbers
        self._arcs = csr_array((np.asarray(weights, np.float64), ends), shape=(count, count))

    @classmethod
    def of(
        cls, network: Network, weight: Callable[[Link], float], usable: Callable[[Link], bool] | None = None
    ) -> "Digraph":
        """Both directions of each link of a network, or of each link that is `usable`."""
        number = {node.name: index for index, node in enumerate(network.nodes)}
        arcs = {hop: link for hop, link in network.link.items() if usable is None or usable(link)}
        tails, heads = [number[tail] for tail, _ in arcs], [number[head] for _, head in arcs]
        return cls(len(number), tails, heads, [weight(link) for link in arcs.values()])

    def components(self) -> NDArray[np.int32]:
        """The number of each node's connected component, whatever the direction of the arcs."""
        labels: NDArray[np.int32] = connected_components(self._arcs, directed=False)[1]
        return labels

    def distances(self, sources: ArrayLike) -> Floats:
        """A row for each source, with its distance to every node."""
        return dijkstra(self._arcs, indices=np.asarray(sources, np.int64))

    def batches(self, sources: ArrayLike) -> Iterator[tuple[Ints, Floats]]:
        """`distances` for a few sources at a time, to limit the memory. Yields those sources and their rows."""
        return ((some, distances) for some, distances, _ in self.trees(sources))

    def trees(self, sources: ArrayLike) -> Iterator[tuple[Ints, Floats, NDArray[np.int32]]]:
        """Like `batches`, with a third array: each node's predecessor on its shortest path from the source."""
        numbers = np.asarray(sources, np.int64)
        step = max(1, _DISTANCES_AT_ONCE // max(1, self.count))
        for start in range(0, len(numbers), step):
            some = numbers[start : start + step]
            if len(numbers) * (self.count + self._arcs.nnz) < _COMPILED_FROM:
                yield some, *dijkstra(self._arcs, indices=some, return_predecessors=True)
            else:
                from placement.paths.dijkstra import shortest_trees

                yield some, *shortest_trees(self._arcs.indptr, self._arcs.indices, self._arcs.data, some)

    def between(self, starts: Ints, ends: Ints, must_stop: Callable[[], bool] = lambda: False) -> Floats:
        """The distance from each of `starts` to its entry in `ends`. It costs one search for each distinct start.

        If it `must_stop` after a batch, the distances that are left are given as 0.
        """
        found = np.zeros(len(starts))
        for some, rows in self.batches(np.unique(starts)):
            chosen = (some[0] <= starts) & (starts <= some[-1])
            found[chosen] = rows[np.searchsorted(some, starts[chosen]), ends[chosen]]
            if must_stop():
                break
        return found


class ShortestPaths:
    """The cheapest paths of a network, computed on demand and kept. `cost[a]` is valid after `prepare([a])`."""

    def __init__(self, network: Network) -> None:
        self.names = [node.name for node in network.nodes]
        self.number = {name: number for number, name in enumerate(self.names)}
        count = len(self.names)
        self._graph = Digraph.of(network, link_cost)
        self.component = self._graph.components()
        # The system gives memory only to the rows that are written.
        self.cost = np.empty((count, count))
        self._predecessor = np.empty((count, count), dtype=np.int32)
        self._prepared: set[int] = set()

    def prepare(self, sources: Iterable[int]) -> None:
        """Find the paths from these nodes. One call for many is much quicker than many calls."""
        missing = sorted(set(sources) - self._prepared)
        for some, costs, predecessors in self._graph.trees(missing):
            self.cost[some], self._predecessor[some] = costs, predecessors
        self._prepared.update(missing)

    def path(self, start: int, end: int) -> list[int]:
        """The nodes from `start` to `end`, both included. They must be in one component."""
        if end not in self._prepared:
            self.prepare([start])
            return self._back_to(start, end)[::-1]
        return self._back_to(end, start)

    def segment(self, start: int, end: int) -> Segment:
        """The names of the nodes from `start` to `end`, both included."""
        return tuple(self.names[node] for node in self.path(start, end))

    def _back_to(self, source: int, node: int) -> list[int]:
        predecessor = self._predecessor[source]
        nodes = [node]
        while nodes[-1] != source:
            nodes.append(predecessor.item(nodes[-1]))
        return nodes
