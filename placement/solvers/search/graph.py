"""The distances between nodes as the kernels read them, and each request's candidate nodes."""

from collections.abc import Callable

import numpy as np

from placement.paths.shortest import Digraph
from placement.solvers.search.arrays import Array, SearchGraph
from placement.solvers.search.encoding import EncodedScenario

_CANDIDATES = 32
_CELLS_AT_ONCE = 1 << 20  # limits the memory, and the time between two chances to stop
_NODE_BITS = 20
_TIE_BREAK_MASK = 0xFFF
_TIE_BREAK_OFFSET = 1657  # any odd number that is large enough to wrap around the mask


def build_graph(encoded: EncodedScenario, ends_only: bool, must_stop: Callable[[], bool]) -> SearchGraph | None:
    """Compute the distances and the candidates, and fill in each request's `shortest`. Return `None` if told to stop.

    With `ends_only`, only the rows of the requests' ingresses and egresses are valid. That is all the rebuilder needs
    when it has no placement to follow. Distances are in single precision, which halves the largest table.
    """
    count = len(encoded.nodes)
    sources = np.union1d(encoded.ingress, encoded.egress) if ends_only else np.arange(count)
    timed = np.isfinite(encoded.requests["max_delay"]).any()
    distance = np.empty((count, count), np.float32)
    fastest = np.empty((count, count) if timed else (0, 0), np.float32)
    tails = np.repeat(np.arange(count), np.diff(encoded.first_arc))
    for table, weight in [(distance, "cost"), (fastest, "delay")] if timed else [(distance, "cost")]:
        for some, rows in Digraph(count, tails, encoded.arcs["end"], encoded.arcs[weight]).batches(sources):
            if must_stop():
                return None
            table[some] = rows
    hosts = np.flatnonzero(encoded.nodes["cpus"])
    candidates = np.empty((len(encoded.requests), min(_CANDIDATES, len(hosts))), np.int64)
    step = max(1, _CELLS_AT_ONCE // count)
    for start in range(0, len(candidates) if len(hosts) else 0, step):
        if must_stop():
            return None
        some = np.arange(start, min(start + step, len(candidates)))
        candidates[some] = _nearest(distance[encoded.ingress[some]] + distance[encoded.egress[some]], some, hosts)
    encoded.requests["shortest"] = encoded.requests["size"] * distance[encoded.egress, encoded.ingress].astype(float)
    return SearchGraph(encoded.first_arc, distance, fastest, candidates)


def _nearest(via: Array, requests: Array, hosts: Array) -> Array:
    """The nearest hosts of each request, given the length of its way `via` each node.

    One 64-bit key holds the length (32 bits), a tie-break (12) and the host (20). The bits of a float that is not
    negative sort like its value. The tie-break multiplies the host by an odd number that differs between requests, so
    that they do not all prefer the same hosts. No two keys are equal, so every sorting algorithm gives the same order.
    """
    keys = via[:, hosts].view(np.int32).astype(np.int64) << 32
    tie_break = (requests[:, None] * 2 + _TIE_BREAK_OFFSET) * hosts & _TIE_BREAK_MASK
    keys |= tie_break << _NODE_BITS | hosts
    count = min(_CANDIDATES, len(hosts))
    return np.sort(np.partition(keys, count - 1)[:, :count]) & ((1 << _NODE_BITS) - 1)
