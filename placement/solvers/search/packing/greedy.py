"""Greedy bin packing: all stages onto as few nodes as possible, taken in a given order, wherever they are."""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from placement.bound.packing import fewest_cpus
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.arrays import Array, SearchGraph

_MOST_UNITS_SUMMED = 1 << 16
_MOST_STAGES_SUMMED = 200
"""Limits on the subset sum, whose time is the product of a CPU's units and the stages that it considers."""

_Stages = Mapping[int, list[int]]
"""Stages by size."""


class UnpackedStages:
    """Stages of one type that have no CPU yet."""

    def __init__(self, stages: _Stages, subset_sum: bool) -> None:
        self.by_size = {size: list(alike) for size, alike in stages.items()}
        self._sizes = sorted(stages)
        self._subset_sum = subset_sum

    def largest(self, room: int) -> int:
        """The largest size that fits, or 0."""
        index = bisect_right(self._sizes, room)
        return self._sizes[index - 1] if index else 0

    def fill(self, room: int) -> list[int]:
        """Remove and return the stages for one CPU with `room` units.

        The largest that fits comes first. The rest is filled in the same way (first-fit decreasing) or, with
        `subset_sum`, by the combination that leaves the least room.
        """
        taken: list[int] = []
        while largest := self.largest(room):
            for size in (
                self._combination(room) if self._subset_sum and taken and room < _MOST_UNITS_SUMMED else [largest]
            ):
                taken.append(self.by_size[size].pop())
                room -= size
                if not self.by_size[size]:
                    del self._sizes[bisect_right(self._sizes, size) - 1]
        return taken

    def cpus_taken(self, units: int) -> int:
        """Fill equal CPUs until nothing is left, and count them."""
        return sum(1 for _ in iter(lambda: self.fill(units), []))

    def _combination(self, room: int) -> list[int]:
        """The sizes that come nearest to filling the room, preferring large ones.

        This is the dynamic program for subset sum on a bit set: bit n of `sums` is set if some of the sizes so far add
        up to n.
        """
        tried, sums = [], 1
        for size in islice(self._fitting(room), _MOST_STAGES_SUMMED):
            tried.append((size, sums))
            sums |= sums << size & (2 << room) - 1  # add this size to every sum, and drop those above the room
            if sums >> room:  # an exact fit
                break
        chosen, total = [], sums.bit_length() - 1
        for size, without in reversed(tried):
            if not without >> total & 1:  # the total cannot be reached without this size
                chosen.append(size)
                total -= size
        return chosen

    def _fitting(self, room: int) -> Iterator[int]:
        """The sizes of the stages, largest first, each as often as it could fit in the room."""
        for size in reversed(self._sizes[: bisect_right(self._sizes, room)]):
            yield from [size] * min(len(self.by_size[size]), room // size)


class GreedyPacker:
    """Packs the stages onto nodes of their own connected component."""

    def __init__(self, problem: AnnealingProblem, graph: SearchGraph) -> None:
        self._problem = problem
        # A component is named by its first node, which is the first at a finite distance.
        self._component = np.isfinite(graph.distance).argmax(axis=1)
        self._stages: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        stops = problem.stops[problem.stages]
        columns = problem.stages, self._component[problem.ingress[stops["request"]]], stops["vnf"], stops["size"]
        for stage, component, vnf, size in np.column_stack(columns).tolist():
            self._stages[component, vnf][size].append(stage)
        units = int(problem.nodes["units"][problem.nodes["cpus"] > 0].max())
        self._subset_sum = {group: _subset_sum_saves_a_cpu(stages, units) for group, stages in self._stages.items()}

    def pack(self, ranking: Array) -> tuple[Array, bool]:
        """Fill the nodes in order of `ranking`, and say whether all stages fit. The rest overload CPUs or nodes."""
        problem = self._problem
        unpacked: dict[int, dict[int, UnpackedStages]] = defaultdict(dict)
        for (component, vnf), stages in self._stages.items():
            unpacked[component][vnf] = UnpackedStages(stages, self._subset_sum[component, vnf])
        cpus = []
        for node, vnf, load, units in problem.cpus[problem.cpus["pinned"] > 0][
            ["node", "vnf", "load", "units"]
        ].tolist():
            queue = unpacked[self._component[node]].get(vnf)
            cpus.append((node, vnf, queue.fill(units - load) if queue else []))
        for node in ranking.tolist():
            host, queues = problem.nodes[node], unpacked[self._component[node]]
            filled = _fill_cpus(queues, int(host["units"]))
            cpus += [(node, vnf, stages) for vnf, stages in islice(filled, int(host["cpus"] - host["used"]))]
        fits = sum(len(stages) for _, _, stages in cpus) == len(problem.stages)
        for component, queues in unpacked.items() if not fits else ():
            for vnf, queue in queues.items():
                self._overload(cpus, component, vnf, queue)
        placement = problem.empty_placement()
        for cpu, (node, _, taken) in enumerate(cpus):
            for stage in taken:
                placement[stage] = node, cpu
        return placement, fits

    def _overload(
        self, cpus: list[tuple[int, int, list[int]]], component: int, vnf: int, queue: UnpackedStages
    ) -> None:
        """Add each stage that is left to the emptiest CPU of its type, or to one CPU too many if there is none."""
        problem = self._problem
        left = [(size, stage) for size, stages in queue.by_size.items() for stage in stages]
        if not left:
            return
        mine = [cpu for cpu, (node, kind, _) in enumerate(cpus) if (self._component[node], kind) == (component, vnf)]
        if not mine:
            mine = [len(cpus)]
            cpus.append((int((problem.nodes["cpus"] * (self._component == component)).argmax()), vnf, []))
        loads = sorted((int(problem.stops["size"][cpus[cpu][2]].sum()), cpu) for cpu in mine)
        for size, stage in sorted(left, reverse=True):
            load, cpu = loads[0]
            heapq.heapreplace(loads, (load + size, cpu))
            cpus[cpu][2].append(stage)


def _fill_cpus(queues: Mapping[int, UnpackedStages], units: int) -> Iterator[tuple[int, list[int]]]:
    """Yield the type and the stages of one CPU after another. The largest go first, since later CPUs may be smaller."""

    def priority(vnf: int) -> tuple[int, int]:
        size = queues[vnf].largest(units)
        return size, len(queues[vnf].by_size.get(size, ()))

    while queues and (stages := queues[vnf := max(queues, key=priority)].fill(units)):
        yield vnf, stages


def _subset_sum_saves_a_cpu(stages: _Stages, units: int) -> bool:
    """Whether subset sums need fewer CPUs than first-fit decreasing. They are not tried if that meets the bound."""
    greedy = UnpackedStages(stages, subset_sum=False).cpus_taken(units)
    if greedy <= fewest_cpus({size: len(alike) for size, alike in stages.items()}, units):
        return False
    return UnpackedStages(stages, subset_sum=True).cpus_taken(units) < greedy
