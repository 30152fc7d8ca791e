"""What to do when Viterbi finds no room: pack the stages already placed more tightly."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from placement.model.scenario import Request
from placement.solvers.baseline.occupancy import Ints, Occupancy, Stage, UsedCpu
from placement.solvers.baseline.region import Region


def place_by_repacking(region: Region, occupancy: Occupancy, request: Request, pops: Ints) -> bool:
    """Place the request on `pops` stage by stage, moving other stages where it must. Say whether that worked."""
    repacker = _Repacker(region, occupancy)
    if all(repacker.insert(stage, vnf, pops) for stage, vnf in occupancy.stages_of(request)):
        return True
    for stage, _ in occupancy.stages_of(request):
        if slot := occupancy.where.get((stage.request, stage.position)):
            occupancy.take_off(stage)
            repacker.close_if_empty(slot)
    return False


class _Repacker:
    def __init__(self, region: Region, occupancy: Occupancy) -> None:
        self._region = region
        self._occupancy = occupancy

    def insert(self, stage: Stage, vnf: str, pops: Ints) -> bool:
        """Put one stage on the nearest PoP with room, after the smallest repacking that makes any."""
        if self._put_nearest(stage, vnf, pops):
            return True
        for slots in self._groups():
            if slots[0].vnf == vnf and self._repack(slots, stage):
                return True
            if self._repack(slots, None) and self._put_nearest(stage, vnf, pops):
                return True
        return False

    def close_if_empty(self, slot: UsedCpu) -> None:
        """Free the CPU of an instance that has lost its last stage."""
        if not slot.stages and not slot.pinned_units:
            self._occupancy.close(slot)

    def _put_nearest(self, stage: Stage, vnf: str, pops: Ints) -> bool:
        occupancy = self._occupancy
        roomy = pops[occupancy.vacancies(vnf, stage.size)[pops] > 0]
        if not len(roomy):
            roomy = pops[(occupancy.spare[pops] > 0) & (occupancy.units[pops] >= stage.size)]
        if len(roomy):
            occupancy.put_on_node(stage, vnf, int(roomy[self._nearest(stage, roomy)]))
        return bool(len(roomy))

    def _groups(self) -> Iterator[list[UsedCpu]]:
        """Each type's 2 emptiest instances, then 4, 8 and so on up to all of them."""
        count = 2
        while True:
            running = self._occupancy.running()
            for slots in running.values():
                if len(slots) > count // 2:
                    yield sorted(slots, key=self._occupancy.free, reverse=True)[:count]
            if all(len(slots) <= count for slots in running.values()):
                return
            count *= 2

    def _repack(self, slots: list[UsedCpu], new_stage: Stage | None) -> bool:
        """Pack these instances anew by first fit, if that takes the new_stage in or, without one, frees a CPU."""
        occupancy = self._occupancy
        slots = sorted(slots, key=lambda slot: (not slot.pinned_units, occupancy.free(slot)))
        stages = [stage for slot in slots for stage in slot.stages] + ([new_stage] if new_stage else [])
        room = np.array([occupancy.units[slot.node] - slot.pinned_units for slot in slots])
        places: dict[UsedCpu, Counter[int]] = {slot: Counter() for slot in slots}
        for size in sorted((stage.size for stage in stages), reverse=True):
            first = (room >= size).argmax()
            if room[first] < size:
                return False
            room[first] -= size
            places[slots[first]][size] += 1
        if new_stage is None and all(places[slot] or slot.pinned_units for slot in slots):
            return False

        to_move = [new_stage] if new_stage else []
        for slot in slots:
            for stage in slot.stages:
                if places[slot][stage.size]:
                    places[slot][stage.size] -= 1
                else:
                    to_move.append(stage)
        for stage in to_move:
            offers = [slot for slot in slots if places[slot][stage.size]]
            slot = offers[self._nearest(stage, np.array([offer.node for offer in offers]))]
            places[slot][stage.size] -= 1
            occupancy.put(stage, slot)
        for slot in slots:
            self.close_if_empty(slot)
        return True

    def _nearest(self, stage: Stage, nodes: Ints) -> int:
        """The index of the node with the least detour between the stage's neighbours in its chain."""
        request = self._region.scenario.request[stage.request]
        detour = np.zeros(len(nodes))
        for step, end in zip((-1, 1), self._region.ends(request), strict=True):
            neighbour = self._occupancy.where.get((stage.request, stage.position + step))
            detour += self._region.paths.cost[nodes, neighbour.node if neighbour else end]
        return int(detour.argmin())
