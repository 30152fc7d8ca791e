"""A plan in seconds on any network, for a search that must stop before it has the distances between all nodes.

It finds the shortest paths from a few *landmarks* only, and joins two nodes by way of the best of those. Each stage
takes the first PoP with room along that path, or else a detour to the first host with room in a ranking. It does not
search around a full link or for a faster route: a request that breaks such a limit is rejected, or ends the attempt.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import count

import numpy as np

from chainsteer.garbage import paused_gc
from placement.model.availability import availability_of, may_need_standby, meets_availability
from placement.model.delays import has_delay_limit, meets_delay_limit
from placement.model.limits import apart_stages, distinct_stages, together_stages
from placement.model.plan import Segment, stage_nodes
from placement.model.scenario import Request
from placement.model.sizes import crossings, stage_sizes
from placement.paths.shortest import Digraph
from placement.solvers.interface import InstanceKey, Route, Routes
from placement.solvers.search.arrays import Array
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import elected_nodes
from topologies.network import Hop

_LANDMARKS = 64
_SMALLER_PARTS = 4
"""How often the size of a split request's parts may be halved, when one finds no room."""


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


class _Pools:
    """The instances of one VNF type that have room, and the nodes that can start another."""

    def __init__(self, encoded: EncodedScenario, vnf: int, free_cpus: list[int]) -> None:
        kind, pools = encoded.vnfs[vnf], encoded.pools[:, vnf]
        self._free_cpus = free_cpus
        """By node. All types share this list."""
        self._cpus, self._left, self._is_shared = int(kind["cpus"]), int(kind["left"]), bool(kind["is_shared"])
        self._new_units: list[int] = (pools["units"] * pools["may_start"]).tolist()
        self._spare: defaultdict[int, list[tuple[int, InstanceKey]]] = defaultdict(list)
        """By node, a stack with the room and the key of each instance that is not full."""
        fixed = encoded.instances[: len(encoded.fixed)]
        room = (fixed["units"] - fixed["load"]) * (fixed["vnf"] == vnf)
        for number in np.argsort(room, kind="stable")[np.count_nonzero(room == 0) :].tolist():
            self._spare[int(fixed["node"][number])].append((int(room[number]), encoded.fixed[number]))

    def has_room(self, node: int, size: int) -> bool:
        """Whether a running or a new instance at the node can take a stage."""
        if size <= self._new_units[node] and self._cpus <= self._free_cpus[node] and self._left > 0:
            return True
        spare = self._spare.get(node)
        return size <= spare[-1][0] if spare else False

    def take(self, node: int, size: int, new_key: InstanceKey) -> InstanceKey:
        """Put a stage on a node that has room, and return its instance."""
        spare = self._spare[node]
        if spare and size <= spare[-1][0]:
            room, key = spare.pop()
        else:
            room, key = self._new_units[node], new_key
            self._free_cpus[node] -= self._cpus
            self._left -= 1
        if room > size and self._is_shared:
            spare.append((room - size, key))
        return key


class _Placer:
    """Places request after request. What a failed attempt has taken is not given back, which errs on the safe side."""

    def __init__(self, encoded: EncodedScenario, paths: _Paths, ranking: list[int], elected: list[int]) -> None:
        self._encoded, self._scenario, self._paths, self._ranking = encoded, encoded.scenario, paths, ranking
        free_cpus = encoded.nodes["free"].tolist()
        self._pools = {name: _Pools(encoded, vnf, free_cpus) for name, vnf in encoded.vnf.items()}
        self._open = {*elected, *np.flatnonzero(encoded.nodes["used"]).tolist()}
        self._hosts_left: dict[tuple[str, int], list[int]] = {}
        """By type and magnitude of size, the ranking without the hosts that have had no room, the best last."""
        self._least_size: dict[tuple[str, int], int] = {}
        """The size for which each of those lists was last made."""
        self._numbers = count(encoded.first_unused_number)
        self._link_room = dict(zip(encoded.hops, encoded.arcs["room"].tolist(), strict=True))

    def routes(self, request: Request, largest_part: int) -> tuple[Route, ...]:
        """The parts of a request, or none if it finds no room within its limits."""
        parts, left, failures = [], request.size, 0
        while left:
            size = min(left, max(1, largest_part >> failures))
            if route := self._part(request, None if size == request.size else size):
                parts.append(route)
                left -= size
            elif request.split and failures < _SMALLER_PARTS:
                failures += 1
            else:
                return ()
        return tuple(parts)

    def _part(self, request: Request, size: int | None) -> Route | None:
        """A chain, with a standby if it needs one."""
        route = self._chain(request, size, ())
        if route is None or not may_need_standby(request):
            return route
        if request.standby or not meets_availability(request, availability_of(self._scenario, route)):
            standby = self._chain(request, size, [self._encoded.node[name] for name in stage_nodes(route)])
            if standby is None:
                return None
            route = replace(route, standby=standby)
        return route if meets_availability(request, availability_of(self._scenario, route)) else None

    def _chain(self, request: Request, size: int | None, excluded: Collection[int]) -> Route | None:
        encoded, between = self._encoded, self._paths.between
        path = between(encoded.node[request.ingress], encoded.node[request.egress])
        # A chain may not visit one NAT twice, and different nodes are the simplest way to different instances.
        apart, together = [*apart_stages(request), *distinct_stages(self._scenario, request)], together_stages(request)
        nodes: list[int] = []
        instances, segments = [], []
        for vnf, units in zip(request.chain, stage_sizes(self._scenario, request, size), strict=True):
            banned = [*excluded, *_earlier(apart, nodes)] if apart else excluded
            host = self._host(vnf, units, path, banned, _earlier(together, nodes) if together else [])
            if host is None:
                return None
            if host in path:
                position = path.index(host)
                segment, path = path[: position + 1], path[position:]
            else:
                segment, path = between(path[0], host), between(host, path[-1])
            nodes.append(host)
            segments.append(self._named(segment))
            instances.append(self._pools[vnf].take(host, units, (encoded.names[host], next(self._numbers))))
        route = Route(tuple(instances), (*segments, self._named(path)), size)
        if has_delay_limit(request) and not meets_delay_limit(self._scenario, request, route.path):
            return None
        return route if "capacity" not in encoded.limits or self._take_links(request, route) else None

    def _host(self, vnf: str, size: int, path: list[int], banned: Collection[int], required: list[int]) -> int | None:
        """The `required` node if there is one, else the first open one on the path, else the first of the ranking."""
        has_room = self._pools[vnf].has_room
        for node in required or path:
            if node in self._open and has_room(node, size) and node not in banned:
                return node
        if required:
            return None
        kind = vnf, size.bit_length()
        host = self._first_left(self._hosts_left.get(kind, []), vnf, size, banned)
        if host is None and size < self._least_size.get(kind, math.inf):  # it may fit where a larger stage did not
            self._hosts_left[kind], self._least_size[kind] = self._ranking[::-1], size
            host = self._first_left(self._hosts_left[kind], vnf, size, banned)
        return host

    def _first_left(self, hosts: list[int], vnf: str, size: int, banned: Collection[int]) -> int | None:
        """Open the last of the hosts that can take a stage, and delete those after it that have no room."""
        for place in reversed(range(len(hosts))):
            if not self._pools[vnf].has_room(node := hosts[place], size):
                del hosts[place]
            elif node not in banned:
                self._open.add(node)
                return node
        return None

    def _take_links(self, request: Request, route: Route) -> bool:
        """Take a route's units off its links, if they all have room."""
        carried: Counter[Hop] = Counter()
        for hop, units in crossings(self._scenario, request, route.segments, route.size):
            carried[hop] += units
        if any(units > self._link_room[hop] for hop, units in carried.items()):
            return False
        for hop, units in carried.items():
            self._link_room[hop] -= units
        return True

    def _named(self, nodes: list[int]) -> Segment:
        return tuple(map(self._encoded.names.__getitem__, nodes))


def _earlier(groups: list[list[int]], nodes: list[int]) -> list[int]:
    """The nodes of the stages so far that are in a group with the next stage."""
    return [nodes[position] for group in groups if len(nodes) in group for position in group if position < len(nodes)]


@paused_gc()
def landmark_routes(encoded: EncodedScenario) -> Routes | None:
    """Valid routes for all requests, the pinned ones included.

    There are none if the free requests are in several components, or if one that must be served finds no room.
    """
    nodes, degree = encoded.nodes, np.diff(encoded.first_arc)
    graph = Digraph(len(nodes), np.repeat(np.arange(len(nodes)), degree), encoded.arcs["end"], encoded.arcs["cost"])
    component = graph.components()
    is_inside = component == component[encoded.ingress[0]]
    if not (is_inside[encoded.ingress].all() and is_inside[encoded.egress].all()):
        return None
    # Most paths pass the nodes with the most links. The shuffle spreads the landmarks where all have equally many.
    shuffle = np.random.RandomState(0).permutation(len(nodes))
    paths = _Paths(graph, np.lexsort((shuffle, -degree, ~is_inside))[: min(_LANDMARKS, is_inside.sum())])
    offered = np.maximum(1, nodes["free"] * encoded.pools["units"].max(axis=1, initial=0).astype(float))
    keys = np.array([shuffle, -degree, np.where(nodes["used"], 0, nodes["opening"]) / offered, ~is_inside])
    ranking = encoded.hosts[np.lexsort(keys[:, encoded.hosts])]
    placer = _Placer(encoded, paths, ranking[is_inside[ranking]].tolist(), elected_nodes(encoded, keys).tolist())
    routes, requests = dict(encoded.pinned), encoded.requests
    largest_parts = requests["largest_part"].tolist()
    for number in np.lexsort((-requests["size"], np.isfinite(requests["reject_cost"]))).tolist():
        request = encoded.free[number]
        routes[request.name] = placer.routes(request, largest_parts[number])
        if not routes[request.name] and request.reject_cost is None:
            return None
    return routes
