"""The cheapest way to add one chain: A* over pairs of node and position in the chain.

A label is a partial route. What it may do next depends on its whole past: the capacity that it has used itself, the
pair rules and its availability. The cheapest label at a pair can therefore be a dead end. So each pair keeps a few
labels with different pasts, which their `signature` tells apart, and any label that is faster than those. This is a
heuristic: it may miss a route, but every route that it finds is valid apart from overloads.
"""

import math

from placement.solvers.search.arrays import NONE, Array, Record, SearchGraph
from placement.solvers.search.kernels.heap import pop, push
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.rebuilding.arrays import NEW, Frontier, Hosting, Routing
from placement.solvers.search.rebuilding.booking import book_stage, first_stage, overload
from placement.solvers.search.rebuilding.options import ROUNDING, choose_instance

_HASH_MULTIPLIER = 10007
_HASH_MASK = (1 << 40) - 1
"""A signature is a polynomial hash. The multiplier is a prime above the most nodes of a network, and the mask keeps the
product within 64 bits. A collision only loses a label."""


@inline
def _extended(signature: int, choice: int) -> int:
    """A signature after one more choice: `node + 1` for a stage, or `-arc - 1` for an arc, so that none is 0."""
    return (signature * _HASH_MULTIPLIER + choice) & _HASH_MASK


@inline
def _is_dominated(frontier: Frontier, label: Record, breadth: int) -> bool:
    """Whether the labels settled at the same pair, which are all cheaper, make this one needless.

    Only those count that are at least as fast. It is needless if one has its signature, or if there are `breadth`.
    """
    settled = frontier.settled[label.position, label.node]
    while settled != NONE:
        other = frontier.labels[settled]
        if other.delay <= label.delay:
            breadth -= 1
            if not breadth or other.signature == label.signature:
                return True
        settled = other.next_settled
    return False


@inline
def _has_passed(labels: Array, index: int, node: int) -> bool:
    """Whether a label's last segment has visited the node. Label 0 is the root, at the ingress."""
    while labels[index].node != node:
        if labels[index].arc == NONE:
            return False
        index = labels[index].parent
    return True


@inline
def _own_load(labels: Array, stops: Array, first: int, index: int, arc: int) -> int:
    """The units that the earlier segments of a label have put on an arc."""
    load, index = 0, labels[index].last_stage
    while index:
        if labels[index].arc == arc:
            load += stops[first + labels[index].position].size
        index = labels[index].parent
    return load


@inline
def _fill_costs_to_go(graph: SearchGraph, stops: Array, frontier: Frontier, first: int, length: int) -> None:
    """Viterbi's algorithm, backwards: each option's least cost to the egress if every segment is a cheapest path."""
    last = frontier.options[length, 0]
    last.node, last.to_go, frontier.counts[length] = stops[first + length].node, 0.0, 1
    for position in range(length - 1, -1, -1):
        size = stops[first + position + 1].size
        for index in range(frontier.counts[position]):
            option, least = frontier.options[position, index], math.inf
            for other in range(frontier.counts[position + 1]):
                following = frontier.options[position + 1, other]
                least = min(least, size * float(graph.distance[following.node, option.node]) + following.to_go)
            option.to_go = least + option.cost + option.extra


@inline
def _estimate(graph: SearchGraph, frontier: Frontier, label: Record, size: int, egress: int, max_delay: float) -> float:
    """A*'s estimate of the cost from a label to the egress, by the options that it can still reach in time."""
    least = math.inf
    for index in range(frontier.counts[label.position]):
        option = frontier.options[label.position, index]
        cost = size * float(graph.distance[option.node, label.node]) + option.to_go
        if cost < least:
            if max_delay < math.inf:
                delay = graph.fastest[option.node, label.node] + graph.fastest[egress, option.node]
                if label.delay + delay * ROUNDING > max_delay:
                    continue
            least = cost
    return least


@inline
def _name_place(hosting: Hosting, first: int, label: Record) -> None:
    """Write a stage label's node and instance into its stop. The route's earlier stages there must be booked."""
    stop = hosting.stops[first + label.position - 1]
    stop.node, stop.instance = label.node, label.instance
    if label.instance <= NEW:
        starter = NEW - label.instance
        is_own = starter == label.position - 1
        stop.instance = hosting.run[0].idle if is_own else hosting.stops[first + starter].instance


@inner
def _choose_after_past(hosting: Hosting, labels: Array, past: Array, first: int, index: int) -> tuple[int, float]:
    """Like `choose_instance` for a label's next stage, with the route's earlier stages booked for the moment."""
    position, run = labels[index].position, hosting.run[0]
    cost, penalty = run.cost, run.penalty
    for earlier in range(position):
        _name_place(hosting, first, labels[past[earlier]])
        book_stage(hosting, first + earlier, 1)
    instance, added = choose_instance(hosting, first + position, labels[index].node, position)
    chosen = NEW - position if instance == NEW else instance
    for earlier in range(position - 1, -1, -1):
        if hosting.stops[first + earlier].instance == instance:
            chosen = labels[past[earlier]].instance
        book_stage(hosting, first + earlier, -1)
    run.cost, run.penalty = cost, penalty
    return chosen, added


@inline
def _run_stage(hosting: Hosting, frontier: Frontier, first: int, index: int, child: Record, pop_fee: float) -> bool:
    """Make `child` the label that runs the next stage at this label's node, and say whether it may."""
    labels = frontier.labels
    label = labels[index]
    found = NONE
    for place in range(frontier.counts[label.position]):
        if frontier.options[label.position, place].node == label.node:
            found = place
    if found == NONE:
        return False
    option, stop = frontier.options[label.position, found], hosting.stops[first + label.position]
    is_new_pop, is_independent, past = True, True, label.last_stage
    while past:
        earlier = labels[past]
        is_here = earlier.node == label.node
        if ((stop.apart if is_here else stop.together) >> (earlier.position - 1)) & 1:
            return False
        is_new_pop &= not is_here
        # An earlier stage matters if it may share this one's instance, or if both start one.
        is_alike = hosting.stops[first + earlier.position - 1].vnf == stop.vnf
        if (is_here and is_alike) or ((is_here or is_alike) and max(earlier.instance, option.instance) <= NEW):
            is_independent = False
        frontier.past[earlier.position - 1], past = past, labels[earlier.parent].last_stage
    instance, cost = NEW - label.position if option.instance == NEW else option.instance, option.cost
    if not is_independent and not hosting.run[0].is_following:
        instance, cost = _choose_after_past(hosting, labels, frontier.past, first, index)
    child.node, child.position, child.arc, child.instance = label.node, label.position + 1, NONE, instance
    child.signature, child.delay = _extended(label.signature, label.node + 1), label.delay
    child.cost = label.cost + cost + option.extra + pop_fee * is_new_pop
    child.availability = label.availability * (hosting.nodes[label.node].availability if is_new_pop else 1)
    return bool(instance != NONE)


@inline
def _store(hosting: Hosting, routing: Routing, frontier: Frontier, chain: int, first: int, last: int) -> bool:
    """Turn the labels that end in `last` into the chain's walk and stops. Return false if the buffer is full."""
    labels, walk, run = frontier.labels, routing.walks[chain], hosting.run[0]
    length, stages, index = 0, labels[last].position, last
    while index:
        length, index = length + 1, labels[index].parent
    if run.buffer_used + length > len(routing.buffer):
        return False
    walk.start, walk.length = run.buffer_used, length
    run.buffer_used += length
    for step in range(run.buffer_used - 1, walk.start - 1, -1):
        routing.buffer[step] = labels[last].arc
        if labels[last].arc == NONE:
            frontier.past[labels[last].position - 1] = last
        last = labels[last].parent
    # The instances that the route starts take the next records of the idle ring.
    idle = run.idle
    for position in range(stages):
        label = labels[frontier.past[position]]
        _name_place(hosting, first, label)
        if label.instance == NEW - position:
            hosting.stops[first + position].instance, idle = idle, hosting.instances[idle].next
    return True


@inner
def find_route(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, number: int, chain: int,
    availability: float, pop_fee: float, breadth: int,
) -> float:  # fmt: skip
    """Find a chain over the listed options and write it to its records, but do not book it.

    Return its availability, which is at least the one asked for, or -1 if there is no such chain. It is charged a
    `pop_fee` for each distinct PoP.
    """
    request, run, labels, stops = routing.requests[number], hosting.run[0], frontier.labels, hosting.stops
    first = first_stage(request, chain)
    egress, timed = stops[first + request.length].node, request.max_delay < math.inf
    _fill_costs_to_go(graph, stops, frontier, first, request.length)
    largest = 0
    for stage in range(first, first + request.length + 1):
        largest = max(largest, stops[stage].size)
    root = labels[0]
    root.node, root.position, root.arc, root.last_stage, root.signature = stops[first - 1].node, 0, NONE, 0, 0
    root.cost, root.delay, root.availability = 0.0, 0.0, 1.0
    push(frontier.queue, 0, 0, 0.0)
    # The queue starts empty if the VNFs alone take longer than the delay limit.
    made, queued, found = 1, int(request.max_delay >= 0), NONE
    while queued:
        queued -= 1
        index = pop(frontier.queue, queued)
        label = labels[index]
        run.work += 2
        if _is_dominated(frontier, label, breadth):
            continue
        if label.position == request.length and label.node == egress:
            found = index
            break
        label.next_settled = frontier.settled[label.position, label.node]
        frontier.settled[label.position, label.node] = index
        size, arcs_end = stops[first + label.position].size, graph.first_arc[label.node + 1]
        # One child for each arc, and a last one that runs the next stage on this node.
        for arc in range(graph.first_arc[label.node], arcs_end + (label.position < request.length)):
            if made == len(labels):
                break
            child = labels[made]
            run.work += 1
            if arc < arcs_end:
                link = routing.arcs[arc]
                if frontier.settled[label.position, link.end] != NONE and _has_passed(labels, index, link.end):
                    continue
                child.node, child.position, child.arc, child.signature = link.end, label.position, arc, label.signature
                child.cost = label.cost + size * (link.cost + run.guidance * link.price)
                child.delay, child.availability = label.delay + link.delay * timed, label.availability
                child.last_stage = label.last_stage
                # No segment has a loop, so the arc is safe if it has room for one crossing by every segment.
                if link.room < largest * (1 + request.length):
                    room = link.room - _own_load(labels, stops, first, index, arc)
                    child.cost += link.weight * (overload(run, room - size) - overload(run, room))
                    if room < size + largest and label.position < request.length:  # a later segment might need it
                        child.signature = _extended(label.signature, -arc - 1)
            elif _run_stage(hosting, frontier, first, index, child, pop_fee) and child.availability >= availability:
                child.last_stage = made
            else:
                continue
            if not _is_dominated(frontier, child, breadth):
                size_next = stops[first + child.position].size
                key = child.cost + _estimate(graph, frontier, child, size_next, egress, request.max_delay)
                if key < math.inf:
                    child.parent = index
                    push(frontier.queue, queued, made, key)
                    made, queued = made + 1, queued + 1
    # Clear only the entries that were used, since the whole table is large.
    for index in range(made):
        frontier.settled[labels[index].position, labels[index].node] = NONE
    if found == NONE or not _store(hosting, routing, frontier, chain, first, found):
        return -1.0
    return float(labels[found].availability)
