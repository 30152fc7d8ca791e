"""Giving one request its chains: a part after another, each with a standby if it needs one. Or rejecting it."""

import math

from placement.solvers.search.arrays import NONE, Array, Record, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low
from placement.solvers.search.rebuilding.arrays import Frontier, Hosting, Routing
from placement.solvers.search.rebuilding.booking import (
    book_absence,
    book_chain,
    chains_end,
    first_stage,
    objective,
    set_size,
    take_out,
)
from placement.solvers.search.rebuilding.options import MOST_OPTIONS, list_options
from placement.solvers.search.rebuilding.repacking import repack
from placement.solvers.search.rebuilding.routing import find_route

_OPTIONS = 6
"""How many options a stage has at first. It gets `MOST_OPTIONS` if those lead to no chain."""
_BREADTH = 3
_WIDE_BREADTH = 12
"""The most labels that a pair of node and position keeps, at first and after a failure."""
_PROTECTED_ATTEMPTS = 4
_SMALLER_PARTS = 4
"""How often the size of a part is halved when it finds no chain."""


@inline
def _first_availability(run: Record, request: Record, attempt: int) -> float:
    """The availability to ask of a chain that may get a standby.

    It is one of three: the whole target, enough if the standby is just as good, or enough if it is the best possible.
    """
    failing = min(1.0, 1 - request.min_availability)
    choice = random_below(run, 3) if run.step else attempt
    if choice == 0 and not request.needs_standby and request.min_availability <= run.best_availability:
        return float(request.min_availability)
    if choice <= 1:
        return 1 - math.sqrt(failing)
    return _availability_beside(request, run.best_availability)


@inline
def _availability_beside(request: Record, other: float) -> float:
    """What a chain needs so that it and another, of this availability, meet the request's target together."""
    return 0.0 if other >= request.min_availability else float(1 - (1 - request.min_availability) / (1 - other))


@inner
def _add_part(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, number: int, chain: int, size: int
) -> bool:
    """Find and book a chain of this size, and a standby if it needs one. Say whether that worked."""
    request, run = routing.requests[number], hosting.run[0]
    was_exploring, is_done = run.is_exploring, False
    for attempt in range(2 if request.copies == 1 else _PROTECTED_ATTEMPTS):
        width, breadth, pop_fee = _OPTIONS, 1 + request.has_rules + random_low(run, _BREADTH), 0.0
        if attempt:
            width, breadth, run.is_exploring = MOST_OPTIONS, _WIDE_BREADTH, run.may_open
        elif run.is_noisy:
            breadth += random_low(run, _WIDE_BREADTH)
        needed = 0.0
        if request.copies == 2:
            needed = _first_availability(run, request, attempt)
            if attempt > 1 or (run.is_noisy and random_below(run, 2)):  # a chain on few PoPs leaves the standby more
                pop_fee = run.most_weight
        for copy in range(request.copies):
            first = first_stage(request, chain + copy)
            set_size(hosting, request, first, size)
            protected = first_stage(request, chain) if copy else NONE
            list_options(graph, hosting, frontier, request, first, protected, needed, width)
            reached = find_route(graph, hosting, routing, frontier, number, chain + copy, needed, pop_fee, breadth)
            if reached < 0:
                break
            routing.walks[chain + copy].size = size
            book_chain(hosting, routing, number, chain + copy, 1)
            is_done = copy == 1 or (not request.needs_standby and reached >= request.min_availability)
            if is_done:
                break
            needed, pop_fee = _availability_beside(request, reached), 0.0
        if is_done:
            break
        if routing.walks[chain].size:
            book_chain(hosting, routing, number, chain, -1)
            routing.walks[chain].size = 0
    run.is_exploring = was_exploring
    return is_done


@inner
def _resize(hosting: Hosting, routing: Routing, number: int, chain: int, size: int) -> None:
    """Change the size of a booked part and of its standby."""
    for each in range(chain, chain + routing.requests[number].copies):
        if routing.walks[each].size:
            book_chain(hosting, routing, number, each, -1)
            routing.walks[each].size = size
            book_chain(hosting, routing, number, each, 1)


@inline
def _fit_part(hosting: Hosting, routing: Routing, number: int, chain: int, least: int, most: int, excess: int) -> None:
    """Give a part the largest size in a range that keeps all overloads to `excess`, if there is one, by bisection."""
    size = routing.walks[chain].size
    trial = most
    while least <= most:
        _resize(hosting, routing, number, chain, trial)
        if hosting.run[0].excess <= excess:
            size, least = trial, trial + 1
        else:
            most = trial - 1
        trial = (least + most) // 2
    _resize(hosting, routing, number, chain, size)


@inner
def insert(
    graph: SearchGraph, hosting: Hosting, routing: Routing, frontier: Frontier, moves: Array, number: int
) -> None:
    """Serve a request that is taken out, or charge for its absence if that fails or costs less.

    A part of a split request is routed with a trial size, and then takes as much as its route has room for. A small
    trial size finds the room that other requests have left.
    """
    request, run = routing.requests[number], hosting.run[0]
    before, penalty, left, links = objective(run), run.penalty, request.size, 0.0
    for part in range(request.parts):
        chain, excess = request.chain + part * request.copies, run.excess
        least = -(-left // (request.parts - part))  # or the remaining records would not do
        size = max(least, min(left, request.largest_part))
        if size > least and run.step and random_below(run, 2):
            size = least + random_below(run, size - least + 1)
        for _ in range(_SMALLER_PARTS):
            if _add_part(graph, hosting, routing, frontier, number, chain, size) or size == least:
                break
            size = max(least, size // 2)
        if not routing.walks[chain].size:
            break
        if least < left and not (run.is_noisy and random_below(run, 3) == 0):
            _fit_part(hosting, routing, number, chain, least, left, excess)
        left -= routing.walks[chain].size
        if not left:
            break
    for chain in range(request.chain, chains_end(routing.walks, request)):
        if routing.walks[chain].size and not left:
            links += routing.walks[chain].cost
            for stage in range(first_stage(request, chain), first_stage(request, chain) + request.length):
                stop = hosting.stops[stage]
                kind = hosting.vnfs[stop.vnf]
                is_overloaded = hosting.instances[stop.instance].load > hosting.instances[stop.instance].units
                if is_overloaded and kind.is_shared and not kind.is_nat:
                    repack(hosting, moves, stop.instance)
    added = objective(run) - before if run.is_thrifty else links + run.penalty - penalty
    request.is_served = True
    if left or added > request.reject_cost:
        take_out(hosting, routing, number)
        book_absence(run, request, 1)
