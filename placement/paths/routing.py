"""Routing one request through fixed stops, within link capacities and a delay limit. Plain Python."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from placement.model.plan import Segment
from topologies.network import Hop, Network

# Cheapest routing under a delay limit is NP-hard, so a node keeps only so many rival walks for each segment.
_MOST_RIVALS = 64


class _Walk(NamedTuple):
    cost: float
    delay_ms: float
    hops: int
    serial: int
    segment: int
    node: str
    scarce: tuple[Hop, ...]
    """The crossings so far of links that are too full for every segment to cross."""
    before: "_Walk | None"


def route_through(
    network: Network,
    stops: Sequence[str],
    *,
    size: int = 1,
    load: Mapping[Hop, int] | None = None,
    max_delay_ms: float | None = None,
    down: Collection[Hop] = frozenset(),
) -> tuple[Segment, ...] | None:
    """Return the cheapest segments that join the stops in order, or `None` when there are none.

    `load` is what the links carry without this request, and `max_delay_ms` is for the links alone. A hop in `down`
    closes its link in both directions.
    """
    segments = len(stops) - 1
    serials = count()
    queue = [_Walk(0, 0, 0, next(serials), 0, stops[0], (), None)]
    kept: defaultdict[tuple[int, str], list[_Walk]] = defaultdict(list)
    while queue:
        walk = heapq.heappop(queue)
        rivals = kept[walk.segment, walk.node]
        if len(rivals) >= _MOST_RIVALS or any(_beats(rival, walk, max_delay_ms is not None) for rival in rivals):
            continue
        rivals.append(walk)
        if walk.node == stops[walk.segment + 1]:
            if walk.segment + 1 == segments:
                return _segments(walk)
            heapq.heappush(queue, walk._replace(serial=next(serials), segment=walk.segment + 1, before=walk))
            continue
        for neighbour in network.neighbours[walk.node]:
            hop = (walk.node, neighbour)
            link = network.link[hop]
            delay_ms = walk.delay_ms + (link.delay_ms or 0)
            if hop in down or hop[::-1] in down or (max_delay_ms is not None and delay_ms > max_delay_ms + 1e-9):
                continue
            scarce = walk.scarce
            if link.capacity is not None:
                crossings = (link.capacity - (load.get(hop, 0) if load else 0)) // size
                if scarce.count(hop) >= crossings:
                    continue
                if crossings < segments:
                    scarce = (*scarce, hop)
            cost = walk.cost + link.cost
            heapq.heappush(
                queue, _Walk(cost, delay_ms, walk.hops + 1, next(serials), walk.segment, neighbour, scarce, walk)
            )
    return None


def _beats(cheaper: _Walk, walk: _Walk, delay_counts: bool) -> bool:
    if delay_counts and cheaper.delay_ms > walk.delay_ms:
        return False
    return not cheaper.scarce or Counter(cheaper.scarce) <= Counter(walk.scarce)


def _segments(last: _Walk) -> tuple[Segment, ...]:
    backwards: list[list[str]] = [[] for _ in range(last.segment + 1)]
    walk: _Walk | None = last
    while walk is not None:
        backwards[walk.segment].append(walk.node)
        walk = walk.before
    return tuple(tuple(reversed(nodes)) for nodes in backwards)
