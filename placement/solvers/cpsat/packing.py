"""The compact rules for sharing CPUs: a node has a number of CPUs of each type, and no equal CPUs to tell apart.

Stages of size 1 fill any gap, so they only need the total load to fit. With at most two other sizes, as in the paper,
a few inequalities say exactly what fits on n CPUs: the contents of one CPU span a lattice polygon, and every point of
n times such a polygon is a sum of n points of it. With more sizes, each CPU gets its own count of each.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ortools.sat.python.cp_model import IntVar

from placement.bound.packing import fewest_cpus, needs, size_counts
from placement.model.limits import most_units
from placement.solvers.cpsat.model import InstanceReader, PlacementModel, StageKey, Terms, ValueOf, total
from placement.solvers.interface import InstanceKey

Candidates = dict[int, list[tuple[StageKey, IntVar]]]
"""By size, the stages that may go to one node's instances of one type, and whether each does."""
Inequality = tuple[dict[int, int], int]
"""A weight for some sizes, and the most weight that fits on one CPU."""


def pack_compactly(model: PlacementModel) -> InstanceReader:
    """Add the rules, and the lower bound's counts of CPUs and PoPs as cuts."""
    found: dict[str, dict[str, Candidates]] = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for stage, vnf, size in model.stages:
        for node, placed in model.placed[stage].items():
            found[node][vnf][size].append((stage, placed))
            model.program.add(placed <= model.opened[node])
    groups = {
        node: [_InstanceGroup(model, node, *group) for group in by_type.items()] for node, by_type in found.items()
    }
    by_type: dict[str, Terms] = defaultdict(list)
    for node, on_node in groups.items():
        spare = min(model.spare(node), len(model.placed))
        model.program.add(total((group.cpus, 1) for group in on_node) <= spare * model.opened[node])
        for group in on_node:
            by_type[group.vnf].append((group.cpus, 1))
    _add_cuts(model, by_type)

    def read(value: ValueOf) -> dict[StageKey, InstanceKey]:
        cpus: dict[StageKey, InstanceKey] = {}
        for node, on_node in groups.items():
            numbers = model.spare_cpus(node)
            cpus |= {stage: (node, number) for group in on_node for stage, number in group.assign(numbers, value)}
        return cpus

    return read


class _InstanceGroup:
    """One node's instances of one type. `cpus` counts those that no pinned route uses."""

    def __init__(self, model: PlacementModel, node: str, vnf: str, candidates: Candidates) -> None:
        self.vnf = vnf
        self._model = model
        self._candidates = candidates
        self._units = units = model.units(node, vnf)
        self._large = sorted((size for size in candidates if size > 1), reverse=True)
        most = min(model.spare(node), sum(map(len, candidates.values())))
        self.cpus = model.variable(most)

        running = model.running.get(node, {}).items()
        self._pinned = {n: self._contents(list(candidates), room) for n, (other, room) in running if other == vnf}
        new = {}
        for size, stages in candidates.items():
            new[size] = [(placed, 1) for _, placed in stages] + [(cpu[size], -1) for cpu in self._pinned.values()]
            if self._pinned:
                model.program.add(total(new[size]) >= 0)

        self._each_cpu: list[dict[int, IntVar]] | None = None
        # For each large size: a CPU holds only so many multiples of it. With one large size this is exact.
        self._limits: list[Inequality] = [
            ({size: size // least for size in self._large if size >= least}, units // least) for least in self._large
        ]
        if len(self._large) == 2:
            self._limits = _polygon(self._large[0], self._large[1], len(candidates[self._large[0]]), units)
        elif len(self._large) > 2:
            used = [model.variable() for _ in range(most)]
            self._each_cpu = [self._contents(self._large, units, flag) for flag in used]
            model.program.add(total((flag, 1) for flag in used) == self.cpus)
            for flag, following in pairwise(used):
                model.program.add(flag >= following)  # CPUs are used in order, which removes some symmetry
            for size in self._large:
                model.program.add(total(new[size]) == total((cpu[size], 1) for cpu in self._each_cpu))
        for weights, room in [({size: size for size in candidates}, units), *self._limits]:
            load = total((term, sign * weight) for size, weight in weights.items() for term, sign in new[size])
            model.program.add(load <= room * self.cpus)

    def assign(self, numbers: Iterator[int], value: ValueOf) -> Iterator[tuple[StageKey, int]]:
        """Give a CPU number to each stage that the solution puts here."""
        waiting = {size: [stage for stage, put in stages if value(put)] for size, stages in self._candidates.items()}
        for number, cpu in self._pinned.items():
            yield from ((waiting[size].pop(), number) for size, taken in cpu.items() for _ in range(value(taken)))
        count = value(self.cpus)
        for i in range(count):
            if self._each_cpu is None:
                held = self._next_cpu({size: len(waiting[size]) for size in self._large}, count - i - 1)
            else:
                held = {size: value(taken) for size, taken in self._each_cpu[i].items()}
            held[1] = min(len(waiting.get(1, ())), self._units - sum(size * n for size, n in held.items()))
            number = next(numbers)
            yield from ((waiting[size].pop(), number) for size, n in held.items() for _ in range(n))

    def _contents(self, sizes: list[int], room: int, used: IntVar | int = 1) -> dict[int, IntVar]:
        """One CPU's number of stages of each size."""
        cpu = {size: self._model.variable(min(len(self._candidates[size]), room // size)) for size in sizes}
        self._model.program.add(total((taken, size) for size, taken in cpu.items()) <= room * used)
        return cpu

    def _next_cpu(self, left: Mapping[int, int], others: int) -> dict[int, int]:
        """What one CPU takes of at most two sizes, so that the rest fits on the others."""
        if len(left) < 2:
            return {size: min(n, self._units // size) for size, n in left.items()}
        large, small = self._large
        choices = (
            {large: n, small: min(left[small], (self._units - n * large) // small)}
            for n in range(min(left[large], self._units // large), -1, -1)
        )
        return next(
            held
            for held in choices
            if all(sum(w * (left[s] - held[s]) for s, w in ws.items()) <= room * others for ws, room in self._limits)
        )


def _polygon(large: int, small: int, most_large: int, units: int) -> list[Inequality]:
    """The sides of the convex hull of what one CPU can hold of two sizes, by Andrew's monotone chain."""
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


def _add_cuts(model: PlacementModel, cpus: Mapping[str, Terms]) -> None:
    """Add what the lower bound knows: the PoPs must meet every need, and each type needs so many CPUs."""
    hosts = [model.scenario.network.node[name] for name in model.opened]
    if not hosts:
        return
    for need in needs(model.scenario, model.scenario.requests, hosts):
        offers = (min(offer, need.amount) for offer in need.offers)
        model.program.add(total(zip(model.opened.values(), offers, strict=True)) >= need.amount)
    largest = max(most_units(model.scenario, host) for host in hosts)
    running = Counter(vnf for on_node in model.running.values() for vnf, _ in on_node.values())
    for vnf, sizes in size_counts(model.scenario, model.scenario.requests).items():
        model.program.add(total(cpus.get(vnf, [])) >= fewest_cpus(sizes, largest) - running[vnf])
