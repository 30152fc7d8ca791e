"""The annealer's basic move, its undo log, and the penalties for overload and broken rules.

A *trial* is a series of moves that is kept or undone as a whole.
"""

import numpy as np

from placement.solvers.search.annealing.arrays import AnnealerState, Assignment
from placement.solvers.search.annealing.assignment import assign, unassign
from placement.solvers.search.arrays import Array, Record
from placement.solvers.search.kernels.jit import inline, inner

_ROUNDING = 1 + 1e-6  # the delays between nodes are in single precision
_EXTRA_CPU_WEIGHT = 0.4
"""A CPU too many counts as an overload of this share of its units, since it is seldom full."""


@inline
def between(distance: Array, start: int, end: int) -> float:
    """A distance, in double precision so that sums of them do not drift."""
    return np.float64(distance[start, end])


@inline
def stage_detour(state: AnnealerState, stage: int, node: int) -> float:
    """How much the link cost would rise if this stage moved to `node`."""
    stops, distance = state.assignment.stops, state.distance
    before, here, after = stops[stage - 1].node, stops[stage].node, stops[stage + 1].node
    longer = between(distance, before, node) + between(distance, after, node)
    return float(stops[stage].size * (longer - between(distance, before, here) - float(distance[after, here])))


@inline
def span_detour(state: AnnealerState, first: int, last: int, node: int) -> float:
    """How much the link cost would rise if all the stages from `first` to `last` moved to `node`."""
    stops, distance = state.assignment.stops, state.distance
    longer = between(distance, stops[first - 1].node, node) + between(distance, stops[last + 1].node, node)
    for stage in range(first, last + 2):
        longer -= distance[stops[stage - 1].node, stops[stage].node]
    return float(stops[first].size * longer)


@inline
def cpu_overload(run: Record, load: int, units: int) -> float:
    """A CPU's overload in units, plus a base, because a whole stage must leave however small the excess is."""
    return float(load - units + run.overload_base) if load > units else 0.0


@inline
def node_overload(run: Record, host: Record) -> float:
    """The CPUs that a node uses beyond those that it has, as an overload in units."""
    return float(max(0, host.used - host.cpus) * (run.overload_base + 1 + (host.units - 1) * _EXTRA_CPU_WEIGHT))


@inline
def _charge(assignment: Assignment, cpu: int, node: int, sign: int) -> None:
    """Add the penalties of a CPU and a node to the totals or, with a `sign` of -1, subtract them."""
    row, host, run = assignment.cpus[cpu], assignment.nodes[node], assignment.run[0]
    run.penalty += sign * host.price * (cpu_overload(run, row.load, row.units) + node_overload(run, host))
    run.violations += sign * (int(row.load > row.units) + int(host.used > host.cpus))


@inner
def update_violation(request: Record, stops: Array, fastest: Array, run: Record) -> None:
    """Recompute how badly a request breaks its rules, and the totals. Its delay is taken along the fastest paths."""
    violation = 0.0
    for position in range(request.length):
        stop = stops[request.first + position]
        if stop.apart | stop.together:
            for other in range(position):
                same = stops[request.first + other].node == stop.node
                # Two stages on one node can break only `apart`, and on different nodes only `together`.
                violation += ((stop.apart if same else stop.together) >> other) & 1
    if len(fastest):
        delay = 0.0
        for stage in range(request.first, request.first + request.length + 1):
            delay += fastest[stops[stage - 1].node, stops[stage].node]
        if delay > request.max_delay * _ROUNDING:
            # From 1 just above the limit towards 2 far above it, so that getting closer is rewarded.
            violation += 2 - request.max_delay / delay
    run.penalty += (violation - request.violation) * request.price * request.size
    run.violations += int(violation > 0) - int(request.violation > 0)
    request.violation = violation


@inner
def _move(state: AnnealerState, stage: int, cpu: int, node: int) -> None:
    """Move a stage and update the totals. Penalties are subtracted before each change and added again after it."""
    assignment = state.assignment
    stop, run = assignment.stops[stage], assignment.run[0]
    old_cpu, old_node = stop.cpu, stop.node
    run.cost += stage_detour(state, stage, node)
    _charge(assignment, old_cpu, old_node, -1)
    unassign(assignment, stage)
    _charge(assignment, old_cpu, old_node, 1)
    _charge(assignment, cpu, node, -1)
    assign(assignment, stage, cpu, node)
    _charge(assignment, cpu, node, 1)
    if assignment.requests[stop.request].has_rules:
        update_violation(assignment.requests[stop.request], assignment.stops, state.fastest, run)
    run.work += 4


@inline
def shift(state: AnnealerState, stage: int, cpu: int, node: int) -> None:
    """Move a stage as part of the present trial."""
    stop, run = state.assignment.stops[stage], state.assignment.run[0]
    move = state.moves[run.moved]
    move.stop, move.cpu, move.node = stage, stop.cpu, stop.node
    run.moved += 1
    stop.trial = run.trial
    _move(state, stage, cpu, node)


@inline
def undo(state: AnnealerState, mark: int) -> None:
    """Undo the trial's moves, last first, until only `mark` of them remain."""
    run = state.assignment.run[0]
    while run.moved > mark:
        run.moved -= 1
        move = state.moves[run.moved]
        _move(state, move.stop, move.cpu, move.node)
