"""Bin packing: the stages of one VNF type at one node, into its running instances and the fewest new ones."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

_MOST_VARIABLES = 5_000
_WORK = 2.0
"""CP-SAT's limit for one packing, in its own deterministic seconds, so that the result does not depend on the load."""


@dataclass(frozen=True)
class BinPacking:
    """A problem. Its solution is a bin for each size: the running instances come first, then the new ones."""

    sizes: Sequence[int]
    chains: Sequence[Hashable]
    """Two stages with the same entry may not share an instance."""
    running: Sequence[int]
    """The free units of each running instance."""
    units: int
    """Those of a new instance."""
    shared: bool

    def new_instances(self, bins: Sequence[int]) -> int:
        """How many instances a solution starts."""
        return len({number for number in bins if number >= len(self.running)})

    def best_fit(self) -> list[int]:
        """Best fit decreasing. A stage that is too large for any instance gets a new one, for the checker to report."""
        bins, count = [0] * len(self.sizes), len(self.running)
        room = sorted((free, number) for number, free in enumerate(self.running))
        visited: set[tuple[Hashable, int]] = set()
        for stage in sorted(range(len(bins)), key=lambda stage: -self.sizes[stage]):
            size, chain = self.sizes[stage], self.chains[stage]
            place = bisect_left(room, (size, 0))
            while place < len(room) and (chain, room[place][1]) in visited:
                place += 1
            free, bins[stage] = room.pop(place) if place < len(room) else (self.units, count)
            count = max(count, bins[stage] + 1)
            visited.add((chain, bins[stage]))
            if self.shared and free > size:
                insort(room, (free - size, bins[stage]))
        return bins

    def tightened(self, bins: list[int]) -> list[int]:
        """A solution with fewer new instances than `bins`, if CP-SAT finds one, or else `bins`."""
        sizes, fewer = self.sizes, self.new_instances(bins) - 1
        rooms = [*self.running, *[self.units] * fewer]
        could_fit = fewer >= 0 and sum(sizes) <= sum(room for room in rooms if room >= min(sizes))
        if not (could_fit and self.shared and 2 < len(sizes) <= _MOST_VARIABLES / len(rooms)):
            return bins
        from ortools.sat.python import cp_model

        model = cp_model.CpModel()
        chosen = [[model.new_bool_var("") for _ in rooms] for _ in sizes]
        used = [model.new_bool_var("") for _ in rooms]
        by_chain = defaultdict(list)
        for chain, row in zip(self.chains, chosen, strict=True):
            model.add_exactly_one(row)
            by_chain[chain].append(row)
        for number, room in enumerate(rooms):
            model.add(sum(size * row[number] for size, row in zip(sizes, chosen, strict=True)) <= room * used[number])
            for rows in by_chain.values():
                model.add_at_most_one(row[number] for row in rows)
        model.minimize(sum(used[len(self.running) :]))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, _WORK
        solver.parameters.catch_sigint_signal = False
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return bins
        return [[solver.boolean_value(variable) for variable in row].index(True) for row in chosen]
