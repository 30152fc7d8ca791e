"""Trials that change the set of PoPs: open one, close one, or move one to another node."""

import math

from placement.solvers.search.annealing.arrays import AnnealerState, Assignment
from placement.solvers.search.annealing.ejection import (
    MOST_EJECTION_MOVES,
    choose_cpu,
    nearby_pop,
    shift_cpu,
    shift_span,
    try_ejection_chain,
)
from placement.solvers.search.annealing.moves import between, span_detour, undo
from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low, random_slack

_RELOCATION_SLACK = 2.0
"""Moving a PoP is tried if it raises the cost by at most this many temperatures for each of its stages."""
_TRIES_PER_MOVED_STAGE = 4
_MOST_REFUSED = 4
"""A new PoP counts as full once so many requests did not fit."""
_UNDERUSED = 0.75
"""A new PoP takes over more requests if less than this share of its units is in use."""
_OPENING_TRIES = 16
_OPENING_DAMPING = 256
"""Opening a PoP looks at all n requests, so it is tried only `_OPENING_TRIES` times in n + `_OPENING_DAMPING`."""
_ONLY_IMPROVEMENTS = -1e-9  # as a slack, it also refuses a move that changes nothing


@inline
def _has_undo_space(state: AnnealerState) -> bool:
    """Whether the undo log has room for another ejection chain."""
    return bool(state.assignment.run[0].moved + MOST_EJECTION_MOVES < len(state.moves))


@inline
def _span_on_node(stops: Array, stage: int) -> tuple[int, int]:
    """The first and the last of the consecutive stages that share this one's node."""
    first = last = stage
    while stops[first - 1].cpu != NONE and stops[first - 1].node == stops[stage].node:
        first -= 1
    while stops[last + 1].cpu != NONE and stops[last + 1].node == stops[stage].node:
        last += 1
    return first, last


@inner
def _has_room(assignment: Assignment, first: int, last: int, node: int) -> bool:
    """Estimate whether the node could take these stages. Each is checked alone, so two may count on the same room."""
    host = assignment.nodes[node]
    spare = host.cpus - host.used
    for stage in range(first, last + 1):
        stop = assignment.stops[stage]
        if stop.node != node:
            load = assignment.cpus[choose_cpu(assignment, stage, node)].load
            spare -= load == 0
            if load + stop.size > host.units or (load == 0 and spare < 0):
                return False
    return True


@inline
def _relocate(state: AnnealerState, source: int, target: int) -> bool:
    """Move every CPU of a PoP to a closed node, unless that would cost far more. Say whether they moved."""
    assignment, stops = state.assignment, state.assignment.stops
    host, run = assignment.nodes[source], assignment.run[0]
    cpu, increase = host.head, assignment.nodes[target].opening - host.opening
    for _ in range(host.used):
        stage = assignment.cpus[cpu].head
        while True:
            for other in (stops[stage - 1], stops[stage + 1]):
                # A neighbouring stage on the same PoP moves too, so the segment between them stays empty.
                if other.cpu == NONE or other.node != source:
                    longer = between(state.distance, other.node, target) - between(state.distance, other.node, source)
                    increase += other.size * longer
            increase -= _RELOCATION_SLACK * run.temperature
            run.work += 1
            stage = stops[stage].next
            if stage == assignment.cpus[cpu].head:
                break
        cpu = assignment.cpus[cpu].next
    if increase > 0:
        return False
    while host.used:
        shift_cpu(state, host.head, target)
    return True


@inline
def _close(state: AnnealerState, source: int) -> bool:
    """Empty a PoP into the nearest PoPs with room, and return false if a stage fits nowhere.

    Consecutive stages move together where they can, and otherwise one by one.
    """
    assignment = state.assignment
    host = assignment.nodes[source]
    while host.used and _has_undo_space(state):
        stage = assignment.cpus[host.head].head
        number = assignment.stops[stage].request
        first, last = _span_on_node(assignment.stops, stage)
        least, best = math.inf, NONE
        while best == NONE:
            for index in range(assignment.requests[number].nearby):
                node = state.nearby[number, index]
                score = span_detour(state, first, last, node)
                if (
                    score < least
                    and node != source
                    and assignment.nodes[node].used
                    and _has_room(assignment, first, last, node)
                ):
                    least, best = score, node
            assignment.run[0].work += assignment.requests[number].nearby
            if best == NONE:
                if first == last:
                    return False
                first = last = stage
        shift_span(state, first, last, best)
    return True


@inline
def _fill_new_pop(state: AnnealerState, target: int) -> None:
    """Move to the target every whole request that is better off there, until it is full."""
    assignment = state.assignment
    host, run, count = assignment.nodes[target], assignment.run[0], len(assignment.requests)
    start, refused = random_below(run, count), 0
    for offset in range(count):
        request = assignment.requests[(start + offset) % count]
        first, last = request.first, request.first + request.length - 1
        run.work += 1
        if request.length and span_detour(state, first, last, target) < 0:
            if _has_room(assignment, first, last, target):
                shift_span(state, first, last, target)
            else:
                refused += 1
            if refused == _MOST_REFUSED or not _has_undo_space(state) or host.used > host.cpus:
                return


@inline
def _is_underused(assignment: Assignment, node: int) -> bool:
    """Whether the node's load is well below what all its CPUs could serve."""
    host = assignment.nodes[node]
    cpu, load = host.head, 0
    for _ in range(host.used):
        cpu, load = assignment.cpus[cpu].next, load + assignment.cpus[cpu].load
    return bool(load < _UNDERUSED * host.cpus * host.units)


@inline
def _improve_moved(state: AnnealerState, limit: float) -> None:
    """Look for better places for the stages that the trial moved, until cost plus penalty is within `limit`."""
    assignment = state.assignment
    run = assignment.run[0]
    for _ in range(_TRIES_PER_MOVED_STAGE * run.moved):
        if run.cost + run.penalty <= limit or not _has_undo_space(state):
            return
        first = last = state.moves[random_below(run, run.moved)].stop
        kind = random_below(run, 4)  # 0: its whole CPU; 1: the stage alone; 2 and 3: with its neighbours on the node
        if kind == 0:
            last = NONE
        elif kind > 1:
            first, last = _span_on_node(assignment.stops, first)
        node = nearby_pop(state, first)
        if assignment.nodes[node].used:
            try_ejection_chain(state, first, last, node, _ONLY_IMPROVEMENTS)


@inner
def try_pop_move(state: AnnealerState, candidates: Array) -> None:
    """Change the PoPs near a random request, improve the stages that moved, and keep the result if it is cheap enough.

    The source is the node of one of its stages, and the target one of its candidates. If the target is open, the source
    is closed. Otherwise the source moves to the target, or the target is opened in addition.
    """
    assignment = state.assignment
    run = assignment.run[0]
    number = random_below(run, len(assignment.requests))
    request = assignment.requests[number]
    source = assignment.stops[request.first + random_below(run, request.length)].node
    target = int(candidates[number, random_low(run, candidates.shape[1])])
    cost, penalty, shortage = run.cost, run.penalty, run.shortage
    limit = cost + penalty + random_slack(run)
    run.moved = 0
    run.work += 4
    if not request.length:
        return
    is_movable = not assignment.nodes[source].pinned
    if assignment.nodes[target].used:
        begun = is_movable and _close(state, source)
    else:
        only_open = random_below(run, len(assignment.requests) + _OPENING_DAMPING) < _OPENING_TRIES
        begun = only_open or (is_movable and _relocate(state, source, target))
        if begun and _is_underused(assignment, target):
            _fill_new_pop(state, target)
    if begun:
        _improve_moved(state, limit)
    costs_too_much = run.cost + run.penalty > limit or run.cost > cost + run.max_increase
    if costs_too_much or (run.shortage > shortage and run.violations):
        undo(state, 0)
        run.cost, run.penalty = cost, penalty
