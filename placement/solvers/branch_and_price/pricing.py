"""Each request's cheapest walk at given prices, within its delay limit and its pair rules.

It is an A* search over (segment, node). The estimate is the exact cost to the egress without those rules, so most
requests go straight there. A *label* is a partial walk. It is dropped if a cheaper one at the same place is as fast and
has the same nodes for the stages that a pair rule still refers to.
"""

from typing import NamedTuple

import numpy as np

from placement.paths.shortest import Floats, Ints
from placement.solvers.search.kernels.jit import inner, kernel

APART, TOGETHER = 1, 2
_MOST_LABELS = 20_000
_LABEL = np.dtype(
    [(name, np.float64) for name in ("cost", "estimate", "delay")]
    + [(name, np.int64) for name in ("segment", "node", "step", "before", "last_stage", "rival")]
)
"""`last_stage` is the label that placed the latest stage, and `rival` the previous one kept at the same place."""


class Graph(NamedTuple):
    """The network. Arcs are sorted by their tails."""

    first_arc: Ints
    head: Ints
    delay: Floats
    delay_to: Floats
    """The least delay to a node (rows) from each node."""
    site_node: Ints


class Requests(NamedTuple):
    """Request r has the stages from `first_stage[r]` on, and the segments from `first_stage[r] + r` on."""

    ingress: Ints
    egress: Ints
    delay_budget: Floats
    first_stage: Ints
    segment_size: Floats
    rules: Ints
    """For each stage and each earlier position of its chain: `APART`, `TOGETHER`, both or 0."""


class Prices(NamedTuple):
    """What each step costs. None is negative."""

    placement: Floats
    """By stage and site."""
    crossing: Floats
    """By segment and arc, on top of its size times `arc`."""
    arc: Floats
    cost_to: Floats
    """The least sum of `arc` to a node (rows) from each node."""


class PricedWalks(NamedTuple):
    """The results, and the working memory."""

    cost: Floats
    """For each request, a cost that none of its walks is below."""
    length: Ints
    """The steps of a walk of that cost, or -1 if none was found below the request's limit."""
    steps: Ints
    to_go: Floats
    kept: Ints
    heap: Ints
    labels: np.ndarray

    @classmethod
    def allocate(cls, graph: Graph, requests: Requests) -> "PricedWalks":
        """Room for the longest walk, which visits every node on every segment."""
        count, shape = len(requests.ingress), (requests.rules.shape[1] + 1, len(graph.delay_to))
        return cls(
            np.zeros(count),
            np.zeros(count, np.int64),
            np.zeros((count, shape[0] * shape[1]), np.int64),
            np.zeros(shape),
            np.zeros(shape, np.int64),
            np.zeros(_MOST_LABELS, np.int64),
            np.zeros(_MOST_LABELS, _LABEL),
        )


@kernel
def find_walks(graph: Graph, requests: Requests, prices: Prices, limits: Floats, walks: PricedWalks) -> None:
    """Look for each request's cheapest walk, if it costs less than the request's entry in `limits`."""
    for request in range(len(limits)):
        _estimate(graph, requests, prices, walks.to_go, request)
        walks.cost[request] = walks.to_go[0, requests.ingress[request]]
        walks.length[request] = -1
        if walks.cost[request] < limits[request]:
            _search(graph, requests, prices, walks, request, limits[request])


@inner
def _estimate(graph: Graph, requests: Requests, prices: Prices, to_go: Floats, request: int) -> None:
    """Fill in the least cost from each segment and node to the egress, from the last segment back."""
    first = requests.first_stage[request]
    stages = requests.first_stage[request + 1] - first
    for node in range(to_go.shape[1]):
        size = requests.segment_size[first + request + stages]
        to_go[stages, node] = size * prices.cost_to[requests.egress[request], node]
    for segment in range(stages - 1, -1, -1):
        size = requests.segment_size[first + request + segment]
        for node in range(to_go.shape[1]):
            to_go[segment, node] = np.inf
        for site in range(len(graph.site_node)):
            host = graph.site_node[site]
            rest = prices.placement[first + segment, site] + to_go[segment + 1, host]
            if rest < to_go[segment, host]:  # otherwise another site is as good from here, and so from everywhere
                for node in range(to_go.shape[1]):
                    to_go[segment, node] = min(to_go[segment, node], size * prices.cost_to[host, node] + rest)


@inner
def _search(graph: Graph, requests: Requests, prices: Prices, walks: PricedWalks, request: int, limit: float) -> None:
    labels, heap = walks.labels, walks.heap
    first, egress, budget = requests.first_stage[request], requests.egress[request], requests.delay_budget[request]
    stages, sites, arcs = requests.first_stage[request + 1] - first, len(graph.site_node), len(graph.head)
    for segment in range(stages + 1):
        for node in range(walks.kept.shape[1]):
            walks.kept[segment, node] = -1
    start = labels[0]
    start.cost, start.estimate, start.delay = 0.0, walks.cost[request], 0.0
    start.segment, start.node, start.before, start.last_stage = 0, requests.ingress[request], -1, -1
    heap[0] = 0
    made = waiting = 1
    while waiting:
        index = _pop(heap, waiting, labels)
        waiting -= 1
        label = labels[index]
        segment, node = label.segment, label.node
        walks.cost[request] = label.estimate
        if segment == stages and node == egress and label.delay <= budget:
            walks.length[request] = 0
            while labels[index].before >= 0:
                walks.steps[request, walks.length[request]] = labels[index].step
                walks.length[request] += 1
                index = labels[index].before
            return
        if made + sites + arcs > len(labels):
            return  # out of memory: no walk, but the estimate is still a bound
        if _is_dominated(labels, index, walks.kept[segment, node], requests.rules, first, stages):
            continue
        label.rival = walks.kept[segment, node]
        walks.kept[segment, node] = index
        # Each arc out of the node is one way on. One more turn of the loop places the next stage here.
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1] + (segment < stages)):
            new = labels[made]
            new.before, new.delay = index, label.delay
            if arc < graph.first_arc[node + 1]:
                row = first + request + segment
                new.cost = label.cost + requests.segment_size[row] * prices.arc[arc] + prices.crossing[row, arc]
                new.segment, new.node, new.last_stage = segment, graph.head[arc], label.last_stage
                new.step = prices.placement.size + row * arcs + arc
                new.delay += graph.delay[arc] if budget < np.inf else 0.0
            else:
                site = 0
                while site < sites and graph.site_node[site] != node:
                    site += 1
                if site == sites or not _obeys_rules(labels, index, requests.rules, first):
                    continue
                new.cost = label.cost + prices.placement[first + segment, site]
                new.segment, new.node, new.last_stage = segment + 1, node, made
                new.step = (first + segment) * sites + site
            new.estimate = new.cost + walks.to_go[new.segment, new.node]
            if new.estimate < limit and new.delay + graph.delay_to[egress, new.node] <= budget:
                _push(heap, waiting, labels, made)
                made += 1
                waiting += 1
    walks.cost[request] = limit


@inner
def _obeys_rules(labels: np.ndarray, index: int, rules: Ints, first: int) -> bool:
    """Whether a walk may place its next stage where it is."""
    label = labels[index]
    placed = label.last_stage
    for position in range(label.segment - 1, -1, -1):
        if rules[first + label.segment, position] & (APART if labels[placed].node == label.node else TOGETHER):
            return False
        placed = labels[labels[placed].before].last_stage
    return True


@inner
def _is_dominated(labels: np.ndarray, index: int, rival: int, rules: Ints, first: int, stages: int) -> bool:
    """Whether a label kept at the same place, and so no dearer, can go on in every way that this one can."""
    label = labels[index]
    while rival >= 0:
        dominates = labels[rival].delay <= label.delay
        own, other = label.last_stage, labels[rival].last_stage
        for position in range(label.segment - 1, -1, -1):
            if labels[own].node != labels[other].node:
                for later in range(label.segment, stages):
                    dominates &= rules[first + later, position] == 0
            own, other = labels[labels[own].before].last_stage, labels[labels[other].before].last_stage
        if dominates:
            return True
        rival = labels[rival].rival
    return False


@inner
def _push(heap: Ints, place: int, labels: np.ndarray, index: int) -> None:
    """Add a label to a binary heap of `place` labels. Of equal estimates the newest comes first, which goes deep."""
    while place and labels[heap[(place - 1) // 2]].estimate >= labels[index].estimate:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = index


@inner
def _pop(heap: Ints, size: int, labels: np.ndarray) -> int:
    """Take the label with the least estimate off a binary heap of `size` labels."""
    top, last, place = heap[0], heap[size - 1], 0
    while 2 * place + 1 < size - 1:
        child = 2 * place + 1
        if child + 1 < size - 1 and labels[heap[child + 1]].estimate < labels[heap[child]].estimate:
            child += 1
        if labels[last].estimate <= labels[heap[child]].estimate:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return top  # type: ignore[no-any-return]
