"""Closing the gap between a solution and the lower bound.

The optimum is usually at or just above the bound, and a low ceiling on the cost leaves each request few places to go.
So the ceiling starts at the bound and rises: a model with no solution lifts the bound above its ceiling, and the best
solution of the first that has one is the optimum.
"""

import math
from contextlib import suppress

from placement.bound import least_opening
from placement.bound.walks import Walks
from placement.model.scenario import Scenario
from placement.solvers.cpsat.costs import CostTicks
from placement.solvers.cpsat.domains import pruned_domains
from placement.solvers.cpsat.model import ModelAbandoned, PlacementModel
from placement.solvers.cpsat.packing import pack_compactly
from placement.solvers.cpsat.runner import CLAUSES, RELAXATION, CpSatRunner
from placement.solvers.interface import Options, Solution

_SHARES_OF_THE_GAP = (0, 1 / 64, 1 / 16, 1 / 4, 1)
"""The ceilings, as shares of the way from the bound to just below the best solution."""
_CLAUSE_WORK = 0.3
"""The deterministic seconds for which clause learning is tried on each model, before the linear relaxation."""


class Proof:
    """The best solution so far, and the *floor*: the ticks that no solution with the same pinned routes is below."""

    def __init__(self, scenario: Scenario, options: Options, start: Solution) -> None:
        self._scenario = scenario
        self._options = options
        self._costs = CostTicks(scenario)
        self._best = start
        self._floor = self._costs.at_least(options.lower_bound)

    def offer(self, solution: Solution) -> None:
        """Keep a solution if it is cheaper than the best."""
        if self._costs.of(solution) < self._costs.of(self._best):
            self._best = solution

    def complete(self) -> bool:
        """Whether the best solution is known to be optimal."""
        ticks = self._costs.of(self._best)
        return ticks <= self._floor or self._costs.amount(ticks) <= self._options.lower_bound

    def result(self) -> Solution:
        """The best solution, with a bound that holds for the scenario, not only under the pins."""
        proven = 0 if self._options.pinned else self._costs.amount(self._floor)
        return Solution(self._best.routes, max(proven, self._options.lower_bound))

    def advance(self, runner: CpSatRunner) -> None:
        """Work until the proof is complete, the runner is spent or the next model is too large."""
        first, gap = self._floor, self._costs.of(self._best) - 1 - self._floor
        with suppress(ModelAbandoned):
            for step, share in enumerate(_SHARES_OF_THE_GAP):
                ceiling = first + (gap if share == 1 else math.floor(gap * share))
                if self._floor <= ceiling and not self.complete() and not runner.spent():
                    best, floor = (self._costs.amount(ticks) for ticks in (self._costs.of(self._best), self._floor))
                    self._options.progress(step / len(_SHARES_OF_THE_GAP), f"cost {best:.10g}, bound {floor:.10g}")
                    self._decide(runner, ceiling)

    def _decide(self, runner: CpSatRunner, ceiling: int) -> None:
        """Find the best solution of at most `ceiling` ticks, or raise the floor as far as the work allows."""
        scenario, options = self._scenario, self._options
        model = PlacementModel(
            scenario, options, pruned_domains(scenario, options.pinned, self._costs.amount(ceiling)), pack_compactly
        )
        model.minimise()
        opening = self._costs.at_least(least_opening(scenario, Walks.by_cost(scenario)))
        for parameters, work in ((CLAUSES, _CLAUSE_WORK), (RELAXATION, math.inf)):
            ceiling = min(ceiling, self._costs.of(self._best) - 1)
            if ceiling < self._floor:
                return
            model.program.add_linear_constraint(
                model.opening + model.detours, self._floor - model.fixed, ceiling - model.fixed
            )
            model.program.add(model.detours <= ceiling - model.fixed - opening)
            result = runner.solve(model, parameters, work)
            if result.solution is not None:
                self.offer(result.solution)
            self._floor = max(self._floor, int(min(result.floor, ceiling + 1)))
