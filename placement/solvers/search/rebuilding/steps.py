"""The rebuilder's main loop: a first plan, and then steps of ruin and recreate with penalties that adapt."""

import math

from placement.solvers.search.arrays import NONE, Array, Record, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner, kernel
from placement.solvers.search.kernels.rng import random_below, random_slack
from placement.solvers.search.rebuilding.arrays import Frontier, Hosting, Journal, Routing, Snapshot
from placement.solvers.search.rebuilding.booking import (
    book_absence,
    book_chain,
    book_stage,
    objective,
    overload,
    restore,
    save,
    take_out,
    unserved_penalty,
)
from placement.solvers.search.rebuilding.insertion import insert
from placement.solvers.search.rebuilding.removal import choose_removals
from placement.solvers.search.rebuilding.repacking import move_stage
from placement.solvers.search.rebuilding.routing import find_route

LEAST_NOISE = 0.01
_NOISES = (LEAST_NOISE, LEAST_NOISE, LEAST_NOISE, LEAST_NOISE, 0.3, 1.0)
"""A step draws one of these, in units of `run.unit_cost`. The least only breaks ties, and the others explore."""
_FIXED_SHARES = (1.0, 1.0, 0.4, 0.1)
_MOST_START_FEE = 0.15
_EXPLORING_ODDS = 8
_STEPS_PER_UPDATE = 30
_RECORDS_PER_STEP = 64
"""The weights are updated after so many steps, or after one for so many nodes, arcs and requests if that is more."""
_SAME_COST = 1e-12  # a share of a cost that is above the drift of its running total


@inline
def _fraction(run: Record) -> float:
    return random_below(run, 1024) / 1024


@inline
def _next_weight(run: Record, weight: float, is_violated: bool) -> float:
    return float(min(max(run.least_weight, weight * (run.rise if is_violated else run.decay)), run.most_weight))


@inline
def _update_weights(hosting: Hosting, routing: Routing, troubles: Array) -> None:
    """Adjust every weight, list the violations, and recompute the total penalty."""
    run, nodes, arcs = hosting.run[0], len(hosting.nodes), len(routing.arcs)
    run.penalty, run.troubles = 0.0, 0
    # Each entry is written always, and kept only for a violation.
    for node in range(nodes):
        host = hosting.nodes[node]
        host.weight = _next_weight(run, host.weight, host.excess > 0)
        run.penalty += host.weight * host.excess
        troubles[run.troubles] = node
        run.troubles += host.excess > 0
    for number in range(arcs):
        arc = routing.arcs[number]
        arc.weight = _next_weight(run, arc.weight, arc.room < 0)
        run.penalty += arc.weight * overload(run, arc.room)
        troubles[run.troubles] = nodes + number
        run.troubles += arc.room < 0
    for number in range(len(routing.requests) if run.violations else 0):
        request = routing.requests[number]
        if not request.is_served and request.reject_cost == math.inf:
            request.weight = _next_weight(run, request.weight, True)
            run.penalty += unserved_penalty(request)
            troubles[run.troubles] = nodes + arcs + number
            run.troubles += 1
    run.work += len(troubles) >> 3


@inline
def _mark_unsaved(routing: Routing, run: Record, unsaved: Array, number: int) -> None:
    if not routing.requests[number].is_unsaved:
        routing.requests[number].is_unsaved, unsaved[run.unsaved] = True, number
        run.unsaved += 1


@inline
def _vary_insertion(run: Record) -> None:
    """Draw the settings of a step."""
    noise = _NOISES[random_below(run, len(_NOISES))]
    run.noise, run.is_noisy = noise * run.unit_cost, noise > 0.5
    run.guidance = run.most_guidance * _fraction(run) if random_below(run, 5) < 3 else 0.0
    run.fixed_share = _FIXED_SHARES[random_below(run, len(_FIXED_SHARES))]
    run.start_fee = _MOST_START_FEE * _fraction(run) * _fraction(run)
    run.is_thrifty = random_below(run, 2)
    run.is_exploring = run.may_open and random_below(run, _EXPLORING_ODDS) == 0
    run.closed = run.opened = run.banned_node = NONE


@inline
def _withdraw(hosting: Hosting, routing: Routing, number: int) -> None:
    """Take a request out of the totals, whether it is served or not."""
    if not routing.requests[number].is_served:
        book_absence(hosting.run[0], routing.requests[number], -1)
    take_out(hosting, routing, number)


@inner
def _ruin_and_recreate(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, journal: Journal
) -> None:
    """Remove some requests, insert them again, and undo it all if the result costs too much."""
    run, requests, removed = hosting.run[0], routing.requests, journal.removed
    run.step += 1
    run.moved = 0
    _vary_insertion(run)
    count = choose_removals(graph, hosting, routing, journal)
    cost, penalty, prepaid, top = run.cost, run.penalty, run.prepaid, run.buffer_used
    # `still_needed` is a lower bound on the cost of the requests that are yet to be inserted.
    limit, still_needed, inserted = objective(run) + random_slack(run), 0.0, 0
    for index in range(count):
        save(hosting, routing, removed[index], journal.kept)
        _withdraw(hosting, routing, removed[index])
        still_needed += requests[removed[index]].shortest
    while inserted < count and (not inserted or objective(run) + still_needed <= limit):
        insert(graph, hosting, routing, frontier, journal.moves, removed[inserted])
        still_needed -= requests[removed[inserted]].shortest
        inserted += 1
    if inserted == count and objective(run) <= limit:
        for index in range(count):
            _mark_unsaved(routing, run, journal.unsaved, removed[index])
        for index in range(run.moved):
            _mark_unsaved(routing, run, journal.unsaved, hosting.stops[journal.moves[index].stop].request)
        return
    for index in range(inserted):
        _withdraw(hosting, routing, removed[index])
    for index in range(run.moved - 1, -1, -1):
        move = journal.moves[index]
        if requests[hosting.stops[move.stop].request].step != run.step:
            move_stage(hosting, move.stop, move.instance)
    for index in range(count):
        restore(hosting, routing, removed[index], journal.kept)
        if not requests[removed[index]].is_served:
            book_absence(run, requests[removed[index]], 1)
    # Exactly as before, so that rounding errors do not add up.
    run.cost, run.penalty, run.prepaid, run.buffer_used = cost, penalty, prepaid, top


@inner
def _follow(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, number: int, start: Snapshot
) -> None:
    """Route a request through the instances that the annealer gave it, if they have room and it obeys its rules."""
    request, run = routing.requests[number], hosting.run[0]
    fits = True
    for position in range(request.length):
        stop, place = hosting.stops[request.first + position], start.placement[request.first + position]
        stop.node, stop.instance = place.node, place.cpu
        book_stage(hosting, request.first + position, 1)
        row, option = hosting.instances[place.cpu], frontier.options[position, 0]
        fits &= row.load <= row.units and hosting.nodes[place.node].free >= 0
        option.node, option.instance, option.cost, option.extra = place.node, place.cpu, 0.0, 0.0
        frontier.counts[position] = 1
    for position in range(request.length):
        book_stage(hosting, request.first + position, -1)
    run.is_following, excess = True, run.excess
    if fits and find_route(graph, hosting, routing, frontier, number, request.chain, 0.0, 0.0, 2) >= 0:
        routing.walks[request.chain].size, request.is_served = request.size, True
        book_chain(hosting, routing, number, request.chain, 1)
        if run.excess > excess:
            take_out(hosting, routing, number)
    run.is_following = False


@kernel
def rebuild(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, journal: Journal, order: Array,
    until: int, improve: bool,
) -> None:  # fmt: skip
    """Make a plan from the start in `journal.kept`, then `improve` it if asked to.

    There are two passes over the requests in `order`, which `run.cursor` counts through. The first takes over what the
    start has, and the second inserts the rest. It returns when `run.work` reaches `until`, or when half of the buffer
    is used and the caller must compact it.
    """
    run, count = hosting.run[0], len(routing.requests)
    period = max(_STEPS_PER_UPDATE, len(journal.troubles) // _RECORDS_PER_STEP)
    while True:
        if run.cursor == 2 * count and not run.violations:
            run.penalty = 0.0
            tolerance = run.cost * _SAME_COST
            if run.cost + tolerance < run.best or (run.cost - tolerance <= run.best and run.chains < run.best_chains):
                for index in range(run.unsaved):
                    save(hosting, routing, journal.unsaved[index], journal.best)
                    routing.requests[journal.unsaved[index]].is_unsaved = False
                run.best, run.best_chains, run.unsaved = run.cost, run.chains, 0
        if run.work >= until or 2 * run.buffer_used > len(routing.buffer) or run.best <= run.target:
            return
        run.work += 1
        if run.cursor < 2 * count:
            number = order[run.cursor % count]
            walk = journal.kept.walks[routing.requests[number].chain]
            if run.cursor >= count:
                if not routing.requests[number].is_served:
                    run.moved = 0
                    insert(graph, hosting, routing, frontier, journal.moves, number)
                _mark_unsaved(routing, run, journal.unsaved, number)
            elif walk.size and walk.start == NONE:
                _follow(graph, hosting, routing, frontier, number, journal.kept)
            else:
                restore(hosting, routing, number, journal.kept)
            run.cursor += 1
        elif improve:
            if run.step % period == 0:
                _update_weights(hosting, routing, journal.troubles)
            _ruin_and_recreate(graph, hosting, routing, frontier, journal)
        else:
            return
