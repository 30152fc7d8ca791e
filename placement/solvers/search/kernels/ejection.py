"""Ejection chains: move stages or a CPU to another PoP, then push out whatever no longer fits there."""

import math

from chainsteer.limits import STAGES
from placement.solvers.search.kernels.chance import below, early
from placement.solvers.search.kernels.compiling import inline, inner
from placement.solvers.search.kernels.trial import crowding, detour, overflow, shift, step_aside, undo
from placement.solvers.search.tables import NONE, Annealing, Layout

_MOST_STAGES_MOVED = 24
"""A CPU with more stages than this does not move as a whole."""
_DEPTH = 5
_CPUS_SEEN = 10
_STAGES_SEEN = 4
LONGEST_CHAIN = STAGES.most + (_DEPTH + 1) * _MOST_STAGES_MOVED


@inline
def choose_cpu(layout: Layout, stage: int, node: int) -> int:
    """A CPU of the node with room for the stage, else a spare one, else one to overfill, else one too many."""
    stop, host, ledger = layout.stops[stage], layout.nodes[node], layout.ledger[0]
    full = NONE
    cpu: int = host.head
    seen = 0
    for _ in range(min(host.used, _CPUS_SEEN)):
        row = layout.cpus[cpu]
        if row.vnf == stop.vnf and cpu != stop.cpu:
            if row.load + stop.size <= row.units:
                host.head = row.next
                return cpu
            seen += 1
            if seen == 1 or below(ledger, seen) == 0:
                full = cpu
        cpu = row.next
    host.head = cpu
    ledger.work += 2
    return int(ledger.idle) if full == NONE or host.used < host.cpus else full


@inline
def nearby_pop(state: Annealing, stage: int) -> int:
    """An open PoP near the stage's request; the nearer, the likelier."""
    layout = state.layout
    request = layout.stops[stage].request
    return int(state.nearby[request, early(layout.ledger[0], layout.requests[request].nearby)])


@inline
def _cpu_detour(state: Annealing, cpu: int, node: int) -> float:
    """About what the links would cost more with this whole CPU on `node`."""
    row = state.layout.cpus[cpu]
    if row.pinned:
        return math.inf
    stage, total = row.head, 0.0
    for _ in range(_MOST_STAGES_MOVED):
        total += step_aside(state, stage, node)
        state.layout.ledger[0].work += 1
        stage = state.layout.stops[stage].next
        if stage == row.head:
            return total
    return math.inf


@inline
def shift_cpu(state: Annealing, cpu: int, node: int) -> None:
    """Move all of a CPU's stages to a new CPU on `node`."""
    row, fresh = state.layout.cpus[cpu], state.layout.ledger[0].idle
    while row.head != NONE:
        shift(state, row.head, fresh, node)


@inner
def shift_span(state: Annealing, first: int, last: int, node: int) -> None:
    """Move consecutive stages to `node`. A single one that is there already changes its CPU."""
    for stage in range(first, last + 1):
        if first == last or state.layout.stops[stage].node != node:
            shift(state, stage, choose_cpu(state.layout, stage, node), node)


@inline
def _vacated(state: Annealing, mark: int, vnf: int) -> int:
    """The node of the trial's first CPU of this type that has room."""
    layout = state.layout
    for index in range(mark, layout.ledger[0].moved):
        move = state.moves[index]
        row = layout.cpus[move.cpu]
        if layout.stops[move.stop].vnf == vnf and row.load < row.units:
            return int(move.node)
    return int(state.moves[mark].node)


@inline
def _eject_stage(state: Annealing, cpu: int, mark: int, allowance: float) -> bool:
    """Move the most promising stage off an overfilled CPU: back to where the trial made room, or onwards."""
    layout = state.layout
    row, ledger = layout.cpus[cpu], layout.ledger[0]
    home = _vacated(state, mark, row.vnf)
    least, best_stage, best_cpu, best_node = math.inf, NONE, NONE, NONE
    stage = row.head
    for _ in range(_STAGES_SEEN):
        stop = layout.stops[stage]
        if stop.trial != ledger.trial:
            for option in range(3):
                node = home if option == 0 else nearby_pop(state, stage)
                score = step_aside(state, stage, node)
                ledger.work += 1
                if score > allowance or (node == row.node and option == 1) or not layout.nodes[node].used:
                    continue
                target = choose_cpu(layout, stage, node)
                other, host = layout.cpus[target], layout.nodes[node]
                excess = overflow(ledger, row.load - stop.size, row.units)
                excess += overflow(ledger, other.load + stop.size, host.units)
                if other.load == 0 and host.used >= host.cpus:
                    excess += host.units
                score += excess * ledger.price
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
def _eject_cpu(state: Annealing, node: int, mark: int, allowance: float) -> bool:
    """Move the most promising CPU off a node that has too many."""
    layout = state.layout
    host, ledger = layout.nodes[node], layout.ledger[0]
    least, best_cpu, best_node = math.inf, NONE, NONE
    cpu = host.head
    for _ in range(min(host.used, _CPUS_SEEN)):
        stage = layout.cpus[cpu].head
        if stage != NONE and layout.stops[stage].trial != ledger.trial:
            for option in range(2):
                target = state.moves[mark].node if option == 0 else nearby_pop(state, stage)
                other = layout.nodes[target]
                if target == node or not other.used:
                    continue
                score = _cpu_detour(state, cpu, target)
                if score > allowance:
                    continue
                score += ledger.price * overflow(ledger, layout.cpus[cpu].load, other.units)
                if other.used >= other.cpus:
                    score += ledger.price * other.units
                if score < least:
                    least, best_cpu, best_node = score, cpu, target
        cpu = layout.cpus[cpu].next
    host.head = layout.cpus[cpu].next
    if best_cpu != NONE:
        shift_cpu(state, best_cpu, best_node)
    return best_cpu != NONE


@inline
def _eject(state: Annealing, mark: int, allowance: float) -> bool:
    """Work on the latest fault that the trial caused."""
    layout = state.layout
    for index in range(layout.ledger[0].moved - 1, mark - 1, -1):
        stop = layout.stops[state.moves[index].stop]
        if layout.cpus[stop.cpu].load > layout.cpus[stop.cpu].units:
            return _eject_stage(state, stop.cpu, mark, allowance)
        if layout.nodes[stop.node].used > layout.nodes[stop.node].cpus:
            return _eject_cpu(state, stop.node, mark, allowance)
    return False


@inner
def try_chain(state: Annealing, first: int, last: int, node: int, slack: float) -> bool:
    """Move the stages from `first` to `last` to a node, or with no `last` the CPU of `first`, and mend the faults.

    The moves are kept as soon as they raise cost and penalty by no more than `slack`. Any improving cycle can be
    begun at a point from which all of its parts improve, so a chain ends when its links alone cost too much.
    """
    layout = state.layout
    stop, ledger = layout.stops[first], layout.ledger[0]
    source, host = layout.cpus[stop.cpu], layout.nodes[stop.node]
    relief = host.price * (overflow(ledger, source.load, source.units) + crowding(ledger, host))
    request = layout.requests[stop.request]
    relief += request.broken * request.price * request.size
    if host.used == 1:
        relief += host.opening
    ledger.work += 2
    longer = _cpu_detour(state, stop.cpu, node) if last == NONE else detour(state, first, last, node)
    if longer > slack + relief:
        return False

    mark, cost, penalty, shortage = ledger.moved, ledger.cost, ledger.penalty, ledger.shortage
    ledger.trial += 1
    if last == NONE:
        if node != stop.node:
            shift_cpu(state, stop.cpu, node)
    else:
        shift_span(state, first, last, node)
    for depth in range(_DEPTH + 1):
        if ledger.cost + ledger.penalty <= cost + penalty + slack and (
            ledger.shortage <= shortage or not ledger.faults
        ):
            return True
        if depth == _DEPTH or not _eject(state, mark, cost + slack + relief - ledger.cost):
            break
    undo(state, mark)
    ledger.cost, ledger.penalty = cost, penalty
    return False
