"""From fractional plans to real ones: fix a set of PoPs step by step, then ruin and recreate on it at its prices."""

import math
import random
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from placement.solvers.search.arrays import Array, EncodedPlan, SearchGraph
from placement.solvers.search.effort import WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.rebuilding.rebuilder import Advice, Rebuilder, Schedule
from placement.solvers.search.relaxation.arrays import Domain, RelaxedProblem
from placement.solvers.search.relaxation.dual import Dual, Relaxed
from placement.solvers.search.relaxation.tree import FRACTIONAL, ROOT_ITERATIONS, ROOT_STEP

_DIVE_ITERATIONS = 45
_SET_ITERATIONS = 140
_DIVE_STEP = 0.4
"""Longer than the step of a branch, since a dive fixes many sites at once."""
_DIVE_NOISE = 0.3
_MOST_REPEATS = 3
"""After so many dives in a row have ended in known sets, one of those is tried again."""
_ATTEMPT_WORK = 12_000
"""For each stage."""
_LEAST_ATTEMPTS = 25
_WORK_OF_A_RUN = 50_000  # the Python around a run of the rebuilder
_DIVING_SHARE = 0.6
_POLISHED = (4, 2, 1)
"""The rest of the work goes in equal shares to so many of the best sets."""
_OPENING_FROM = 0.4
_QUOTA_ROUNDING = 0.3
"""A mean number of instances is rounded up if it is more than this above a whole number."""


@dataclass(frozen=True)
class _Attempt:
    """The best plan on a set of PoPs, if there is one yet."""

    advice: Advice
    cost: float = math.inf
    plan: EncodedPlan | None = None


class Diver:
    """Tries set after set, and then improves the best. The caller keeps the first three attributes up to date."""

    def __init__(
        self, encoded: EncodedScenario, graph: SearchGraph, problem: RelaxedProblem, domain: Domain, seed: int
    ) -> None:
        self.source: Relaxed | None = None
        """A branch to dive from."""
        self.cutoff = math.inf
        self.scale = 1.0
        """As in `BoundTree`."""
        self.cost = math.inf
        self.plan: EncodedPlan | None = None
        """The best plan that it has found."""
        self._encoded = encoded
        self._graph = graph
        self._dual = Dual(problem, domain)
        self._rng = random.Random(seed)
        self._attempts: dict[bytes, _Attempt] = {}
        self._rebuilt = 0

    @property
    def work(self) -> int:
        """The work done so far."""
        return self._dual.work + self._rebuilt

    def search(self, domain: Domain, known: EncodedPlan | None, budgets: Callable[[], WorkBudget]) -> Iterator[None]:
        """Yield after each slice of work. It starts with the PoPs of a `known` plan, and takes budget after budget."""
        root = None
        while (budget := budgets()).used(0) < 1:
            start = self.work
            if root is None:
                prices = self._dual.terms().vector
                root = yield from self._dual.ascend(
                    domain, prices, ROOT_ITERATIONS // 2, ROOT_STEP * self.scale, math.inf
                )
                if known is not None:
                    yield from self._adopt(root, known, budget)
            repeats = 0
            while budget.used(self.work - start) < _DIVING_SHARE:
                relaxed = yield from self._dive(self.source or root, _DIVE_NOISE * (1 + repeats))
                repeats += 1
                if relaxed and (repeats > _MOST_REPEATS or _key(relaxed.domain) not in self._attempts):
                    repeats = 0
                    yield from self._try(relaxed, None, budget)
            for done, count in enumerate(_POLISHED):
                best = sorted(self._attempts, key=lambda key: self._attempts[key].cost)[:count]
                for index, key in enumerate(best):
                    share = (1 - _DIVING_SHARE) / len(_POLISHED) / len(best)
                    of_rest = 1 / ((len(_POLISHED) - done) * len(best) - index)
                    attempt = self._attempts[key]
                    yield from self._rebuild(key, attempt.advice, attempt.plan, budget.part(share, of_rest))

    def _adopt(self, root: Relaxed, known: EncodedPlan, budget: WorkBudget) -> Iterator[None]:
        """Try the set of PoPs that a plan uses."""
        encoded = self._encoded
        is_used = np.repeat(known.walks["size"] > 0, np.repeat(encoded.requests["length"], _chains(encoded)))
        opened = root.domain.opened.copy()
        opened[:] = (opened[:, 0] | np.isin(encoded.hosts, known.placement["node"][encoded.stages[is_used]]))[:, None]
        yield from self._try(replace(root, domain=root.domain._replace(opened=opened)), known, budget)

    def _dive(self, relaxed: Relaxed, noise: float) -> Generator[None, Any, Relaxed | None]:
        """Fix the sites that are nearly decided, open the likeliest of the others, and find new prices; until all are.

        The result has a domain with every site fixed, or is `None` if that cannot hold a better plan.
        """
        while True:
            opened, means = relaxed.domain.opened.copy(), relaxed.means.opened
            is_free = opened[:, 0] < opened[:, 1]
            opened[is_free & (means > 1 - FRACTIONAL)] = 1
            is_closing, allowed = is_free & (means < FRACTIONAL / 2), relaxed.domain.allowed
            # A stage that would have no site left keeps the one that it uses most.
            is_stranded = ~allowed[(opened[:, 1] > 0) & ~is_closing].any(axis=0)
            is_closing[relaxed.means.used[:, is_stranded].argmax(axis=0)] = False
            opened[is_closing] = 0
            domain = relaxed.domain._replace(opened=opened)
            if not len(free := np.flatnonzero(opened[:, 0] < opened[:, 1])):
                yield
                self._rebuilt += _WORK_OF_A_RUN
                return replace(relaxed, domain=domain)
            opened[max(free, key=lambda site: means[site] + noise * self._rng.random())] = 1
            step = _DIVE_STEP * self.scale
            relaxed = yield from self._dual.ascend(domain, relaxed.prices, _DIVE_ITERATIONS, step, self.cutoff)
            if relaxed.bound > self.cutoff or relaxed.bound == math.inf:
                return None

    def _try(self, relaxed: Relaxed, start: EncodedPlan | None, budget: WorkBudget) -> Iterator[None]:
        """Find the prices of a set and, unless they rule it out, make a short run on it."""
        step, cutoff = _DIVE_STEP * self.scale, self.cutoff if start is None else math.inf
        relaxed = yield from self._dual.ascend(relaxed.domain, relaxed.prices, _SET_ITERATIONS, step, cutoff)
        if relaxed.bound <= cutoff and relaxed.bound < math.inf:
            work = min(_ATTEMPT_WORK * len(self._dual.problem.stages), budget.work / _LEAST_ATTEMPTS)
            yield from self._rebuild(
                _key(relaxed.domain), self._advice(relaxed), start, budget.part(work / budget.work, 1 / 4)
            )

    def _advice(self, relaxed: Relaxed) -> Advice:
        encoded, problem, prices = self._encoded, self._dual.problem, self._dual.terms(relaxed.prices)
        is_open = relaxed.domain.opened[:, 0] > 0
        for_unit = (prices.stages / problem.stages["size"] + prices.pools[:, problem.stages["vnf"]])[is_open]
        # The closed sites have no prices of their own.
        table = np.empty((len(problem.stages), len(encoded.nodes)), np.float32)
        table[:] = for_unit.sum(axis=0)[:, None] / max(1, len(for_unit))
        table[:, encoded.hosts[is_open]] = for_unit.T
        quotas = encoded.pools["count"].copy()
        quotas[encoded.hosts] += np.ceil(relaxed.means.started - _QUOTA_ROUNDING).astype(np.int64)
        return Advice(encoded.hosts[is_open], table, prices.arcs, quotas)

    def _rebuild(self, key: bytes, advice: Advice, start: EncodedPlan | None, budget: WorkBudget) -> Iterator[None]:
        rebuilder = Rebuilder(self._encoded, self._graph, 0, int(self._rng.random() * 2**53), start, advice)
        before = self._rebuilt + _WORK_OF_A_RUN
        attempt = self._attempts.setdefault(key, _Attempt(advice))
        for _ in rebuilder.run(budget, Schedule(opening_from=_OPENING_FROM)):
            self._rebuilt = before + rebuilder.work
            if rebuilder.cost < self.cost:
                self.cost, self.plan = rebuilder.cost, rebuilder.plan()
            yield
        if rebuilder.cost < attempt.cost:
            self._attempts[key] = _Attempt(advice, rebuilder.cost, rebuilder.plan())


def _key(domain: Domain) -> bytes:
    return bytes(domain.opened[:, 0].tolist())


def _chains(encoded: EncodedScenario) -> Array:
    return encoded.requests["parts"] * encoded.requests["copies"]
