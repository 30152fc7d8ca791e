"""The shortest walks that requests could take if each had the network to itself."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from placement.model.scenario import Request, Scenario
from topologies.network import Link, Network, Node

Floats = NDArray[np.float64]

_DISTANCES_AT_ONCE = 4_000_000
_SIZE_CLASS_WORK = 20_000_000
# Well above the checker's tolerance and any rounding in a sum, so that no walk it accepts is called too slow.
_DELAY_SLACK = 1e-8


def can_host(node: Node, size: int = 1) -> bool:
    """Whether a stage of this size fits on the node."""
    return node.cpus > 0 and node.units_per_cpu >= size


def can_carry(link: Link, size: int) -> bool:
    """Whether a request of this size fits on the link."""
    return link.capacity is None or link.capacity >= size


def delay_allowance(scenario: Scenario, request: Request) -> float:
    """A link delay that no valid route of the request exceeds."""
    if request.max_delay_ms is None:
        return np.inf
    in_vnfs = sum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
    return request.max_delay_ms * (1 + _DELAY_SLACK) + _DELAY_SLACK - in_vnfs


class Walks:
    """Shortest walks in a network under one weight of its links."""

    def __init__(self, network: Network, weight: Callable[[Link], float]) -> None:
        self._network = network
        self._index = {node.name: i for i, node in enumerate(network.nodes)}
        self._ends = np.array([[self._index[end] for end in link.ends] for link in network.links], int).reshape(-1, 2)
        self._weight = np.array([weight(link) for link in network.links], float)

    @classmethod
    def by_cost(cls, network: Network) -> "Walks":
        """Weigh a link by its cost for one unit."""
        return cls(network, lambda link: link.cost)

    @classmethod
    def by_delay(cls, network: Network) -> "Walks":
        """Weigh a link by its delay."""
        return cls(network, lambda link: link.delay_ms or 0)

    def components(self) -> dict[str, int]:
        """The number of each node's connected component."""
        _, label = connected_components(self._graph(0))
        return dict(zip(self._index, label.tolist(), strict=True))

    def rows(self, sources: Sequence[str], size: int) -> Floats:
        """The distance from each source to every node, over links that can carry `size`."""
        distinct, row = np.unique([self._index[name] for name in sources], return_inverse=True)
        return dijkstra(self._graph(size), indices=distinct)[row]

    def shortest(self, requests: Sequence[Request]) -> Floats:
        """A bound on each request's walk, which keeps to wide enough links and passes a host if it has stages."""
        found = np.zeros(len(requests))
        count = len(self._index)
        for (size, staged), members in self._classes(requests).items():
            hosts = [i for i, node in enumerate(self._network.nodes) if can_host(node, size)]
            layered = staged and len(hosts) < count
            graph = self._graph(size, hosts if layered else None)
            starts = np.array([self._index[requests[i].ingress] for i in members])
            ends = np.array([self._index[requests[i].egress] for i in members])
            starts, ends = _from_busier_end(starts, ends, count)
            found[members] = _between(graph, starts, ends + count * layered)
        return found

    def through(self, requests: Sequence[Request], hosts: Sequence[Node]) -> Floats:
        """A bound on each request's walk (rows) by way of each host (columns); infinite where it does not fit."""
        found = np.empty((len(requests), len(hosts)))
        columns = [self._index[host.name] for host in hosts]
        for (size, _), members in self._classes(requests).items():
            ends = [requests[i].ingress for i in members] + [requests[i].egress for i in members]
            distance = self.rows(ends, size)[:, columns]
            found[members] = distance[: len(members)] + distance[len(members) :]
        sizes = np.array([request.size for request in requests])
        found[sizes[:, None] > np.array([host.units_per_cpu for host in hosts])] = np.inf
        return found

    def _classes(self, requests: Sequence[Request]) -> dict[tuple[int, bool], list[int]]:
        """Group the requests that fit the same links and nodes, under the group's least size and whether it has stages.

        Each group costs a search from every ingress, so on a large network neighbouring groups are merged.
        """
        nodes, links = self._network.nodes, self._network.links
        limits = {node.units_per_cpu for node in nodes} | {link.capacity for link in links if link.capacity is not None}
        largest = max((request.size for request in requests), default=0)
        steps = sorted(limit for limit in limits if limit < largest)
        most = max(1, _SIZE_CLASS_WORK // max(1, len(nodes) * (len(nodes) + len(links))))
        merged = -(-(len(steps) + 1) // most)
        groups: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for i, request in enumerate(requests):
            groups[bisect_left(steps, request.size) // merged, bool(request.chain)].append(i)
        return {(min(requests[i].size for i in group), staged): group for (_, staged), group in groups.items()}

    def _graph(self, size: int, hosts: list[int] | None = None) -> "csr_array[np.float64]":
        """The links that carry `size`. With `hosts`, two copies of them: a walk gets to the second only at a host."""
        wide = np.array([can_carry(link, size) for link in self._network.links], bool)
        arcs = np.concatenate([self._ends[wide], self._ends[wide, ::-1]])
        weight = np.tile(self._weight[wide], 2)
        count = len(self._index)
        if hosts is not None:
            arcs = np.concatenate([arcs, arcs + count, np.array(hosts, int)[:, None] + [0, count]])
            weight = np.concatenate([weight, weight, np.zeros(len(hosts))])
            count *= 2
        tails, heads = arcs.astype(np.int32).T
        return csr_array((weight, (tails, heads)), shape=(count, count))


def _from_busier_end(
    starts: NDArray[np.int64], ends: NDArray[np.int64], count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Turn walks around so that they start at fewer distinct nodes: links weigh the same both ways."""
    uses = np.bincount(np.concatenate([starts, ends]), minlength=count)
    turn = uses[ends] > uses[starts]
    return np.where(turn, ends, starts), np.where(turn, starts, ends)


def _between(graph: "csr_array[np.float64]", starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Floats:
    found = np.empty(len(starts))
    sources, row = np.unique(starts, return_inverse=True)
    step = max(1, _DISTANCES_AT_ONCE // graph.shape[0])
    for first in range(0, len(sources), step):
        chosen = (first <= row) & (row < first + step)
        found[chosen] = dijkstra(graph, indices=sources[first : first + step])[row[chosen] - first, ends[chosen]]
    return found
