"""The rows of the program: those that it always has, and cuts that every plan obeys but a given solution breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from placement.bound.packing import fewest_cpus
from placement.model.limits import most_new_instances
from placement.paths.shortest import Floats, Ints
from placement.solvers.branch_and_price.problem import WalkProblem

_VIOLATION = 0.02
"""By how much of a request or an instance a cut must be broken to be worth a row."""
_MOST_DIVISORS = 24
_LARGE_SHARE = 6
"""Rounding looks only at sizes above this fraction of a capacity: a sixth."""


class Cut(NamedTuple):
    """The features times their coefficients add up to `limit` at most."""

    features: Ints
    coefficients: Floats
    limit: float


def _row(limit: float, *terms: tuple[ArrayLike, ArrayLike]) -> Cut:
    """A row from pairs of features and coefficients, each of which is a number or an array."""
    features = [np.atleast_1d(some) for some, _ in terms]
    values = [np.full(len(some), each, float) for some, (_, each) in zip(features, terms, strict=True)]
    return Cut(np.concatenate(features), np.concatenate(values), limit)


def _features(part: slice) -> Ints:
    return np.arange(part.start, part.stop)


def fixed_rows(problem: WalkProblem) -> Iterator[Cut]:
    """First a row for each request, which must be served or left out. Then the limits of the scenario."""
    p = problem
    opened, excess = _features(p.opened), (p.excess.start, -1)
    instances, loads = (_features(part).reshape(p.room.shape) for part in (p.instances, p.site_loads))
    yield from (_row(-1, (served, -1)) for served in _features(p.served))
    for arc in np.flatnonzero(np.isfinite(p.capacity)):
        yield _row(min(1, p.capacity[arc]), (p.arc_loads.start + arc, 1 / max(1, p.capacity[arc])))
    most = p.upper[instances]
    for site in opened:
        yield _row(0, (instances[site], p.cpus), (site, -min(p.site_cpus[site], most[site] @ p.cpus)), excess)
        for vnf in np.flatnonzero(most[site]).tolist():
            yield _row(0, (loads[site, vnf], 1 / p.room[site, vnf]), (instances[site, vnf], -1))
    for count, members in zip(_features(p.class_counts), p.classes, strict=True):
        yield from (_row(0, (opened[members], sign), (count, -sign), excess) for sign in (1, -1))

    # What the requests that must be served need in all, rounded up to whole instances and whole sites.
    cpus = 0
    for vnf, name in enumerate(p.types):
        if (allowed := most_new_instances(p.scenario, name) + p.existing[:, vnf].sum()) < most[:, vnf].sum():
            yield _row(allowed, (instances[:, vnf], 1), excess)
        sizes, counts = np.unique(p.weight[(p.stage_type == vnf) & ~p.may_reject[p.stage_request]], return_counts=True)
        rooms = p.room[:, vnf] * (most[:, vnf] > 0)
        if len(sizes) and sizes[-1] <= rooms.max():
            fewest = fewest_cpus(dict(zip(sizes.tolist(), counts.tolist(), strict=True)), int(rooms.max()))
            cpus += fewest * int(p.cpus[vnf])
            yield _row(-fewest, (instances[:, vnf], -1), excess)
            yield from _covers(instances[:, vnf], rooms, int(sizes @ counts), excess)
    yield from _covers(opened, np.minimum(p.site_cpus, cpus), cpus, excess)


def another_site(problem: WalkProblem, sites: Ints) -> Cut:
    """The row that opens at least one of these sites."""
    return _row(-1, (problem.opened.start + sites, -1), (problem.excess.start, -1))


def _covers(counts: Ints, offers: Ints, need: int, excess: tuple[int, int]) -> Iterator[Cut]:
    """Mixed-integer roundings of `offers @ counts >= need`, with some of the offers as divisors."""
    for divisor in _some(np.unique(offers[offers > 0]), 4):
        if rest := need % divisor:
            rounded = offers // divisor + np.minimum(offers % divisor / rest, 1)
            yield _row(-(need // divisor + 1), (counts, -rounded), excess)


def _some(values: Ints, most: int) -> Ints:
    """At most `most` of the values, evenly spaced from the last one back."""
    return values[:: -(1 + len(values) // (most + 1))]


class _Roundings:
    """Ways to round sizes such that whatever fits in one capacity still adds up to at most 1."""

    def __init__(self, sizes: Ints, capacity: int) -> None:
        self.items = np.flatnonzero((sizes * _LARGE_SHARE > capacity) & (sizes <= capacity))
        size = sizes[self.items]
        found = []
        for divisor in _some(np.unique(size), _MOST_DIVISORS):
            # Mixed-integer rounding, which is superadditive.
            whole, rest = divmod(capacity, divisor)
            found.append((size // divisor + np.maximum(size % divisor - rest, 0) / (divisor - rest)) / whole)
            if 2 * divisor > capacity:
                # A size from the divisor up takes it all, and those that fit beside it count as nothing.
                found.append(np.where(size >= divisor, 1, np.where(size > capacity - divisor, size / capacity, 0)))
        self.weights = np.array(found).reshape(len(found), len(size))

    def most_broken(self, shares: Floats, limits: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """For each column of `shares` that some rounding puts over its limit: the column, the items, their weights."""
        if len(self.weights):
            excess = self.weights @ shares - limits
            for column in np.flatnonzero(excess.max(axis=0) > _VIOLATION):
                weights = self.weights[excess[:, column].argmax()]
                yield int(column), self.items[weights > 0], weights[weights > 0]


class Separator:
    """Finds the cuts that a solution breaks."""

    def __init__(self, problem: WalkProblem) -> None:
        self._problem = p = problem
        self._stages = [np.flatnonzero(p.stage_type == vnf) for vnf in range(len(p.types))]
        sizes = p.requests.segment_size.astype(np.int64)
        limited = np.unique(p.capacity[np.isfinite(p.capacity)])
        self._arcs = [(np.flatnonzero(p.capacity == most), _Roundings(sizes, int(most))) for most in limited]
        self._sites = [
            (vnf, np.flatnonzero(p.room[:, vnf] == room), _Roundings(p.weight[stages], int(room)))
            for vnf, stages in enumerate(self._stages)
            for room in np.unique(p.room[:, vnf])
        ]

    def broken(self, solution: Floats) -> Iterator[Cut]:
        """The cuts that are worth adding, given the sum of a solution's features."""
        yield from self._links_to_counts(solution)
        yield from self._residual_capacities(solution)
        yield from self._large_sizes(solution)

    def _links_to_counts(self, solution: Floats) -> Iterator[Cut]:
        """A stage is at a site only as far as the site is open and has an instance. One cut for a request and site."""
        p = self._problem
        placed = p.of_stages(solution)
        stages, sites = np.nonzero(placed > _VIOLATION)
        instances = p.instances.start + sites * len(p.types) + p.stage_type[stages]
        counts = np.where(solution[instances] < solution[sites], instances, sites)
        excess = placed[stages, sites] - solution[counts]
        order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > _VIOLATION)]
        first = np.unique(p.stage_request[stages[order]] * len(p.sites) + sites[order], return_index=True)[1]
        pairs = np.column_stack([p.placements.start + stages * len(p.sites) + sites, counts])[order[first]]
        signs = np.array([1.0, -1.0])
        return (Cut(pair, signs, 0) for pair in pairs)

    def _residual_capacities(self, solution: Floats) -> Iterator[Cut]:
        """Magnanti, Mirchandani and Vachani's cuts, for a site that may be only partly open.

        If a set of stages fills k - 1 instances and `rest` units of another, then each instance short of k sends at
        least `rest` of its units elsewhere. Atamtürk and Rajan showed which set to try.
        """
        p = self._problem
        sites = np.flatnonzero(solution[p.opened] > _VIOLATION)
        opened, counts = solution[sites], p.by_site(solution, p.instances)[sites]
        for vnf, stages in enumerate(self._stages):
            placed, sizes, room = p.of_stages(solution)[stages][:, sites], p.weight[stages], p.room[sites, vnf]
            full, fraction = np.divmod(counts[:, vnf] / opened, 1)
            chosen = placed > fraction * opened + 1e-9
            volume = sizes @ chosen
            rest = volume - full * room
            allowed = (volume - rest * (full + 1)) * opened + rest * counts[:, vnf]
            excess = (sizes @ (placed * chosen) - allowed) / room
            for i in np.flatnonzero((rest > 0) & (rest < room) & (excess > _VIOLATION)):
                site, members = sites[i], stages[chosen[:, i]]
                yield _row(
                    0,
                    (p.placements.start + members * len(p.sites) + site, p.weight[members] / room[i]),
                    (site, (rest[i] * (full[i] + 1) - volume[i]) / room[i]),
                    (p.instances.start + site * len(p.types) + vnf, -rest[i] / room[i]),
                )

    def _large_sizes(self, solution: Floats) -> Iterator[Cut]:
        """A request is not divided, so large ones leave gaps in instances and on links."""
        p = self._problem
        for arcs, roundings in self._arcs:
            shares = p.of_segments(solution)[roundings.items[:, None], arcs]
            for i, segments, weights in roundings.most_broken(shares, np.ones(len(arcs))):
                yield Cut(p.crossings.start + segments * len(p.hops) + arcs[i], weights, 1)
        for vnf, sites, roundings in self._sites:
            stages, counts = self._stages[vnf], p.instances.start + sites * len(p.types) + vnf
            shares = p.of_stages(solution)[stages[roundings.items][:, None], sites]
            for i, items, weights in roundings.most_broken(shares, solution[counts]):
                yield _row(0, (p.placements.start + stages[items] * len(p.sites) + sites[i], weights), (counts[i], -1))
