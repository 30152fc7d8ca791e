"""Routing one chain through fixed stops, within link capacities and a delay budget.

It is a label-setting search: Dijkstra's algorithm over (segment, node), which keeps every partial walk that no cheaper
one dominates. It is plain Python, because the controller uses it for detours.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from placement.model.costs import link_cost
from placement.model.delays import link_delay, within_budget
from placement.model.limits import link_capacity
from placement.model.plan import Segment
from topologies.network import Hop, Network

# Cheapest routing under a delay limit is NP-hard, so a node keeps only so many partial walks for each segment.
_MOST_LABELS = 64


class _PartialWalk(NamedTuple):
    """A partial walk. The queue orders by the first four fields, and `serial` makes that order total."""

    cost: float
    delay_ms: float
    hops: int
    serial: int
    segment: int
    node: str
    scarce: tuple[tuple[Hop, int], ...]
    """The crossings so far, with their units, of links that are too full for every segment to cross."""
    before: "_PartialWalk | None"


def route_through(
    network: Network,
    stops: Sequence[str],
    *,
    sizes: Sequence[int] | None = None,
    load: Mapping[Hop, int] | None = None,
    delay_budget: float = math.inf,
    down: Collection[Hop] = frozenset(),
) -> tuple[Segment, ...] | None:
    """Return the cheapest segments that join the stops in order, or `None` when there are none.

    `sizes` has the units on each segment, 1 by default. `load` is what the links carry without this chain, and
    `delay_budget` is for the links alone. A hop in `down` closes its link in both directions.
    """
    segments = len(stops) - 1
    sizes = sizes or (1,) * segments
    all_units = sum(sizes)
    serials = count()
    queue = [_PartialWalk(0, 0, 0, next(serials), 0, stops[0], (), None)]
    kept: defaultdict[tuple[int, str], list[_PartialWalk]] = defaultdict(list)
    while queue:
        walk = heapq.heappop(queue)
        labels = kept[walk.segment, walk.node]
        if len(labels) >= _MOST_LABELS or any(_dominates(other, walk, delay_budget < math.inf) for other in labels):
            continue
        labels.append(walk)
        if walk.node == stops[walk.segment + 1]:
            if walk.segment + 1 == segments:
                return _segments(walk)
            heapq.heappush(queue, walk._replace(serial=next(serials), segment=walk.segment + 1, before=walk))
            continue
        size = sizes[walk.segment]
        for neighbour in network.neighbours[walk.node]:
            hop = (walk.node, neighbour)
            link = network.link[hop]
            delay_ms = walk.delay_ms + link_delay(link)
            if hop in down or hop[::-1] in down or not within_budget(delay_ms, delay_budget):
                continue
            scarce = walk.scarce
            room = link_capacity(link) - (load.get(hop, 0) if load else 0)
            if room < all_units:
                if size + sum(units for crossed, units in scarce if crossed == hop) > room:
                    continue
                scarce = (*scarce, (hop, size))
            # The cost is counted for one unit at the ingress, so that ties do not depend on the chain's size.
            cost = walk.cost + link_cost(link) * (size / sizes[0])
            heapq.heappush(
                queue, _PartialWalk(cost, delay_ms, walk.hops + 1, next(serials), walk.segment, neighbour, scarce, walk)
            )
    return None


def _dominates(cheaper: _PartialWalk, walk: _PartialWalk, delay_counts: bool) -> bool:
    """Whether every way to finish `walk` also finishes `cheaper`, which ends at the same place."""
    if delay_counts and cheaper.delay_ms > walk.delay_ms:
        return False
    return not cheaper.scarce or Counter(cheaper.scarce) <= Counter(walk.scarce)


def _segments(last: _PartialWalk) -> tuple[Segment, ...]:
    backwards: list[list[str]] = [[] for _ in range(last.segment + 1)]
    walk: _PartialWalk | None = last
    while walk is not None:
        backwards[walk.segment].append(walk.node)
        walk = walk.before
    return tuple(tuple(reversed(nodes)) for nodes in backwards)
