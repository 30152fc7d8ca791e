"""Ruin and recreate: take a few related requests out and put them back one by one. It never breaks a constraint."""

import math

from placement.solvers.search.arrays import NONE, Array, Assignment, Frontier, RoutingState, SearchGraph, Snapshot
from placement.solvers.search.kernels.assignment import assign, copy_placement, unassign
from placement.solvers.search.kernels.insertion import cheapest_route
from placement.solvers.search.kernels.jit import inline, inner, kernel
from placement.solvers.search.kernels.removal import choose_removals
from placement.solvers.search.kernels.rng import random_below, random_slack

_LEAST_NOISE = 0.01
_NOISES = (_LEAST_NOISE, _LEAST_NOISE, 0.3, 1.0)
"""A step draws one of these, in units of `run.price`. The least only breaks ties, and the others explore."""
_PENALTY_GROWTH_STEPS = 16
"""The penalty of a request without a route grows by its first value in so many failed steps."""


@inner
def _apply(assignment: Assignment, routing: RoutingState, number: int, placement: Array, sign: int) -> None:
    """Add a request's load to its links and CPUs or, with a `sign` of -1, remove it. Without a walk, do nothing."""
    request, walk, run = assignment.requests[number], routing.walks[number], assignment.run[0]
    if walk.start == NONE:
        return
    stage = request.first
    for step in range(walk.start, walk.start + walk.length):
        arc = routing.buffer[step]
        if arc != NONE:
            routing.arcs[arc].room -= sign * request.size
            continue
        if sign > 0:
            assign(assignment, stage, placement[stage].cpu, placement[stage].node)
        else:
            unassign(assignment, stage)
        stage += 1
    run.cost += sign * walk.cost
    run.unrouted -= sign
    run.work += 4 + walk.length


@inner
def _store_route(
    assignment: Assignment, routing: RoutingState, labels: Array, last: int, number: int, placement: Array
) -> None:
    """Turn the labels that end in `last` into the request's walk and placement. If the buffer is full, it gets none."""
    request, walk, run = assignment.requests[number], routing.walks[number], assignment.run[0]
    length, index = 0, last
    while index:
        length, index = length + 1, labels[index].parent
    if run.buffer_used + length > len(routing.buffer):
        return
    walk.start, walk.length, walk.cost = run.buffer_used, length, 0.0
    run.buffer_used += length
    for step in range(run.buffer_used - 1, walk.start - 1, -1):
        label = labels[last]
        routing.buffer[step] = label.arc
        if label.arc == NONE:
            place = placement[request.first + label.position - 1]
            place.node, place.cpu = label.node, label.cpu
        else:
            walk.cost += request.size * routing.arcs[label.arc].cost
        last = label.parent
    # Replace the provisional numbers of the CPUs that the route starts by records from the idle ring.
    idle = run.idle
    for position in range(request.length):
        place = placement[request.first + position]
        if place.cpu == len(assignment.cpus) + position:
            place.cpu, idle = idle, assignment.cpus[idle].next
        elif place.cpu >= len(assignment.cpus):
            place.cpu = placement[request.first + place.cpu - len(assignment.cpus)].cpu


@inline
def _fits_as_it_is(assignment: Assignment, number: int, placement: Array) -> bool:
    """Whether the request's CPUs in `placement`, which may be infeasible as a whole, have room for it now."""
    request = assignment.requests[number]
    taken, fits = request.first, True
    while fits and taken < request.first + request.length:
        fits = placement[taken].cpu != NONE
        if fits:
            assign(assignment, taken, placement[taken].cpu, placement[taken].node)
            row, host = assignment.cpus[placement[taken].cpu], assignment.nodes[placement[taken].node]
            fits = row.load <= row.units and host.used <= host.cpus
            taken += 1
    for stage in range(request.first, taken):
        unassign(assignment, stage)
    return fits


@inline
def _copy_walk(source: Array, target: Array, number: int) -> None:
    old, new = source[number], target[number]
    new.start, new.length, new.cost = old.start, old.length, old.cost


@inner
def _insert(
    graph: SearchGraph, assignment: Assignment, routing: RoutingState, frontier: Frontier, number: int,
    placement: Array, guided: bool, limit: float, noise: float,
) -> None:  # fmt: skip
    """Find a route as `cheapest_route` does and, if there is one, put the request on it."""
    last = cheapest_route(graph, assignment, routing, frontier, number, placement, guided, limit, noise)
    if last != NONE:
        _store_route(assignment, routing, frontier.labels, last, number, placement)
        _apply(assignment, routing, number, placement, 1)


@inline
def _save(assignment: Assignment, routing: RoutingState, kept: Snapshot, number: int) -> None:
    """Copy a request's walk and placement into `kept`, so that a rejected step can restore them."""
    request = assignment.requests[number]
    _copy_walk(routing.walks, kept.walks, number)
    for stage in range(request.first, request.first + request.length):
        kept.placement[stage].node, kept.placement[stage].cpu = (
            assignment.stops[stage].node,
            assignment.stops[stage].cpu,
        )


@inline
def _unrouted_penalty(assignment: Assignment, number: int) -> float:
    """The penalty for leaving a request without a route. It grows, so that the request displaces others in the end."""
    request = assignment.requests[number]
    growth = 1 + request.times_unrouted / _PENALTY_GROWTH_STEPS
    return float(request.shortest + assignment.run[0].unrouted_price * request.size * growth)


@inline
def _ruin_and_recreate(
    graph: SearchGraph,
    assignment: Assignment,
    routing: RoutingState,
    frontier: Frontier,
    placement: Array,
    kept: Snapshot,
    removed: Array,
) -> None:
    """Remove some requests, insert them again, and undo it all if the result costs too much.

    Until every request has a route, a step may leave one more without a route than before, at its penalty.
    """
    run = assignment.run[0]
    count, closed, opened = choose_removals(graph, assignment, routing, removed)
    cost, unrouted, top = run.cost, run.unrouted, run.buffer_used
    # `limit` is the acceptance threshold, with penalties. `ceiling` caps the real cost, which postpones new PoPs.
    # `still_needed` is a lower bound on the cost of the requests that are yet to be inserted.
    limit, ceiling, still_needed = cost + random_slack(run), cost + run.max_increase, 0.0
    for index in range(count):
        number = removed[index]
        if routing.walks[number].start == NONE:
            assignment.requests[number].times_unrouted += 1
            limit += _unrouted_penalty(assignment, number)
            ceiling += assignment.requests[number].shortest
        _save(assignment, routing, kept, number)
        _apply(assignment, routing, number, placement, -1)
        routing.walks[number].start = NONE
        still_needed += assignment.requests[number].shortest
    if opened != NONE:
        frontier.bias[opened] = -math.inf
    if closed != NONE:
        frontier.bias[closed] = math.inf
    noise = run.price * _NOISES[random_below(run, len(_NOISES))]
    may_leave_out = count - (run.unrouted - unrouted) + 1 if unrouted else 0
    for index in range(count):
        number = removed[index]
        still_needed -= assignment.requests[number].shortest
        budget = min(limit, ceiling) - run.cost - still_needed
        _insert(graph, assignment, routing, frontier, number, placement, False, budget, noise)
        if routing.walks[number].start == NONE:
            may_leave_out -= 1
            limit -= _unrouted_penalty(assignment, number)
        if may_leave_out < 0 or run.cost + still_needed > limit:
            break
    # `NONE` indexes the last node, whose bias is then 0 already.
    frontier.bias[opened] = frontier.bias[closed] = 0.0
    if may_leave_out < 0 or run.cost + still_needed > min(limit, ceiling):
        for index in range(count):
            _apply(assignment, routing, removed[index], placement, -1)
        for index in range(count):
            _copy_walk(kept.walks, routing.walks, removed[index])
            _apply(assignment, routing, removed[index], kept.placement, 1)
        run.cost, run.buffer_used = cost, top


@kernel
def rebuild(
    graph: SearchGraph, assignment: Assignment, routing: RoutingState, frontier: Frontier, placement: Array,
    kept: Snapshot, removed: Array, order: Array, best: Snapshot, until: int, improve: bool,
) -> None:  # fmt: skip
    """Route the requests in `order`, then `improve` the plan if asked to. The best complete plan goes to `best`.

    There are two passes over `order`, which `run.cursor` counts through. The first routes the requests that fit as
    `placement` has them, and the second inserts the rest anywhere. It returns when `run.work` reaches `until`, or when
    half of the buffer is used and the caller must compact it.
    """
    run, count = assignment.run[0], len(assignment.requests)
    while True:
        is_better = not run.unrouted and run.cost < run.best
        done = run.work >= until or 2 * run.buffer_used > len(routing.buffer)
        if is_better:
            copy_placement(assignment.stops, best.placement)
            for number in range(count):
                _copy_walk(routing.walks, best.walks, number)
            run.best = run.cost
            run.work += count >> 1
        if done or run.best <= run.target:
            return
        if run.cursor < 2 * count:
            number, guided = order[run.cursor % count], run.cursor < count
            run.cursor += 1
            if routing.walks[number].start == NONE and (not guided or _fits_as_it_is(assignment, number, placement)):
                budget = math.inf if guided else assignment.requests[number].shortest + run.max_increase
                _insert(
                    graph, assignment, routing, frontier, number, placement, guided, budget, run.price * _LEAST_NOISE
                )
        elif improve:
            _ruin_and_recreate(graph, assignment, routing, frontier, placement, kept, removed)
        else:
            return
