"""Relieving an overloaded instance by moving or swapping stages within its pool, which changes no route."""

from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.rebuilding.arrays import Hosting
from placement.solvers.search.rebuilding.booking import book_stage

_MOST_EXCHANGES = 4
_INSTANCES_SEEN = 8
_STAGES_SEEN = 16


@inline
def move_stage(hosting: Hosting, stage: int, instance: int) -> None:
    """Move a stage to another instance of its node."""
    book_stage(hosting, stage, -1)
    hosting.stops[stage].instance = instance
    book_stage(hosting, stage, 1)


@inline
def _best_exchange(hosting: Hosting, instance: int) -> tuple[int, int, int]:
    """The stage to move off an overloaded instance, the instance to take it, and a stage to take back or `NONE`.

    They are chosen to remove the most overload, and to add none. The first is `NONE` if nothing helps.
    """
    instances, stops, row = hosting.instances, hosting.stops, hosting.instances[instance]
    excess, most, best_stage, best_target, best_partner = row.load - row.units, 0, NONE, NONE, NONE
    pool = hosting.pools[row.node, row.vnf]
    target = pool.head
    for _ in range(min(pool.count, _INSTANCES_SEEN)):
        room = instances[target].units - instances[target].load
        if room <= 0:
            break
        stage = row.head
        for _ in range(_STAGES_SEEN if min(room, excess) > most else 0):
            partner = NONE
            for seen in range(_STAGES_SEEN):
                shifted = stops[stage].size - (0 if partner == NONE else stops[partner].size)
                if shifted <= room and min(shifted, excess) > most:
                    most, best_stage, best_target, best_partner = min(shifted, excess), stage, target, partner
                partner = instances[target].head if partner == NONE else stops[partner].next
                hosting.run[0].work += seen & 7 == 0
                if partner == NONE or (seen and partner == instances[target].head):
                    break
            stage = stops[stage].next
            if stage == row.head or most == excess:
                break
        target = instances[target].next
    return best_stage, best_target, best_partner


@inner
def repack(hosting: Hosting, moves: Array, instance: int) -> None:
    """Lower an instance's overload by a few exchanges, and log them in `moves`."""
    row, run = hosting.instances[instance], hosting.run[0]
    for _ in range(_MOST_EXCHANGES):
        if row.load <= row.units or run.moved + 2 > len(moves):
            return
        stage, target, partner = _best_exchange(hosting, instance)
        # After the first move, the partner goes the other way.
        for moved, destination in ((stage, target), (partner, instance)):
            if moved != NONE:
                moves[run.moved].stop, moves[run.moved].instance = moved, hosting.stops[moved].instance
                run.moved += 1
                move_stage(hosting, moved, destination)
        if stage == NONE:
            return
