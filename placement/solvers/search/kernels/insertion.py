"""The cheapest way to add one request, under every constraint: A* over pairs of node and position in the chain.

A label is a partial route. What it may do next depends on its whole past: the capacity that it has used itself, `apart`
and `together`. The cheapest label at a pair can therefore be a dead end. So each pair keeps a few labels with different
pasts, which their `signature` tells apart, and any label that is faster than those. This is a heuristic: it may miss a
route, but every route that it finds is valid.
"""

import math

from placement.solvers.search.arrays import NONE, Array, Assignment, Frontier, Record, RoutingState, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low

_ROUNDING = 1 - 1e-6  # the distances and delays between nodes are in single precision
_HASH_MULTIPLIER = 10007
_HASH_MODULUS = 1 << 40
"""A signature is a polynomial hash. The multiplier is a prime above the most nodes of a network, and the modulus keeps
the product within 64 bits. A collision only loses a label."""
_NOISE_RANGE = 1 << 30
_NO_FIT = 1 << 40  # above the free units of any CPU, with or without noise
_NOISE_LEVELS = 64
_BREADTH = 6
_BREADTH_WITH_RULES = 12
"""The range of the random number of labels that a pair keeps. Rules make dead ends more likely."""


@inline
def _extended(signature: int, choice: int) -> int:
    """A signature after one more choice: `node + 1` for a stage, or `-arc - 1` for an arc, so that none is 0."""
    return (signature * _HASH_MULTIPLIER + choice) % _HASH_MODULUS


@inline
def _push(queue: Array, count: int, label: int, key: float) -> None:
    """Add a label to a binary heap of `count` entries. Of equal keys the newest is first, so ties go depth-first."""
    while count and queue[(count - 1) >> 1].key >= key:
        parent = (count - 1) >> 1
        queue[count].key, queue[count].label = queue[parent].key, queue[parent].label
        count = parent
    queue[count].key, queue[count].label = key, label


@inline
def _pop(queue: Array, count: int) -> int:
    """Remove and return the label with the least key. `count` is the size of the heap afterwards."""
    first: int = queue[0].label
    last, hole = queue[count], 0
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        if child + 1 < count and queue[child + 1].key < queue[child].key:
            child += 1
        if queue[child].key > last.key:
            break
        queue[hole].key, queue[hole].label = queue[child].key, queue[child].label
        hole = child
    queue[hole].key, queue[hole].label = last.key, last.label
    return first


@inline
def _is_dominated(frontier: Frontier, label: Record, timed: bool, breadth: int) -> bool:
    """Whether the labels settled at the same pair, which are all cheaper, make this one needless.

    They do if one has the same signature, or if there are `breadth` of them. If the request is `timed`, which means
    that it has a delay limit, only those count that are at least as fast.
    """
    settled = frontier.settled[label.position, label.node]
    while settled != NONE:
        other = frontier.labels[settled]
        if not timed or other.delay <= label.delay:
            breadth -= 1
            if not breadth or other.signature == label.signature:
                return True
        settled = other.next_settled
    return False


@inline
def _has_passed(labels: Array, index: int, node: int) -> bool:
    """Whether a label's last segment has visited the node. Label 0 is the root, at the ingress."""
    while labels[index].node != node:
        if not index or labels[index].arc == NONE:
            return False
        index = labels[index].parent
    return True


@inline
def _own_load(labels: Array, index: int, arc: int, cpu: int) -> int:
    """How often a label has crossed `arc` or, if that is `NONE`, how many of its stages are on `cpu`."""
    times = 0
    while index:
        label = labels[index]
        times += label.arc == arc and (arc != NONE or label.cpu == cpu)
        index = label.parent
    return times


@inline
def _cpu_for_stage(
    assignment: Assignment, frontier: Frontier, index: int, request: Record, wanted: int, noise_bits: int
) -> tuple[int, float]:
    """The CPU for the label's next stage at its node, and the opening cost that this adds; `NONE` if none can take it.

    It is `wanted` if that is given, and otherwise the best fit: the CPU with the least room left. The room is compared
    after an XOR with `noise_bits`. Zero changes nothing, and random bits shuffle the order. A negative room stays
    negative, so a CPU that is too full is never chosen.

    A CPU that the route would start itself has no record yet. Its number is `len(cpus)` plus the position of its first
    stage.
    """
    labels, cpus = frontier.labels, assignment.cpus
    node, position = labels[index].node, labels[index].position
    stop, host = assignment.stops[request.first + position], assignment.nodes[node]
    best, least_room, started = NONE, _NO_FIT, 0
    # Go back over the route's earlier stages: check `apart` and `together`, and consider the CPUs that it started here.
    past = index
    while past:
        label = labels[past]
        if label.arc == NONE:
            if ((stop.apart if label.node == node else stop.together) >> (label.position - 1)) & 1:
                return NONE, 0.0
            if label.node == node and label.cpu == len(cpus) + label.position - 1:
                started += 1
                room = host.units - stop.size * (1 + _own_load(labels, index, NONE, label.cpu))
                if (
                    assignment.stops[request.first + label.position - 1].vnf == stop.vnf
                    and 0 <= room ^ noise_bits < least_room
                ):
                    best, least_room = label.cpu, room ^ noise_bits
        past = label.parent
    if wanted != NONE:
        return wanted, 0.0
    cpu = host.head
    for _ in range(host.used):
        row = cpus[cpu]
        if row.vnf == stop.vnf and row.load + stop.size <= row.units:
            room = row.units - row.load - stop.size * (1 + _own_load(labels, index, NONE, cpu))
            if 0 <= room ^ noise_bits < least_room:
                best, least_room = cpu, room ^ noise_bits
        cpu = row.next
    assignment.run[0].work += host.used >> 2
    prefers_new = noise_bits & 3 == 3  # two random bits are both set one time in four; never without noise
    if (best != NONE and not prefers_new) or host.used + started >= host.cpus or stop.size > host.units:
        return best, 0.0
    return len(cpus) + position, 0.0 if host.used or started else max(0.0, host.opening + frontier.bias[node])


@inline
def _remaining_cost(
    graph: SearchGraph, assignment: Assignment, request: Record, label: Record, placement: Array, guided: bool
) -> float:
    """A*'s estimate: the least link cost from a label to the egress, by way of `placement` if the route is `guided`."""
    last = request.first + request.length
    node, length = label.node, 0.0
    for stop in range(request.first + label.position if guided else last, last + 1):
        length += graph.distance[placement[stop].node, node]
        node = placement[stop].node
    return float(request.size * length)


@inner
def cheapest_route(
    graph: SearchGraph, assignment: Assignment, routing: RoutingState, frontier: Frontier, number: int,
    placement: Array, guided: bool, limit: float, noise: float,
) -> int:  # fmt: skip
    """Find a route for request `number` that costs at most `limit`, and return its last label, or `NONE`.

    A `guided` route keeps to the nodes and CPUs of `placement`; any other reads only its ingress and egress there. Each
    stage adds a random cost of up to `noise`, and `noise` again if it starts an instance, so that repeated insertions
    differ. With much noise, CPUs are chosen at random too.
    """
    request, run, labels = assignment.requests[number], assignment.run[0], frontier.labels
    egress = placement[request.first + request.length].node
    timed = request.max_delay < math.inf
    breadth = 2 + random_low(run, _BREADTH_WITH_RULES) if request.has_rules else 1 + random_low(run, _BREADTH)
    is_noisy = noise > run.price / 2
    root = labels[0]
    root.node, root.position, root.signature, root.cost, root.delay = placement[request.first - 1].node, 0, 0, 0.0, 0.0
    _push(frontier.queue, 0, 0, 0.0)
    # The queue starts empty if the VNFs alone take longer than the delay limit.
    made, queued, found = 1, int(request.max_delay >= 0), NONE
    limit += 2 * noise * request.length  # the noise is not a real cost
    while queued:
        queued -= 1
        index = _pop(frontier.queue, queued)
        label = labels[index]
        run.work += 3
        if _is_dominated(frontier, label, timed, breadth):
            continue
        if label.position == request.length and label.node == egress:
            found = index
            break
        label.next_settled = frontier.settled[label.position, label.node]
        frontier.settled[label.position, label.node] = index
        arcs_end = graph.first_arc[label.node + 1]
        # One child for each arc, and a last one that runs the next stage on this node.
        for arc in range(graph.first_arc[label.node], arcs_end + 1):
            if made == len(labels):
                break
            child = labels[made]
            run.work += 2
            if arc < arcs_end:
                link = routing.arcs[arc]
                if frontier.settled[label.position, link.end] != NONE and _has_passed(labels, index, link.end):
                    continue
                # No segment has a loop, so each crosses an arc at most once. If there is room for one crossing by every
                # segment so far, the slower count of the real crossings is skipped.
                if link.room < request.size * (1 + label.position) and link.room < request.size * (
                    1 + _own_load(labels, index, arc, NONE)
                ):
                    continue
                child.node, child.position, child.signature, child.arc = link.end, label.position, label.signature, arc
                child.cost, child.delay = label.cost + request.size * link.cost, label.delay + link.delay
                # It takes the last room on this arc, which a later segment might need.
                if link.room < 2 * request.size and label.position < request.length:
                    child.signature = _extended(label.signature, -arc - 1)
                if timed and child.delay + graph.fastest[egress, link.end] * _ROUNDING > request.max_delay:
                    continue
            else:
                place = placement[request.first + label.position]
                if label.position == request.length or (guided and place.node != label.node):
                    continue
                noise_bits = random_below(run, _NOISE_RANGE) if is_noisy else 0
                cpu, opening = _cpu_for_stage(
                    assignment, frontier, index, request, place.cpu if guided else NONE, noise_bits
                )
                if cpu == NONE:
                    continue
                child.node, child.position, child.arc, child.cpu = label.node, label.position + 1, NONE, cpu
                child.signature = _extended(label.signature, label.node + 1)
                jitter, is_new_cpu = random_below(run, _NOISE_LEVELS) / _NOISE_LEVELS, cpu >= len(assignment.cpus)
                child.cost = label.cost + opening + noise * (jitter + is_new_cpu)
                child.delay = label.delay
            key = child.cost + _remaining_cost(graph, assignment, request, child, placement, guided)
            if key * _ROUNDING <= limit and key < math.inf and not _is_dominated(frontier, child, timed, breadth):
                child.parent = index
                _push(frontier.queue, queued, made, key)
                made, queued = made + 1, queued + 1
    # Clear only the entries that were used, since the whole table is large.
    for index in range(made):
        frontier.settled[labels[index].position, labels[index].node] = NONE
    return found
