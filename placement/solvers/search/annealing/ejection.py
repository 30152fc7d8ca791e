"""Ejection chains: move stages or a CPU to another PoP, then push out whatever no longer fits there."""

import math

from chainsteer.limits import STAGES
from placement.solvers.search.annealing.arrays import AnnealerState, Assignment
from placement.solvers.search.annealing.moves import cpu_overload, node_overload, shift, span_detour, stage_detour, undo
from placement.solvers.search.arrays import NONE
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low

_MOST_STAGES_MOVED = 24
"""A CPU with more stages than this does not move as a whole."""
_DEPTH = 5
"""The most ejections that follow one move."""
_CPUS_SEEN = 10
_STAGES_SEEN = 4
"""Only so many of a node's CPUs and of a CPU's stages are looked at, so a move takes no longer on a large PoP."""
MOST_EJECTION_MOVES = STAGES.most + (_DEPTH + 1) * _MOST_STAGES_MOVED
"""The most entries that one ejection chain adds to the undo log."""


@inline
def choose_cpu(assignment: Assignment, stage: int, node: int) -> int:
    """Choose a CPU of the node for a stage.

    In order of preference: one of its type with room, a new one, one of its type that it overloads, or a new one that
    the node does not have.
    """
    stop, host, run = assignment.stops[stage], assignment.nodes[node], assignment.run[0]
    full = NONE
    cpu: int = host.head
    seen = 0
    for _ in range(min(host.used, _CPUS_SEEN)):
        row = assignment.cpus[cpu]
        if row.vnf == stop.vnf and cpu != stop.cpu:
            if row.load + stop.size <= row.units:
                host.head = row.next
                return cpu
            seen += 1
            # Reservoir sampling: each of the full CPUs is equally likely to be the one that is kept.
            if seen == 1 or random_below(run, seen) == 0:
                full = cpu
        cpu = row.next
    host.head = cpu
    run.work += 2
    return int(run.idle) if full == NONE or host.used < host.cpus else full


@inline
def nearby_pop(state: AnnealerState, stage: int) -> int:
    """A random open PoP near the stage's request. Nearer ones are more likely."""
    assignment = state.assignment
    request = assignment.stops[stage].request
    return int(state.nearby[request, random_low(assignment.run[0], assignment.requests[request].nearby)])


@inline
def _cpu_detour(state: AnnealerState, cpu: int, node: int) -> float:
    """Estimate how much the link cost would rise if this whole CPU moved to `node`; infinite if it may not move."""
    row = state.assignment.cpus[cpu]
    if row.pinned:
        return math.inf
    stage, total = row.head, 0.0
    for _ in range(_MOST_STAGES_MOVED):
        total += stage_detour(state, stage, node)
        state.assignment.run[0].work += 1
        stage = state.assignment.stops[stage].next
        if stage == row.head:
            return total
    return math.inf


@inline
def shift_cpu(state: AnnealerState, cpu: int, node: int) -> None:
    """Move all of a CPU's stages to a new CPU on `node`."""
    row, fresh = state.assignment.cpus[cpu], state.assignment.run[0].idle
    while row.head != NONE:
        shift(state, row.head, fresh, node)


@inner
def shift_span(state: AnnealerState, first: int, last: int, node: int) -> None:
    """Move consecutive stages to `node`. A single one that is there already changes its CPU."""
    for stage in range(first, last + 1):
        if first == last or state.assignment.stops[stage].node != node:
            shift(state, stage, choose_cpu(state.assignment, stage, node), node)


@inline
def _vacated(state: AnnealerState, mark: int, vnf: int) -> int:
    """The node of the first CPU of this type on which the moves since `mark` left room, or else the first move's."""
    assignment = state.assignment
    for index in range(mark, assignment.run[0].moved):
        move = state.moves[index]
        row = assignment.cpus[move.cpu]
        if assignment.stops[move.stop].vnf == vnf and row.load < row.units:
            return int(move.node)
    return int(state.moves[mark].node)


@inline
def _eject_stage(state: AnnealerState, cpu: int, mark: int, max_detour: float) -> bool:
    """Move the most promising stage off an overloaded CPU, and say whether one moved.

    Each stage has three options: the node where this trial made room, which makes a swap, and two random nearby PoPs.
    Only the last may be another CPU of the same node. A stage that this trial has moved stays, to avoid cycles.
    """
    assignment = state.assignment
    row, run = assignment.cpus[cpu], assignment.run[0]
    home = _vacated(state, mark, row.vnf)
    least, best_stage, best_cpu, best_node = math.inf, NONE, NONE, NONE
    stage = row.head
    for _ in range(_STAGES_SEEN):
        stop = assignment.stops[stage]
        if stop.trial != run.trial:
            for option in range(3):
                node = home if option == 0 else nearby_pop(state, stage)
                score = stage_detour(state, stage, node)
                run.work += 1
                if score > max_detour or (node == row.node and option == 1) or not assignment.nodes[node].used:
                    continue
                target = choose_cpu(assignment, stage, node)
                other, host = assignment.cpus[target], assignment.nodes[node]
                excess = cpu_overload(run, row.load - stop.size, row.units)
                excess += cpu_overload(run, other.load + stop.size, host.units)
                if other.load == 0 and host.used >= host.cpus:
                    excess += host.units
                score += excess * run.price
                if score < least:
                    least, best_stage, best_cpu, best_node = score, stage, target, node
        stage = stop.next
        if stage == row.head:
            break
    row.head = stage
    if best_stage != NONE:
        shift(state, best_stage, best_cpu, best_node)
    return best_stage != NONE


@inline
def _eject_cpu(state: AnnealerState, node: int, mark: int, max_detour: float) -> bool:
    """Move the most promising CPU off a node that has too many, and say whether one moved.

    Each CPU has two options: the node that the chain started from, which makes a swap, and a random nearby PoP.
    """
    assignment = state.assignment
    host, run = assignment.nodes[node], assignment.run[0]
    least, best_cpu, best_node = math.inf, NONE, NONE
    cpu = host.head
    for _ in range(min(host.used, _CPUS_SEEN)):
        stage = assignment.cpus[cpu].head
        if stage != NONE and assignment.stops[stage].trial != run.trial:
            for option in range(2):
                target = state.moves[mark].node if option == 0 else nearby_pop(state, stage)
                other = assignment.nodes[target]
                if target == node or not other.used:
                    continue
                score = _cpu_detour(state, cpu, target)
                if score > max_detour:
                    continue
                score += run.price * cpu_overload(run, assignment.cpus[cpu].load, other.units)
                if other.used >= other.cpus:
                    score += run.price * other.units
                if score < least:
                    least, best_cpu, best_node = score, cpu, target
        cpu = assignment.cpus[cpu].next
    host.head = assignment.cpus[cpu].next
    if best_cpu != NONE:
        shift_cpu(state, best_cpu, best_node)
    return best_cpu != NONE


@inline
def _eject(state: AnnealerState, mark: int, max_detour: float) -> bool:
    """Eject from the latest overload that the moves since `mark` caused, and say whether anything moved."""
    assignment = state.assignment
    for index in range(assignment.run[0].moved - 1, mark - 1, -1):
        stop = assignment.stops[state.moves[index].stop]
        if assignment.cpus[stop.cpu].load > assignment.cpus[stop.cpu].units:
            return _eject_stage(state, stop.cpu, mark, max_detour)
        if assignment.nodes[stop.node].used > assignment.nodes[stop.node].cpus:
            return _eject_cpu(state, stop.node, mark, max_detour)
    return False


@inner
def try_ejection_chain(state: AnnealerState, first: int, last: int, node: int, slack: float) -> bool:
    """Move the stages from `first` to `last` to a node, then eject what no longer fits. Say whether it was kept.

    If `last` is `NONE`, the whole CPU of `first` moves. The moves are kept as soon as they raise cost plus penalty by
    no more than `slack`. Any improving cycle of moves has a starting point from which every prefix improves (Lin and
    Kernighan's gain criterion), so a chain ends when its links alone cost too much.
    """
    assignment = state.assignment
    stop, run = assignment.stops[first], assignment.run[0]
    source, host = assignment.cpus[stop.cpu], assignment.nodes[stop.node]
    # The most that leaving could save, apart from links: the penalties here, and the opening cost of a last CPU.
    relief = host.price * (cpu_overload(run, source.load, source.units) + node_overload(run, host))
    request = assignment.requests[stop.request]
    relief += request.violation * request.price * request.size
    if host.used == 1:
        relief += host.opening
    run.work += 2
    longer = _cpu_detour(state, stop.cpu, node) if last == NONE else span_detour(state, first, last, node)
    if longer > slack + relief:
        return False

    mark, cost, penalty, shortage = run.moved, run.cost, run.penalty, run.shortage
    run.trial += 1
    if last == NONE:
        if node != stop.node:
            shift_cpu(state, stop.cpu, node)
    else:
        shift_span(state, first, last, node)
    for depth in range(_DEPTH + 1):
        # While there are violations, no move may give up CPUs that a VNF type needs: they could never be repaired.
        if run.cost + run.penalty <= cost + penalty + slack and (run.shortage <= shortage or not run.violations):
            return True
        if depth == _DEPTH or not _eject(state, mark, cost + slack + relief - run.cost):
            break
    undo(state, mark)
    run.cost, run.penalty = cost, penalty  # exactly as before, so that rounding errors do not add up
    return False
