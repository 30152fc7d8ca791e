"""The compact rules for sharing instances: a node has a number of each type, and no equal ones to tell apart.

Stages of size 1 and flows fill any gap, so they only need the total load to fit. With at most two other sizes, as in
the paper, a few inequalities say exactly what fits on n instances: the contents of one span a lattice polygon, and
every point of n times such a polygon is a sum of n points of it. With more sizes, each instance gets its own count of
each. A stage gets a variable for each instance only if its size is a variable, or if it must avoid another stage.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ortools.sat.python.cp_model import IntVar

from placement.bound.packing import fewest_cpus, needs
from placement.model.limits import can_start, instance_cpus, is_shared, most_new_instances
from placement.solvers.cpsat.model import InstanceReader, PlacementModel
from placement.solvers.cpsat.program import Assignment, StageNeed, Terms, ValueOf, sum_of, total
from placement.solvers.interface import InstanceKey

Inequality = tuple[dict[int, int], int]
"""A weight for some sizes, and the most weight that fits on one instance."""


def pack_compactly(model: PlacementModel) -> InstanceReader:
    """Add the rules and the instances' costs, and the lower bound's counts of instances and PoPs as cuts."""
    scenario = model.scenario
    found: dict[str, dict[str, list[StageNeed]]] = defaultdict(lambda: defaultdict(list))
    for stage in model.stages:
        for node in stage.placed or stage.units:
            found[node][stage.vnf].append(stage)
    groups = {node: [_InstanceGroup(model, node, *each) for each in kinds.items()] for node, kinds in found.items()}
    by_type: dict[str, list[_InstanceGroup]] = defaultdict(list)
    for node, on_node in groups.items():
        cpus = [instance_cpus(scenario, group.vnf) for group in on_node]
        spare = min(model.spare(node), sum(each * group.most for each, group in zip(cpus, on_node, strict=True)))
        model.program.add(total(zip((g.count for g in on_node), cpus, strict=True)) <= spare * model.is_open(node))
        for group in on_node:
            model.charge(group.count, model.costs.instance(node, group.vnf))
            by_type[group.vnf].append(group)
    for vnf, of_type in by_type.items():
        if (most := most_new_instances(scenario, vnf) - model.pinned.started[vnf]) < sum(g.most for g in of_type):
            model.program.add(sum_of(group.count for group in of_type) <= int(most))
    _add_cuts(model, by_type)

    def read(value: ValueOf) -> Assignment:
        assignment: dict[StageNeed, list[tuple[InstanceKey, int]]] = defaultdict(list)
        for node, on_node in groups.items():
            numbers = model.new_numbers(node)
            for group in on_node:
                for stage, number, units in group.assign(numbers, value):
                    assignment[stage].append(((node, number), units))
        return assignment

    return read


@dataclass(slots=True)
class _Contents:
    """What one instance holds, apart from the stages that fill gaps."""

    counts: dict[int, IntVar]
    """The number of stages of each size."""
    holds: dict[StageNeed, IntVar] = field(default_factory=dict)
    units: dict[StageNeed, IntVar] = field(default_factory=dict)
    """For the stages in `holds` whose size is a variable."""


class _InstanceGroup:
    """One node's instances of one type. `count` is the number of those that are neither existing nor pinned."""

    def __init__(self, model: PlacementModel, node: str, vnf: str, stages: Sequence[StageNeed]) -> None:
        self.vnf = vnf
        self.units = units = model.units(node, vnf)
        self._model = model
        self._node = node
        self._flows = [stage for stage in stages if not stage.placed]
        self._by_size: dict[int, list[StageNeed]] = defaultdict(list)
        self._individual: list[StageNeed] = []
        for stage in (stage for stage in stages if stage.placed):
            if not is_shared(model.scenario, vnf):
                self._by_size[units].append(stage)  # it takes a whole instance, whatever its size
            elif stage.units or stage.distinct is not None:
                self._individual.append(stage)
            else:
                self._by_size[stage.size].append(stage)
        self._large = sorted((size for size in self._by_size if size > 1), reverse=True)

        may_start = can_start(model.scenario, vnf, model.scenario.network.node[node])
        whole = len(stages) - len(self._flows)
        useful = whole + sum(-(-stage.size // units) for stage in self._flows)
        self.most = min(model.spare(node) // instance_cpus(model.scenario, vnf), useful) if may_start else 0
        self.count = model.variable(self.most)

        self._room = {n: room for n, (other, room) in model.given.get(node, {}).items() if other == vnf and room}
        self._given = {number: self._contents(room) for number, room in self._room.items()}
        self._new: list[_Contents] | None = None
        # For each large size: an instance holds only so many multiples of it. With one large size this is exact.
        self._limits: list[Inequality] = [
            ({size: size // least for size in self._large if size >= least}, units // least) for least in self._large
        ]
        if len(self._large) == 2:
            self._limits = _polygon(self._large[0], self._large[1], len(self._by_size[self._large[0]]), units)
        if len(self._large) > 2 or self._individual:
            used = [model.variable() for _ in range(min(self.most, whole))]
            self._new = [self._contents(units, flag) for flag in used]
            # Only a flow can need further instances, which have no contents of their own.
            model.program.add(sum_of(used) <= self.count if self._flows else sum_of(used) == self.count)
            for flag, following in pairwise(used):
                model.program.add(flag >= following)  # instances are used in order, which removes some symmetry
        self._fit_large_stages()
        self._fit_individual_stages()
        self._fit_the_load(stages)

    def assign(self, numbers: Iterator[int], value: ValueOf) -> Iterator[tuple[StageNeed, int, int]]:
        """Deal out what the solution puts here: each stage, with an instance's number and the units that it takes."""
        node = self._node
        waiting = {size: [s for s in stages if value(s.placed[node])] for size, stages in self._by_size.items()}
        count = value(self.count)
        room = self._room | {next(numbers): self.units for _ in range(count)}
        contents = [*self._given.values(), *(self._new or ())]
        for i, number in enumerate(room):
            if i < len(contents):
                held = {size: value(taken) for size, taken in contents[i].counts.items()}
                for stage in (stage for stage, holds in contents[i].holds.items() if value(holds)):
                    units = value(stage.units[node]) if stage.units else stage.size
                    room[number] -= units
                    yield stage, number, units
            elif self._new is None:
                held = self._next_instance({size: len(waiting[size]) for size in self._large}, len(room) - i - 1)
            else:
                held = {}
            for size, taken in held.items():
                room[number] -= size * taken
                yield from ((waiting[size].pop(), number, size) for _ in range(taken))
        gaps = [number for number in reversed(room) if room[number]]
        for stage, left in (*((s, 1) for s in waiting.get(1, ())), *((s, value(s.units[node])) for s in self._flows)):
            while left:
                number = gaps[-1]
                units = min(left, room[number])
                room[number] -= units
                left -= units
                if not room[number]:
                    gaps.pop()
                yield stage, number, units

    def _contents(self, room: int, used: IntVar | int = 1) -> _Contents:
        """The variables of one instance."""
        model = self._model
        contents = _Contents(
            {size: model.variable(min(len(self._by_size[size]), room // size)) for size in self._large}
        )
        load: Terms = [(taken, size) for size, taken in contents.counts.items()]
        rivals: dict[Hashable, list[IntVar]] = defaultdict(list)
        for stage in self._individual:
            holds = contents.holds[stage] = model.variable()
            model.program.add(holds <= used)
            if stage.units:
                most = min(stage.size, room)
                contents.units[stage] = model.variable(most)
                model.program.add(contents.units[stage] <= most * holds)
            load.append((contents.units[stage], 1) if stage.units else (holds, stage.size))
            if stage.distinct is not None:
                rivals[stage.distinct].append(holds)
        for group in rivals.values():
            model.program.add_at_most_one(group)
        model.program.add(total(load) <= room * used)
        return contents

    def _fit_large_stages(self) -> None:
        program = self._model.program
        on_new: dict[int, Terms] = {}
        for size in self._large:
            on_new[size] = [(stage.placed[self._node], 1) for stage in self._by_size[size]]
            on_new[size] += [(each.counts[size], -1) for each in self._given.values()]
            if self._new is not None:
                program.add(total(on_new[size]) == sum_of(each.counts[size] for each in self._new))
            elif self._given:
                program.add(total(on_new[size]) >= 0)
        for weights, room in self._limits:
            load = total((term, sign * weight) for size, weight in weights.items() for term, sign in on_new[size])
            program.add(load <= room * self.count)

    def _fit_individual_stages(self) -> None:
        contents = [*self._given.values(), *(self._new or ())]
        for stage in self._individual:
            self._model.program.add(sum_of(each.holds[stage] for each in contents) == stage.placed[self._node])
            if stage.units:
                self._model.program.add(sum_of(each.units[stage] for each in contents) == stage.units[self._node])

    def _fit_the_load(self, stages: Sequence[StageNeed]) -> None:
        node, program = self._node, self._model.program
        load: Terms = [(stage.placed[node], size) for size, some in self._by_size.items() for stage in some]
        for stage in (*self._individual, *self._flows):
            load.append((stage.units[node], 1) if stage.units else (stage.placed[node], stage.size))
        program.add(total(load) <= self.units * self.count + sum(self._room.values()))
        if not self._room and self._model.costs.instance(node, self.vnf):
            # Implied, but without it the linear relaxation pays for only a fraction of an instance.
            for stage in (stage for stage in stages if stage.placed):
                program.add(stage.placed[node] <= self.count)

    def _next_instance(self, left: Mapping[int, int], others: int) -> dict[int, int]:
        """What one instance takes of at most two sizes, so that the rest fits on the others."""
        if len(left) < 2:
            return {size: min(n, self.units // size) for size, n in left.items()}
        large, small = self._large
        choices = (
            {large: n, small: min(left[small], (self.units - n * large) // small)}
            for n in range(min(left[large], self.units // large), -1, -1)
        )
        return next(
            held
            for held in choices
            if all(sum(w * (left[s] - held[s]) for s, w in ws.items()) <= room * others for ws, room in self._limits)
        )


def _polygon(large: int, small: int, most_large: int, units: int) -> list[Inequality]:
    """The sides of the convex hull of what one instance can hold of two sizes, by Andrew's monotone chain."""
    hull: list[tuple[int, int]] = []
    for x in range(min(most_large, units // large) + 1):
        y = (units - x * large) // small
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    sides = [({large: y0 - y1, small: x1 - x0}, x1 * y0 - x0 * y1) for (x0, y0), (x1, y1) in pairwise(hull)]
    return [*sides, ({large: 1}, hull[-1][0])]


def _add_cuts(model: PlacementModel, groups: Mapping[str, Sequence[_InstanceGroup]]) -> None:
    """Add what the lower bound knows: the PoPs must meet every need, and each type needs so many instances."""
    scenario = model.scenario
    hosts = [scenario.network.node[name] for name in model.opened]
    for need in needs(scenario, scenario.requests, hosts) if hosts else ():
        offers = (min(offer, need.amount) for offer in need.offers)
        model.program.add(total(zip(model.opened.values(), offers, strict=True)) >= need.amount)
    for vnf, of_type in groups.items():
        rooms = [room for each in model.given.values() for other, room in each.values() if other == vnf]
        largest = max([*rooms, *(group.units for group in of_type)])
        sizes = Counter(stage.size for stage in model.stages if stage.required and stage.vnf == vnf)
        if sizes and is_shared(scenario, vnf) and max(sizes) <= largest:
            # An existing or pinned instance counts as one of the largest, with a stage in it that leaves it its room.
            sizes.update(largest - room for room in rooms if room < largest)
            model.program.add(sum_of(group.count for group in of_type) >= fewest_cpus(sizes, largest) - len(rooms))
