"""Closing the gap between a solution and the lower bound.

The optimum is usually at or just above the bound, and a low ceiling on the cost leaves each request few places to go.
So the ceiling starts at the bound and rises: a model with no solution lifts the bound above its ceiling, and the best
solution of the first that has one is the optimum.
"""

import math
import threading
from collections.abc import Collection
from contextlib import suppress

from placement.bound import least_opening
from placement.bound.walks import Walks
from placement.model.scenario import Scenario
from placement.solvers.cpsat.costs import CostTicks
from placement.solvers.cpsat.domains import pruned_domains
from placement.solvers.cpsat.model import PlacementModel
from placement.solvers.cpsat.packing import pack_compactly
from placement.solvers.cpsat.program import ModelAbandoned
from placement.solvers.cpsat.requests import Parts, refinements
from placement.solvers.cpsat.runner import CLAUSES, RELAXATION, CpSatRunner
from placement.solvers.interface import Options, Solution

_SHARES_OF_THE_GAP = (0, 1 / 64, 1 / 16, 1 / 4, 1)
"""The ceilings, as shares of the way from the bound to just below the best solution."""
_CLAUSE_WORK = 0.3
"""The deterministic seconds for which clause learning is tried on each model, before the linear relaxation."""
_INEXACT_WORK = 2
"""The most that are spent on a model with too few parts for its split requests. It doubles with the parts."""


class Proof:
    """The best solution so far, and the *floor*: the ticks that no solution with the same pinned routes is below."""

    def __init__(self, scenario: Scenario, options: Options, start: Solution) -> None:
        self._scenario = scenario
        self._options = options
        self._costs = CostTicks(scenario)
        self._best, self._ticks = start, self._costs.of(start)
        self._offering = threading.Lock()
        self._bound = max(options.lower_bound, start.lower_bound)
        """The best bound that came from elsewhere. The floor cannot hold it where ticks are rounded."""
        self._floor = self._costs.at_least(self._bound)

    def offer(self, solution: Solution) -> None:
        """Keep a solution if it is cheaper than the best, and its bound if that is higher. Any thread may call this."""
        with self._offering:
            self._bound = max(self._bound, solution.lower_bound)
            self._floor = max(self._floor, self._costs.at_least(self._bound))
            if solution.routes is not self._best.routes and (ticks := self._costs.of(solution)) < self._ticks:
                self._best, self._ticks = solution, ticks

    def complete(self) -> bool:
        """Whether the best solution is known to be optimal."""
        return self._ticks <= self._floor or self.cost() <= self._bound

    def result(self) -> Solution:
        """The best solution, with a bound that holds for the scenario, not only under the pins."""
        proven = 0 if self._options.pinned else self._costs.amount(self._floor)
        return Solution(self._best.routes, max(proven, self._bound))

    def cost(self) -> float:
        """What the best solution costs."""
        return self._costs.amount(self._ticks)

    def status(self) -> str:
        """The cost and the floor, in words."""
        return f"cost {self.cost():.10g}, bound {self._costs.amount(self._floor):.10g}"

    def advance(self, runner: CpSatRunner) -> None:
        """Work until the proof is complete, the runner is spent or the next model is too large."""
        with suppress(ModelAbandoned):
            for parts, is_exact in refinements(self._scenario, self._options.pinned):
                if self.complete() or runner.spent():
                    return
                self._raise_ceilings(runner, parts, math.inf if is_exact else _INEXACT_WORK * 2**parts.level)

    def advance_within(self, runner: CpSatRunner, pops: Collection[str]) -> float:
        """Look for a better solution that has no other PoPs than these. Returns a cost that none of those is below."""
        scenario, options, ceiling = self._scenario, self._options, self._ticks - 1
        domains = pruned_domains(scenario, options.pinned, self._costs.amount(ceiling))
        try:
            model = PlacementModel(scenario, options, (domain.within(pops) for domain in domains), pack_compactly)
        except ModelAbandoned:
            return 0
        model.minimise()
        model.program.add(model.opening + model.running <= ceiling - model.fixed)
        result = runner.solve(model, RELAXATION)
        if result.solution is not None:
            self.offer(result.solution)
        return self._costs.amount(int(min(result.floor, ceiling + 1)))

    def _raise_ceilings(self, runner: CpSatRunner, parts: Parts, most_work: float) -> None:
        first, gap = self._floor, self._ticks - 1 - self._floor
        # A restriction cannot raise the floor, so it only looks for a better solution.
        for step, share in enumerate(_SHARES_OF_THE_GAP if parts.relaxed else (1,)):
            ceiling = first + (gap if share == 1 else math.floor(gap * share))
            if self._floor <= ceiling and not self.complete() and not runner.spent():
                self._options.progress(step / len(_SHARES_OF_THE_GAP), self.status())
                self._decide(runner, parts, ceiling, most_work)
                if self._floor <= ceiling:  # either the optimum is found, or a higher ceiling would fare no better
                    return

    def _decide(self, runner: CpSatRunner, parts: Parts, ceiling: int, most_work: float) -> None:
        """Find the best solution of at most `ceiling` ticks, or raise the floor as far as the work allows."""
        scenario, options = self._scenario, self._options
        domains = pruned_domains(scenario, options.pinned, self._costs.amount(ceiling))
        model = PlacementModel(scenario, options, domains, pack_compactly, parts)
        model.minimise()
        opening = self._costs.at_least(least_opening(scenario, Walks.by_cost(scenario)))
        for parameters, work in ((CLAUSES, _CLAUSE_WORK), (RELAXATION, most_work)):
            ceiling = min(ceiling, self._ticks - 1)
            if ceiling < self._floor:
                return
            model.program.add_linear_constraint(
                model.opening + model.running, self._floor - model.fixed, ceiling - model.fixed
            )
            model.program.add(model.running <= ceiling - model.fixed - opening)
            result = runner.solve(model, parameters, work)
            if result.solution is not None:
                self.offer(result.solution)
            self._floor = max(self._floor, int(min(result.floor, ceiling + 1)))
            if result.finished:
                return
