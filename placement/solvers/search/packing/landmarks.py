"""A plan in seconds on any network, for a search that must stop before it has the distances between all nodes.

It finds the shortest paths from a few *landmarks* only, and joins two nodes by way of the best of those. Each stage
takes the first PoP with room along that path, or else a detour to the first host with room in a ranking.
"""

from collections import defaultdict

import numpy as np

from chainsteer.garbage import paused_gc
from placement.model.plan import Segment
from placement.paths.shortest import Digraph
from placement.solvers.interface import Route, Routes
from placement.solvers.search.arrays import Array
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import elected_nodes

_LANDMARKS = 64


class _Paths:
    """Short paths between the nodes of one connected component."""

    def __init__(self, graph: Digraph, landmarks: Array) -> None:
        trees = list(graph.trees(landmarks))
        self._distances = list(np.concatenate([rows for _, rows, _ in trees]).T.copy())
        self._parents = [row.tolist() for _, _, rows in trees for row in rows]

    def between(self, start: int, end: int) -> list[int]:
        """The nodes from `start` to `end` in the tree of the landmark that needs the shortest detour."""
        parent = self._parents[(self._distances[start] + self._distances[end]).argmin()]
        up, down = [start], [end]
        for nodes in (up, down):
            node = nodes[0]
            while (node := parent[node]) >= 0:
                nodes.append(node)
        while len(up) > 1 and len(down) > 1 and up[-2] == down[-2]:
            del up[-1], down[-1]
        return up + down[-2::-1]


class _Hosts:
    """The CPUs that are left, and the instances that have room. Only a node that is open is offered on the way."""

    def __init__(self, encoded: EncodedScenario, ranking: list[int], elected: list[int]) -> None:
        self._ranking = ranking
        self._free: list[int] = encoded.nodes["free"].tolist()
        self._units: list[int] = encoded.pools["units"].max(axis=1).tolist()
        self._least = int(encoded.requests["size"].min())
        self._offered = [0] * len(self._free)
        """What a new instance serves at each node: 0 unless the node is open and has a free CPU."""
        for node in elected:
            self._offered[node] = self._units[node]
        self._spare: defaultdict[str, list[list[tuple[int, int]]]] = defaultdict(lambda: [[] for _ in self._free])
        """By type and node, a stack with the room and the number of each instance that is not full."""
        self._passed: defaultdict[tuple[str, int], int] = defaultdict(int)

    def along(self, path: list[int], vnf: str, size: int) -> int | None:
        """The position of the first node of a path that has room for a stage."""
        spare, offered = self._spare[vnf], self._offered
        for position, node in enumerate(path):
            if size <= offered[node] or (spare[node] and size <= spare[node][-1][0]):
                return position
        return None

    def anywhere(self, vnf: str, size: int) -> int | None:
        """The first host of the ranking that has room. One that had none is not asked again for a similar size."""
        spare, kind = self._spare[vnf], (vnf, size.bit_length())
        for place in range(self._passed[kind], len(self._ranking)):
            node = self._ranking[place]
            if (self._free[node] and size <= self._units[node]) or (spare[node] and size <= spare[node][-1][0]):
                self._passed[kind] = place
                return node
        return None

    def take(self, node: int, vnf: str, size: int) -> int:
        """Put a stage on a node that has room, and return the number of its instance there."""
        spare = self._spare[vnf][node]
        if spare and size <= spare[-1][0]:
            room, number = spare.pop()
        else:
            self._free[node] -= 1
            room, number = self._units[node], self._free[node]
            self._offered[node] = room if number else 0
        if room - size >= self._least:
            spare.append((room - size, number))
        return number


@paused_gc()
def landmark_routes(encoded: EncodedScenario) -> Routes | None:
    """Routes that ignore the optional limits, for a scenario that can be annealed and has no pinned requests.

    There are none if the requests are in several components, or if first fit runs out of CPUs.
    """
    names, degree = encoded.names, np.diff(encoded.first_arc)
    graph = Digraph(len(names), np.repeat(np.arange(len(names)), degree), encoded.arcs["end"], encoded.arcs["cost"])
    component = graph.components()
    is_inside = component == component[encoded.ingress[0]]
    if not (is_inside[encoded.ingress].all() and is_inside[encoded.egress].all()):
        return None
    # Most paths pass the nodes with the most links. The shuffle spreads the landmarks where all have equally many.
    shuffle = np.random.RandomState(0).permutation(len(names))
    paths = _Paths(graph, np.lexsort((shuffle, -degree, ~is_inside))[: min(_LANDMARKS, is_inside.sum())])
    offered = np.maximum(1, encoded.nodes["free"] * encoded.pools["units"].max(axis=1))
    keys = np.array([shuffle, -degree, encoded.nodes["opening"] / offered, ~is_inside])
    ranking = encoded.hosts[np.lexsort(keys[:, encoded.hosts])]
    hosts = _Hosts(encoded, ranking[is_inside[ranking]].tolist(), elected_nodes(encoded, keys).tolist())

    def named(nodes: list[int]) -> Segment:
        return tuple(map(names.__getitem__, nodes))

    routes = {}
    for request in sorted(encoded.free, key=lambda request: -request.size):
        path = paths.between(encoded.node[request.ingress], encoded.node[request.egress])
        instances, segments = [], []
        for vnf in request.chain:
            if (position := hosts.along(path, vnf, request.size)) is not None:
                segment, path = path[: position + 1], path[position:]
            elif (host := hosts.anywhere(vnf, request.size)) is not None:
                segment, path = paths.between(path[0], host), paths.between(host, path[-1])
            else:
                return None
            segments.append(named(segment))
            instances.append((names[path[0]], hosts.take(path[0], vnf, request.size)))
        routes[request.name] = (Route(tuple(instances), (*segments, named(path))),)
    return routes
