"""A request's cheapest route within its delay limit and over links that are wide enough: A* with Pareto labels.

It ignores the pair rules and the availability, so a cheaper label that is no slower always makes another needless.
"""

import math

from placement.solvers.search.arrays import NONE, Array, Record
from placement.solvers.search.kernels.heap import pop, push
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.relaxation.arrays import Paths, RelaxedProblem

DELAY_ROUNDING = 1 - 1e-6  # the delays between nodes are in single precision


@inline
def segment_size(problem: RelaxedProblem, request: Record, position: int) -> float:
    """The units on the segment that follows so many stages."""
    return float(problem.stages[request.first + position - 1].leaving if position else request.size)


@inline
def _estimate(problem: RelaxedProblem, paths: Paths, request: Record, label: Record) -> float:
    """The least cost from a label to the egress, with no limit on the delay."""
    size, row = segment_size(problem, request, label.position), paths.distance[label.node]
    if label.position == request.length:
        return float(size * row[request.egress])
    least = math.inf
    for site in range(problem.run[0].active):
        least = min(least, size * row[paths.nodes[site]] + paths.to_go[label.position, site])
    return least


@inner
def fast_route(problem: RelaxedProblem, paths: Paths, arc_prices: Array, request: Record) -> tuple[float, int]:
    """A bound on the cost of one chain, and the last label of a chain of that cost.

    The label is `NONE` if there is no chain, or if the labels run out. The least key is then still a bound.
    """
    labels, run, timed = paths.labels, problem.run[0], request.max_delay < math.inf
    for position in range(request.length + 1):
        for node in range(len(paths.distance)):
            paths.least_delay[position, node] = math.inf
    root = labels[0]
    root.node, root.position, root.cost, root.delay = request.ingress, 0, 0.0, 0.0
    push(paths.queue, 0, 0, 0.0)
    made, queued = 1, 1
    while queued:
        key = paths.queue[0].key
        queued -= 1
        index = pop(paths.queue, queued)
        label = labels[index]
        if label.delay >= paths.least_delay[label.position, label.node]:
            continue
        paths.least_delay[label.position, label.node] = label.delay
        if label.position == request.length and label.node == request.egress:
            return float(label.cost), index
        size, arcs_end = segment_size(problem, request, label.position), problem.first_arc[label.node + 1]
        if made + arcs_end - problem.first_arc[label.node] >= len(labels):
            return float(key), NONE
        # One child for each arc, and a last one that runs the next stage on this node.
        for step in range(problem.first_arc[label.node], arcs_end + (label.position < request.length)):
            child = labels[made]
            if step < arcs_end:
                arc = problem.arcs[step]
                child.node, child.position, child.step = arc.end, label.position, step
                child.cost = label.cost + size * (arc.cost + arc_prices[step])
                child.delay = label.delay + arc.delay * timed
                if request.is_whole and size > arc.capacity:
                    continue
                if (
                    timed
                    and child.delay + problem.fastest[request.egress, arc.end] * DELAY_ROUNDING > request.max_delay
                ):
                    continue
            else:
                child.node, child.position, child.delay = label.node, label.position + 1, label.delay
                child.cost = math.inf
                for site in range(run.active):
                    if paths.nodes[site] == label.node:
                        child.step, child.cost = -1 - site, label.cost + paths.fees[label.position, site]
            if child.cost < math.inf and child.delay < paths.least_delay[child.position, child.node]:
                run.work += 2 + (run.active >> 4)
                key = child.cost + _estimate(problem, paths, request, child)
                if key < math.inf:
                    child.parent = index
                    push(paths.queue, queued, made, key)
                    made, queued = made + 1, queued + 1
    return math.inf, NONE
