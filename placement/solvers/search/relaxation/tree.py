"""Branch and bound, least bound first. It divides by sites, then by instances and rejections, and last by stages."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from placement.solvers.search.arrays import Array
from placement.solvers.search.relaxation.arrays import Domain, RelaxedProblem
from placement.solvers.search.relaxation.dual import Dual, Relaxed

ROOT_ITERATIONS = 700
_CHILD_ITERATIONS = 80
_RETRY_FACTOR = 6
ROOT_STEP = 1.0
_CHILD_STEP = 0.15
"""The first step of an ascent, as a share of the cost of a good plan."""
FRACTIONAL = 0.05
"""A mean counts as whole if it is this near to a whole number."""
_LEAST_STAKE = 1e-4
"""A number of instances is not worth a division if less than this share of the cost is at stake."""
_MOST_BYTES = 1 << 28
"""When the prices of the open branches take this much, new branches share those of their parent."""


@dataclass(frozen=True, order=True)
class _Branch:
    bound: float
    serial: int
    domain: Domain = field(compare=False)
    prices: Array = field(compare=False)
    iterations: int = field(compare=False)


class BoundTree:
    """Raises a bound on the cost of all plans. The caller keeps `cutoff` and `scale` up to date."""

    def __init__(self, problem: RelaxedProblem, domain: Domain, bound: float) -> None:
        self.dual = Dual(problem, domain)
        self.cutoff = math.inf
        """The bound above which a branch cannot hold a plan that is worth finding."""
        self.scale = 1.0
        """About what a good plan costs."""
        self.latest: Relaxed | None = None
        """The branch that was last divided."""
        self._serials = count()
        self._queue = [_Branch(bound, next(self._serials), domain, self.dual.terms().vector, ROOT_ITERATIONS)]
        self._present = math.inf
        self._floor = math.inf
        """The least bound of the branches that were dropped."""

    @property
    def bound(self) -> float:
        """A cost that no plan is below. It is infinite if there is no plan."""
        return min(self._floor, self._present, self._queue[0].bound if self._queue else math.inf)

    def search(self) -> Iterator[None]:
        """Yield after each slice of work, until dividing can raise the bound no more."""
        while self._queue and self._queue[0].bound <= min(self.cutoff, self._floor):
            branch = heapq.heappop(self._queue)
            self._present = branch.bound
            step = self.scale * (_CHILD_STEP if branch.serial else ROOT_STEP)
            ascent = self.dual.ascend(branch.domain, branch.prices, branch.iterations, step, self.cutoff)
            try:
                while True:
                    next(ascent)
                    self._present = max(branch.bound, self.dual.bound)
                    yield
            except StopIteration as end:
                self._divide(branch, end.value)
            self._present = math.inf

    def _divide(self, branch: _Branch, relaxed: Relaxed) -> None:
        bound = max(branch.bound, relaxed.bound)
        if bound > self.cutoff or bound == math.inf:
            self._floor = min(self._floor, bound)
            return
        self.latest = relaxed
        has_room = len(self._queue) * (relaxed.prices.nbytes + relaxed.domain.allowed.nbytes) < _MOST_BYTES
        prices = relaxed.prices if has_room else branch.prices
        domain = self._without_hopeless_sites(relaxed)
        if (children := _by_site(self.dual.problem, domain, relaxed) or self._by_count(domain, relaxed)) or (
            children := _by_stage(self.dual.problem, domain, relaxed)
        ):
            iterations = _CHILD_ITERATIONS
        elif branch.iterations != _RETRY_FACTOR * _CHILD_ITERATIONS:  # the prices may be short of their best
            children, iterations = [(bound, domain)], _RETRY_FACTOR * _CHILD_ITERATIONS
        else:
            self._floor = min(self._floor, bound)
        for least, child in children:
            heapq.heappush(self._queue, _Branch(max(bound, least), next(self._serials), child, prices, iterations))

    def _without_hopeless_sites(self, relaxed: Relaxed) -> Domain:
        """Close each site whose opening alone puts the bound above the cutoff, and the other way round."""
        opened = relaxed.domain.opened.copy()
        for bounds, value in ((relaxed.if_open, 0), (relaxed.if_closed, 1)):
            hopeless = (bounds > self.cutoff) & (opened[:, 0] < opened[:, 1])
            opened[hopeless] = value
            self._floor = min(self._floor, float(bounds[hopeless].min(initial=math.inf)))
        return relaxed.domain._replace(opened=opened)

    def _by_count(self, domain: Domain, relaxed: Relaxed) -> list[tuple[float, Domain]]:
        """Divide by the fractional rejection or number of instances that has the most cost at stake."""
        problem, means, prices = self.dual.problem, relaxed.means, self.dual.terms(relaxed.prices)
        costs = np.where(domain.rejected[:, 1], problem.requests["reject_cost"], 0)
        request, rejecting = _most_at_stake(means.rejected, domain.rejected, costs)
        # An instance's CPUs are worth something only where rounding all counts up would take too many.
        is_tight = (np.ceil(means.started - FRACTIONAL) * problem.types["cpus"]).sum(axis=1) > problem.sites["cpus"]
        earned = means.used * prices.stages
        by_type = np.add.reduceat(earned[:, problem.by_type], problem.types["start"], axis=1)
        worth = by_type / np.maximum(means.started, FRACTIONAL) + problem.pools["units"] * prices.pools
        worth = np.where(is_tight[:, None], worth, np.minimum(worth, problem.pools["cost"]))
        for row, coefficients, price in zip(problem.rows["vnf"], problem.coefficients, prices.rows, strict=True):
            worth[:, row] += np.abs(coefficients) * price
        pool, starting = _most_at_stake(means.started, domain.started, worth * domain.opened[:, 1:])
        if max(rejecting, starting) <= self.scale * _LEAST_STAKE:
            return []
        if rejecting > starting:
            return [(0, domain._replace(rejected=half)) for half in _halves(domain.rejected, request, means.rejected)]
        fewer, more = _halves(domain.started, pool, means.started)
        opened = domain.opened.copy()
        opened[pool[0]] = 1
        return [(0, domain._replace(started=fewer)), (0, domain._replace(started=more, opened=opened))]


def _by_site(problem: RelaxedProblem, domain: Domain, relaxed: Relaxed) -> list[tuple[float, Domain]]:
    """Divide by the fractional site that has the most opening cost at stake."""
    site, stake = _most_at_stake(relaxed.means.opened, domain.opened, problem.sites["opening"])
    if not stake:
        return []
    bounds = float(relaxed.if_closed[site]), float(relaxed.if_open[site])
    halves = _halves(domain.opened, site, relaxed.means.opened)
    return [(bound, domain._replace(opened=half)) for bound, half in zip(bounds, halves, strict=True)]


def _by_stage(problem: RelaxedProblem, domain: Domain, relaxed: Relaxed) -> list[tuple[float, Domain]]:
    """Keep the largest stage that is spread over sites off one of them, or on it. It must be sure to have one site."""
    requests, used = problem.requests, relaxed.means.used
    has_one_site = np.repeat(requests["is_whole"] * (requests["most_copies"] == 1), requests["length"])
    usable = domain.allowed * domain.opened[:, 1:]
    spread = np.minimum(used, used.sum(axis=0) - used) * usable * (usable.sum(axis=0) > 1)
    stakes = np.where(spread > FRACTIONAL, spread, 0) * problem.stages["size"] * has_one_site
    site, stage = np.unravel_index(stakes.argmax(), stakes.shape)
    if not stakes[site, stage]:
        return []
    off, on = domain.allowed.copy(), domain.allowed.copy()
    off[site, stage] = on[:, stage] = False
    on[site, stage] = True
    return [(0, domain._replace(allowed=off)), (0, domain._replace(allowed=on))]


def _most_at_stake(means: Array, limits: Array, worth: Array) -> tuple[tuple[int, ...], float]:
    """The index of the undecided mean whose distance from a whole number, times its worth, is greatest; and that."""
    distance = np.abs(means - np.rint(means))
    stakes = distance * worth * ((distance > FRACTIONAL) & (limits[..., 0] < limits[..., 1]))
    index = tuple(map(int, np.unravel_index(stakes.argmax(), stakes.shape)))
    return index, float(stakes[index])


def _halves(limits: Array, index: tuple[int, ...], means: Array) -> tuple[Array, Array]:
    """The limits with one value kept below its mean, and above it."""
    low, high = limits.copy(), limits.copy()
    middle = min(max(int(means[index]), limits[index][0]), limits[index][1] - 1)
    low[index][1], high[index][0] = middle, middle + 1
    return low, high
