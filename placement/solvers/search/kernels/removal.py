"""The ruin step: choose a request with a poor route or none, and others that hold the capacity which it could use."""

import math

from placement.solvers.search.arrays import NONE, Array, Assignment, RoutingState, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low

MOST_REMOVED = 48
_LINKS_FOLLOWED = 16
_WALKS_SEEN = 1024
"""Limits on the search for the requests on full links, so that a step takes no longer in a large scenario."""
_NEAREST_CANDIDATES = 12


@inline
def _add(assignment: Assignment, removed: Array, count: int, number: int) -> int:
    """Add a request to the first `count` of `removed`, unless it is among them, and return the new count."""
    for index in range(count):
        if removed[index] == number:
            return count
    removed[count] = number
    assignment.run[0].work += 2
    return count + 1


@inner
def _add_from_node(assignment: Assignment, removed: Array, count: int, node: int, most: int) -> int:
    """Add up to `most` requests that have stages on a node, CPU by CPU from a random one. Return the new count."""
    host = assignment.nodes[node]
    for _ in range(random_below(assignment.run[0], host.used)):
        host.head = assignment.cpus[host.head].next
    cpu, most = host.head, min(MOST_REMOVED, count + most)
    for _ in range(host.used):
        stage = assignment.cpus[cpu].head
        while stage != NONE and count < most:
            count = _add(assignment, removed, count, assignment.stops[stage].request)
            stage = assignment.stops[stage].next
            if stage == assignment.cpus[cpu].head:
                break
        cpu = assignment.cpus[cpu].next
    return count


@inline
def _add_from_full_links(
    graph: SearchGraph, assignment: Assignment, routing: RoutingState, removed: Array, count: int
) -> int:
    """Follow a cheap path of the first request, and add a request from each link that is too full for it."""
    request, run = assignment.requests[removed[0]], assignment.run[0]
    node, egress = assignment.stops[request.first - 1].node, assignment.stops[request.first + request.length].node
    for _ in range(_LINKS_FOLLOWED):
        least, arc = math.inf, NONE
        for other in range(graph.first_arc[node], graph.first_arc[node + 1]):
            link = routing.arcs[other]
            # The link's cost is multiplied by a random factor from 1 to 3, so that nearly cheapest paths are followed
            # too.
            length = link.cost * (1 + random_below(run, 64) / 32) + graph.distance[egress, link.end]
            if length < least:
                least, arc = length, other
        if node == egress or arc == NONE:
            break
        node = routing.arcs[arc].end
        run.work += 2
        if routing.arcs[arc].room < request.size and count < MOST_REMOVED:
            count = _add(assignment, removed, count, _request_on(assignment, routing, arc))
    return count


@inline
def _request_on(assignment: Assignment, routing: RoutingState, arc: int) -> int:
    """A request that crosses the arc, or any if a sample holds none."""
    count = len(assignment.requests)
    number = random_below(assignment.run[0], count)
    for _ in range(min(count, _WALKS_SEEN)):
        number = (number + 1) % count
        walk = routing.walks[number]
        assignment.run[0].work += 1
        for step in range(walk.start, walk.start + walk.length if walk.start != NONE else NONE):
            if routing.buffer[step] == arc:
                return number
    return number


@inline
def _seed_request(assignment: Assignment, routing: RoutingState) -> int:
    """The request that the removal is built around.

    If some have no route, it is one of those three times in four. Otherwise it is the one with the most costly detour
    in a sample of one to four.
    """
    run, count = assignment.run[0], len(assignment.requests)
    number = random_below(run, count)
    if run.unrouted and random_below(run, 4):
        while routing.walks[number].start != NONE:
            number = (number + 1) % count
        run.work += count // run.unrouted >> 3
        return number
    for _ in range(random_below(run, 4)):
        other = random_below(run, count)
        waste = routing.walks[other].cost - assignment.requests[other].shortest
        if waste > routing.walks[number].cost - assignment.requests[number].shortest:
            number = other
    return number


@inner
def choose_removals(
    graph: SearchGraph, assignment: Assignment, routing: RoutingState, removed: Array
) -> tuple[int, int, int]:
    """Fill `removed` with the requests to take out, in the order in which they will be put back.

    Return their number, a node to close and a node to open, either of which may be `NONE`. During the insertions the
    first cannot be opened again, and the second seems free to open.
    """
    run = assignment.run[0]
    number = _seed_request(assignment, routing)
    request = assignment.requests[number]
    removed[0] = number
    count, closed, opened = 1, NONE, NONE
    width = graph.candidates.shape[1]
    # Neighbours on one of its PoPs: up to two or, one time in four, enough to try to close that PoP.
    if request.length and routing.walks[number].start != NONE:
        node = assignment.stops[request.first + random_below(run, request.length)].node
        if random_below(run, 4) == 0:
            closed = node
        count = _add_from_node(
            assignment, removed, count, node, random_below(run, 3) if closed == NONE else MOST_REMOVED // 2
        )
    # Half of the time, the requests that block its cheapest path.
    if random_below(run, 2):
        count = _add_from_full_links(graph, assignment, routing, removed, count)
    # A node to open: one time in three, or in two if it can replace a closed one.
    if width and random_below(run, 3 if closed == NONE else 2) == 0:
        opened = int(graph.candidates[number, random_low(run, width)])
    # Up to five more groups: two in three from a node that a removed request could use, the others any one request.
    for _ in range(random_below(run, 6)):
        if width and random_below(run, 3):
            other = removed[random_below(run, count)]
            node = int(graph.candidates[other, random_low(run, min(width, _NEAREST_CANDIDATES))])
            count = _add_from_node(assignment, removed, count, node, 1 + random_below(run, 3))
        elif count < MOST_REMOVED:
            count = _add(assignment, removed, count, random_below(run, len(assignment.requests)))
    # Shuffle (Fisher and Yates). Half of the time, then sort by falling size, since large requests are hardest to fit.
    for index in range(1, count):
        other = random_below(run, index + 1)
        removed[index], removed[other] = removed[other], removed[index]
    if random_below(run, 2):
        for index in range(1, count):
            while index and assignment.requests[removed[index]].size > assignment.requests[removed[index - 1]].size:
                removed[index], removed[index - 1] = removed[index - 1], removed[index]
                index -= 1
    return count, closed, opened
