"""One run of the annealer: its temperatures and prices, slice by slice."""

import math
from collections.abc import Iterator

import numpy as np

from placement.solvers.search.annealing import arrays
from placement.solvers.search.annealing.arrays import AnnealerState
from placement.solvers.search.annealing.ejection import MOST_EJECTION_MOVES
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.annealing.sweep import anneal
from placement.solvers.search.arrays import Array, SearchGraph
from placement.solvers.search.effort import SLICE, WorkBudget

# Temperatures and prices are in units of `EncodedScenario.hop_cost`.
_FIRST_TEMPERATURE = 0.5
_LAST_TEMPERATURE = 0.1
_FIRST_PRICE = 3
_LAST_PRICE = 6
_POP_SHARE = 0.15
"""The share of the work that goes to opening, closing and moving PoPs."""
_EARLY_MAX_INCREASE = 5
_DEFER_OPENING_UNTIL = 0.6
"""For this share of the work, a change of PoPs may add at most `_EARLY_MAX_INCREASE` to the cost. So violations are
first repaired by better packing, and only later by another PoP."""
_FINAL_PHASE = 0.85
_FINAL_PRICE_GROWTH = 600
"""After `_FINAL_PHASE` of the work, prices grow quadratically to about 15 times, to remove the last violations."""
_POPS_PER_REPAIR = 20
_MOST_REPAIRS = 8
"""Late in a run, one PoP in `_POPS_PER_REPAIR` is checked for overload after each request, up to this many."""
_DETOUR_HOPS = 4
"""The links that a stage is assumed to add when it must move to a new PoP."""
_NEARBY = 12
"""The most open PoPs that are listed for a request."""
_STEPS = 40
"""The least number of temperature steps in a run."""


class Annealer:
    """Anneals a placement, which may have violations."""

    def __init__(
        self, problem: AnnealingProblem, graph: SearchGraph, start: Array, needs: Array, target: float, seed: int
    ) -> None:
        self._problem = problem
        self._graph = graph
        self._best = start.copy()
        assignment = problem.assignment(seed, needs)
        self._state = AnnealerState(
            assignment,
            graph.distance,
            graph.fastest,
            nearby=np.zeros((len(problem.requests), _NEARBY), np.int64),
            pops=np.zeros(len(problem.nodes), np.int64),
            # Enough to move every stage twice, and for a number of ejection chains after that.
            moves=np.empty(2 * len(problem.stages) + 16 * MOST_EJECTION_MOVES, arrays.MOVE),
        )
        self._run_state = assignment.run[0]
        self._run_state["target"] = target
        # About half a typical stage, and nothing for sizes up to 3, where the excess is close to a whole stage.
        self._run_state["overload_base"] = max(0, problem.typical_size / 2 - 1.5)

    @property
    def cost(self) -> float:
        """The cost of the best feasible placement if no link is full; infinite while there is none."""
        return float(self._run_state["best"])

    def cool(
        self, budget: WorkBudget, temperature_factor: float = 1, price_factor: float = 1, pop_share: float = _POP_SHARE
    ) -> Iterator[float]:
        """Lower the temperature while the prices of violations rise. Yields the share of the budget that is used.

        `temperature_factor` multiplies the first temperature, and `price_factor` the prices.
        """
        run = self._run_state
        run["pop_share"] = pop_share
        step = int(min(SLICE, budget.work / _STEPS)) + 1
        while (used := budget.used(work := int(run["work"]))) < 1 and run["best"] > run["target"]:
            self._set_schedule(used, temperature_factor, price_factor)
            anneal(self._state, self._graph.candidates, self._best, work + step)
            yield used

    def result(self) -> Array:
        """The best feasible placement, or the present one if that is cheaper even with a new CPU for each violation."""
        assignment, run = self._state.assignment, self._run_state
        nodes, violations = assignment.nodes, run["violations"]
        new_pops = min(violations, 1 + violations / nodes["cpus"].max())
        repaired = run["cost"] + new_pops * nodes["opening"].max() + violations * _DETOUR_HOPS * self._problem.hop_cost
        if run["work"] and repaired < run["best"]:
            self._best["node"], self._best["cpu"] = assignment.stops["node"], assignment.stops["cpu"]
        return self._best

    def _set_schedule(self, used: float, temperature_factor: float, price_factor: float) -> None:
        """Set the temperature and the prices for the point where this share of the budget is `used`."""
        run, hop, left, overdue = self._run_state, self._problem.hop_cost, 1 - used, max(0, used - _FINAL_PHASE)
        drop = _FIRST_TEMPERATURE * temperature_factor - _LAST_TEMPERATURE
        # A power of 1.5, by `sqrt`, which unlike `pow` gives the same bits on every machine.
        run["temperature"] = hop * (_LAST_TEMPERATURE + drop * left * math.sqrt(left))
        # A factor below 1 does not hold back the final growth.
        factor = price_factor + max(1, price_factor) * _FINAL_PRICE_GROWTH * overdue * overdue
        run["price"] = hop / self._problem.typical_size * (_FIRST_PRICE + (_LAST_PRICE - _FIRST_PRICE) * used) * factor
        run["repairs"] = min(_MOST_REPAIRS, run["pops"] // _POPS_PER_REPAIR) if used > _DEFER_OPENING_UNTIL else 0
        run["max_increase"] = hop * _EARLY_MAX_INCREASE if used < _DEFER_OPENING_UNTIL else math.inf
