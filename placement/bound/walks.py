"""The shortest walks that requests could take if each had the network to itself."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate
from operator import mul

import numpy as np

from placement.model.costs import link_cost
from placement.model.delays import link_delay
from placement.model.limits import can_carry, can_host, is_host, link_capacity, most_units
from placement.model.scenario import Request, Scenario
from placement.model.sizes import scale_of, segment_sizes
from placement.paths.shortest import Digraph, Floats, Ints
from topologies.network import Link, Node

_SIZE_CLASS_WORK = 20_000_000
"""About how many nodes and links the searches of all size classes may visit: see `Walks._classes`."""


def least_size(scenario: Scenario, request: Request) -> int:
    """The least size on any segment of a request. Every link and instance that it uses must take at least that."""
    return 1 if request.split else min(segment_sizes(scenario, request))


def least_units(scenario: Scenario, request: Request) -> int:
    """The least that a request pays for a link cost of 1 along its whole way, with all its parts and its standby."""
    if request.split:  # the parts may have their least sizes on different segments, so only the exact scale is safe
        scales = accumulate((scale_of(scenario, vnf) for vnf in request.chain), mul, initial=Fraction(1))
        return math.ceil(request.size * min(scales)) * (1 + request.standby)
    return min(segment_sizes(scenario, request)) * (1 + request.standby)


class Walks:
    """Shortest walks in a scenario's network, for one unit and under one weight of the links."""

    def __init__(self, scenario: Scenario, weight: Callable[[Link], float]) -> None:
        self._scenario = scenario
        self._network = network = scenario.network
        self._index = {node.name: i for i, node in enumerate(network.nodes)}
        self._ends = np.array([[self._index[end] for end in link.ends] for link in network.links], int).reshape(-1, 2)
        self._weight = np.array([weight(link) for link in network.links], float)

    @classmethod
    def by_cost(cls, scenario: Scenario) -> "Walks":
        """Weigh a link by its cost for one unit."""
        return cls(scenario, link_cost)

    @classmethod
    def by_delay(cls, scenario: Scenario) -> "Walks":
        """Weigh a link by its delay."""
        return cls(scenario, link_delay)

    def components(self) -> dict[str, int]:
        """The number of each node's connected component."""
        return dict(zip(self._index, self._graph(0).components().tolist(), strict=True))

    def rows(self, sources: Sequence[str], size: int) -> Floats:
        """The distance from each source to every node, over links that can carry `size`."""
        distinct, row = np.unique([self._index[name] for name in sources], return_inverse=True)
        return self._graph(size).distances(distinct)[row]

    def shortest(self, requests: Sequence[Request], must_stop: Callable[[], bool] = lambda: False) -> Floats:
        """A bound on each request's walk, which keeps to wide enough links and passes a host if it has stages.

        On a large network, the bound is 0 for the requests that are left when it `must_stop`.
        """
        found = np.zeros(len(requests))
        count = len(self._index)
        for (size, staged), members in self._classes(requests).items():
            hosts = [i for i, node in enumerate(self._network.nodes) if can_host(self._scenario, node, size)]
            layered = staged and len(hosts) < count
            graph = self._graph(size, hosts if layered else None)
            starts = np.array([self._index[requests[i].ingress] for i in members])
            ends = np.array([self._index[requests[i].egress] for i in members])
            starts, ends = _from_busier_end(starts, ends, count)
            found[members] = graph.between(starts, ends + count * layered, must_stop)
        return found

    def through(self, requests: Sequence[Request], hosts: Sequence[Node]) -> Floats:
        """A bound on each request's walk (rows) by way of each host (columns); infinite where it does not fit."""
        found = np.empty((len(requests), len(hosts)))
        columns = [self._index[host.name] for host in hosts]
        for (size, _), members in self._classes(requests).items():
            ends = [requests[i].ingress for i in members] + [requests[i].egress for i in members]
            distance = self.rows(ends, size)[:, columns]
            found[members] = distance[: len(members)] + distance[len(members) :]
        sizes = np.array([least_size(self._scenario, request) for request in requests])
        found[sizes[:, None] > np.array([most_units(self._scenario, host) for host in hosts])] = np.inf
        return found

    def _classes(self, requests: Sequence[Request]) -> dict[tuple[int, bool], list[int]]:
        """Group the requests that fit the same links and nodes, under the group's least size and whether it has stages.

        Each group costs a search from every ingress, so on a large network neighbouring groups are merged. That
        can only shorten a walk, so the result is still a bound.
        """
        nodes, links = self._network.nodes, self._network.links
        limits = {*(most_units(self._scenario, node) for node in nodes if is_host(node)), *map(link_capacity, links)}
        sizes = [least_size(self._scenario, request) for request in requests]
        largest = max(sizes, default=0)
        steps = sorted(limit for limit in limits if limit < largest)
        most = max(1, _SIZE_CLASS_WORK // max(1, len(nodes) * (len(nodes) + len(links))))
        merged = -(-(len(steps) + 1) // most)
        groups: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for i, request in enumerate(requests):
            groups[bisect_left(steps, sizes[i]) // merged, bool(request.chain)].append(i)
        return {(min(sizes[i] for i in group), staged): group for (_, staged), group in groups.items()}

    def _graph(self, size: int, hosts: list[int] | None = None) -> Digraph:
        """The links that carry `size`. With `hosts`, two copies of them: a walk gets to the second only at a host."""
        wide = np.array([can_carry(link, size) for link in self._network.links], bool)
        arcs = np.concatenate([self._ends[wide], self._ends[wide, ::-1]])
        weight = np.tile(self._weight[wide], 2)
        count = len(self._index)
        if hosts is not None:
            arcs = np.concatenate([arcs, arcs + count, np.array(hosts, int)[:, None] + [0, count]])
            weight = np.concatenate([weight, weight, np.zeros(len(hosts))])
            count *= 2
        return Digraph(count, arcs[:, 0], arcs[:, 1], weight)


def _from_busier_end(starts: Ints, ends: Ints, count: int) -> tuple[Ints, Ints]:
    """Reverse some walks so that they start at fewer distinct nodes. A link weighs the same in both directions."""
    uses = np.bincount(np.concatenate([starts, ends]), minlength=count)
    turn = uses[ends] > uses[starts]
    return np.where(turn, ends, starts), np.where(turn, starts, ends)
