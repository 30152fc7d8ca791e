"""Sets of links that must carry more than their capacity, whatever the routes."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, chain, islice
from operator import mul
from typing import cast

import numpy as np
from numpy.typing import NDArray

from chainsteer.wording import joined, listed
from placement.bound.walks import Walks
from placement.model.limits import is_host, link_capacity
from placement.model.scenario import Request, Scenario
from placement.model.sizes import scale_of, segment_sizes
from topologies.network import Network

_EVERY_CUT_UP_TO = 9
"""The most groups of nodes for which all cuts are tried: 255 of them."""
_WORK = 50_000_000
"""Limits the cuts tried times the size of the scenario, so that this check stays quick."""


def full_cuts(scenario: Scenario) -> Iterator[str]:
    """Name one cut that is too narrow, if one is found.

    A request crosses a cut if its ends are on different sides, and both ways if it has stages and no host on its side.
    """
    network, requests = scenario.network, scenario.requests
    limited = tuple(link for link in network.links if link_capacity(link) < math.inf)
    if not limited or not requests:
        return
    # A cut through a link without a limit is never full, so the nodes that such links join count as one group.
    unlimited = Network(network.nodes, tuple(link for link in network.links if link_capacity(link) == math.inf))
    group = Walks.by_cost(Scenario(unlimited, ())).components()
    count = max(group.values()) + 1
    ends = np.array([[group[end] for end in link.ends] for link in limited])
    capacity = np.array([link_capacity(link) for link in limited], float)
    ingress, egress = np.array([(group[r.ingress], group[r.egress]) for r in requests]).T
    size = np.array([_least_crossing(scenario, request) for request in requests], float)
    staged = np.array([bool(request.chain) for request in requests])
    hosts = np.bincount([group[node.name] for node in network.nodes if is_host(node)] or [0], minlength=count) > 0

    # First try the cut around each group that sends and receives more than its links can carry.
    touching = np.bincount(ingress, size, count) + np.bincount(egress, size, count)
    suspects = np.flatnonzero(touching > np.bincount(ends.ravel(), capacity.repeat(2), count))
    sides = chain((np.arange(count) == suspect for suspect in suspects), _sides(ends, count))
    for side in islice(sides, _WORK // (len(requests) + len(limited) + count)):
        cut = side[ends[:, 0]] != side[ends[:, 1]]
        for inside in (side, ~side):
            crossing = inside[ingress] & ~inside[egress]
            for half in (inside, ~inside):
                if not hosts[half].any():
                    crossing |= staged & half[ingress] & half[egress]
            needed, offered = int(size[crossing].sum()), int(capacity[cut].sum())
            if needed > offered:
                links = [limited[i].ends for i in np.flatnonzero(cut)]
                hops = [hop if inside[group[hop[0]]] else hop[::-1] for hop in links]
                yield (
                    f"requests {listed(requests[i].name for i in np.flatnonzero(crossing))} must send "
                    f"{scenario.amount(needed)} over {joined(f'{a!r} to {b!r}' for a, b in hops)}, where the capacity "
                    f"is {scenario.bare_amount(offered)} in all. Raise `capacity` there by at least "
                    f"{scenario.bare_amount(needed - offered)}, add a link, or drop requests"
                )
                return


def _least_crossing(scenario: Scenario, request: Request) -> int:
    """The units that a request sends over any cut that it must cross. Any segment may be the one that crosses."""
    if request.split:  # each part rounds by itself and may cross on another segment, so only exact sizes are certain
        shares = accumulate((scale_of(scenario, vnf) for vnf in request.chain), mul, initial=Fraction(1))
        size = math.ceil(request.size * min(shares))
    else:
        size = min(segment_sizes(scenario, request))
    return 2 * size if request.standby else size


def _sides(ends: NDArray[np.int64], count: int) -> Iterator[NDArray[np.bool_]]:
    """One side of every cut of a small graph, or of every bridge of a larger one."""
    if count <= _EVERY_CUT_UP_TO:
        for members in range(1, 1 << (count - 1)):
            yield (members >> np.arange(count)) & 1 == 1
        return
    import networkx as nx

    graph: nx.Graph[int] = nx.Graph(ends.tolist())
    tree = nx.dfs_tree(graph)
    # In depth-first order, the far side of a bridge is a run of consecutive nodes.
    order = list(nx.dfs_preorder_nodes(graph))
    position = np.full(count, -1)
    position[order] = range(len(order))
    below = dict.fromkeys(order, 1)
    for node in reversed(order):
        below[node] += sum(below[child] for child in tree.successors(node))
    for one, other in cast("Iterator[tuple[int, int]]", nx.bridges(graph)):
        far = one if position[one] > position[other] else other
        yield (position[far] <= position) & (position < position[far] + below[far])
