"""Simulated annealing of the placement. It assumes that every segment is a cheapest path and that no link is full.

It may overload CPUs and nodes and break a request's rules, at a penalty. Each node and request has its own price for
that, which rises while its violation lasts.
"""

import math

from placement.solvers.search.annealing.arrays import AnnealerState
from placement.solvers.search.annealing.assignment import assign, copy_placement
from placement.solvers.search.annealing.ejection import try_ejection_chain
from placement.solvers.search.annealing.moves import between, cpu_overload, node_overload, update_violation
from placement.solvers.search.annealing.pop_moves import try_pop_move
from placement.solvers.search.arrays import NONE, Array, Record
from placement.solvers.search.kernels.jit import inline, inner, kernel
from placement.solvers.search.kernels.rng import random_below, random_low, random_slack

_CPU_MOVES = 15
_SPAN_MOVES = 25
"""Of a hundred moves, those of a whole CPU and of consecutive stages. The others move one stage."""
_MOVES_PER_STAGE = 4
_ANY_CANDIDATE_ODDS = 16
"""One move in so many aims at any candidate node, open or not. The others aim at an open PoP."""
_CHEAP_OPENING = 8
"""An ordinary move opens a node only if that costs less than about so many temperatures. `pop_moves` opens the rest."""
_POPS_SEEN = 16
"""The size of the sample of open PoPs for a request that has hardly any among its candidates."""
_REPAIR_VISITS = 8
"""The most visits in a row to the requests on one overloaded node."""
_PRICE_RISE = 1.05
_PRICE_DECAY = 0.98
_MOST_PRICE_FACTOR = 1e6  # keeps a price finite when its violation cannot be repaired


@inner
def _list_nearby(state: AnnealerState, candidates: Array, number: int) -> None:
    """Fill the request's row of `nearby` with its open candidates and one other open PoP.

    The other PoP is a random one, so that every PoP can be reached. If fewer than two candidates are open, it is the
    nearest of a sample.
    """
    assignment = state.assignment
    request, run = assignment.requests[number], assignment.run[0]
    count = 0
    for index in range(candidates.shape[1]):
        node = candidates[number, index]
        # Write always, and advance only for an open node: that avoids a branch which the CPU cannot predict.
        state.nearby[number, count] = node
        count += assignment.nodes[node].used > 0
        if count == state.nearby.shape[1] - 1:
            break
    ingress, egress = assignment.stops[request.first - 1].node, assignment.stops[request.first + request.length].node
    start, least, other = random_below(run, run.pops), math.inf, candidates[number, 0]
    for offset in range(min(run.pops, _POPS_SEEN if count < 2 else 1)):
        node = state.pops[(start + offset) % run.pops]
        length = between(state.distance, ingress, node) + between(state.distance, egress, node)
        if length < least and node != state.nearby[number, 0]:
            least, other = length, node
        run.work += 1
    state.nearby[number, count] = other
    request.nearby = count + 1
    run.work += 3


@inline
def _next_price(run: Record, price: float, is_violated: bool) -> float:
    """Raise the price of a violation that lasts, or let it decay towards the common price."""
    price *= _PRICE_RISE if is_violated else _PRICE_DECAY
    return float(min(max(run.price, price), run.price * _MOST_PRICE_FACTOR))


@inner
def _update_prices(state: AnnealerState) -> None:
    """List the open PoPs, adjust every price, and recompute the total penalty, once per pass over the requests."""
    assignment = state.assignment
    run = assignment.run[0]
    run.penalty, run.violations, run.pops = 0.0, 0, 0
    for node in range(len(assignment.nodes)):
        host = assignment.nodes[node]
        state.pops[run.pops] = node
        run.pops += host.used > 0
        excess, cpu = node_overload(run, host), host.head
        run.violations += excess > 0
        for _ in range(host.used):
            row = assignment.cpus[cpu]
            excess += cpu_overload(run, row.load, row.units)
            run.violations += row.load > row.units
            cpu = row.next
        host.price = _next_price(run, host.price, excess > 0)
        run.penalty += host.price * excess
        run.work += 1 + (host.used >> 2)
    for number in range(len(assignment.requests)):
        request = assignment.requests[number]
        request.price = _next_price(run, request.price, request.violation > 0)
        run.penalty += request.violation * request.price * request.size
        run.violations += request.violation > 0


@inner
def _visit(state: AnnealerState, candidates: Array, number: int) -> None:
    """Try a few moves for each stage of one request."""
    assignment = state.assignment
    request, run = assignment.requests[number], assignment.run[0]
    _list_nearby(state, candidates, number)
    for _ in range(_MOVES_PER_STAGE * request.length):
        first = last = request.first + random_below(run, request.length)
        kind = random_below(run, 100)
        if kind < _CPU_MOVES:
            last = NONE
        elif kind < _CPU_MOVES + _SPAN_MOVES:
            last = request.first + random_below(run, request.length)
            first, last = min(first, last), max(first, last)
        if random_below(run, _ANY_CANDIDATE_ODDS) == 0:
            node = int(candidates[number, random_low(run, candidates.shape[1])])
        else:
            node = state.nearby[number, random_low(run, request.nearby)]
        slack = random_slack(run)
        if assignment.nodes[node].used or assignment.nodes[node].opening < _CHEAP_OPENING * run.temperature + slack:
            run.moved = 0
            try_ejection_chain(state, first, last, node, slack)


@inline
def _violating_request(state: AnnealerState, node: int) -> int:
    """A request that has a stage on an overloaded CPU of the node, or on any if the node has too many; else `NONE`."""
    assignment = state.assignment
    host = assignment.nodes[node]
    assignment.run[0].work += 1 + (host.used >> 2)
    cpu = host.head
    for _ in range(host.used):
        row = assignment.cpus[cpu]
        if row.head != NONE and (row.load > row.units or host.used > host.cpus):
            return int(assignment.stops[row.head].request)
        cpu = row.next
    return NONE


@inline
def _repair(state: AnnealerState, candidates: Array) -> None:
    """Make extra visits to overloaded PoPs. In a large, tight packing, the regular ones miss the last free units."""
    run = state.assignment.run[0]
    for _ in range(run.repairs if run.violations else 0):
        node = state.pops[random_below(run, run.pops)]
        for _ in range(_REPAIR_VISITS):
            number = _violating_request(state, node)
            if number == NONE:
                break
            _visit(state, candidates, number)


@inner
def _load(state: AnnealerState, candidates: Array, placement: Array) -> None:
    """Assign every stage as in `placement`, and compute the cost and the violations."""
    assignment = state.assignment
    run = assignment.run[0]
    for number in range(len(assignment.requests)):
        request = assignment.requests[number]
        for stage in range(request.first, request.first + request.length):
            assign(assignment, stage, placement[stage].cpu, placement[stage].node)
        for stage in range(request.first, request.first + request.length + 1):
            run.cost += request.size * between(state.distance, placement[stage - 1].node, placement[stage].node)
        update_violation(request, assignment.stops, state.fastest, run)
    for number in range(len(assignment.requests)):
        _list_nearby(state, candidates, number)


@kernel
def anneal(state: AnnealerState, candidates: Array, best: Array, until: int) -> None:
    """Anneal until `run.work` reaches `until`. `best` gives the start, and receives the cheapest feasible placement."""
    assignment = state.assignment
    run = assignment.run[0]
    if run.work == 0:
        _load(state, candidates, best)
    while run.work < until and run.best > run.target:
        if run.cursor == 0:
            _update_prices(state)
        if not run.violations and run.cost < run.best and run.work >= run.next_save:
            copy_placement(assignment.stops, best)
            # A copy takes a step for each stop. Waiting as long before the next keeps copies from dominating the time.
            run.best, run.next_save = run.cost, run.work + len(best)
        _visit(state, candidates, run.cursor)
        _repair(state, candidates)
        while run.pop_work < run.pop_share * run.work:
            before = run.work
            try_pop_move(state, candidates)
            run.pop_work += run.work - before
        run.cursor = (run.cursor + 1) % len(assignment.requests)
