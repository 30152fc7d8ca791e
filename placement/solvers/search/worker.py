"""One of the independent searches: rounds of annealing and rebuilding, and the best plan that they have found."""

import math
import random
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from placement.solvers.search.annealing.annealer import Annealer
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.arrays import EncodedPlan, SearchGraph
from placement.solvers.search.decoding import unrouted_plan
from placement.solvers.search.effort import Effort, WorkBudget, is_large
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.packing.starts import StartPlacements
from placement.solvers.search.rebuilding.rebuilder import Rebuilder, Schedule

# The annealer's share of a round. The rebuilder does as well on a few requests, and only it knows of full links.
_EVEN_SHARE = 0.5
_LARGE_SHARE = 0.92
_FEW_REQUESTS = 15
_MOST_EXTRA_TEMPERATURE = 14
"""A few requests can have just one or two good plans, far from all others, so their rounds vary in temperature."""
_FEW_SIZES = 4
_STRICT_PRICE_FACTOR = 6
"""Once a tight packing of many sizes is lost it is rarely found again, so the second worker then raises its prices."""
_FULL_TEMPERATURE_UP_TO = 20
_FULL_TEMPERATURE_ALONE = 200
"""With more requests the rebuilder is cooler, or it would undo more than it has time to repair. It has more time
without the annealer."""
_LARGE_HEAT = 0.5
_LARGE_PRICE_FACTORS = (0.4, 0.25)
_LARGE_POP_SHARE = 0.03
"""A large scenario has little work for each stage. So the annealer keeps more of its start, and each worker lets
overloads stay cheap for long, which frees the stages to reach their requests' paths."""
_OPENING_FROM = 0.4
"""In a constrained scenario, the rebuilder first tries to do with the annealer's PoPs."""


@dataclass(frozen=True)
class Annealing:
    """What the workers need to anneal."""

    problem: AnnealingProblem
    starts: StartPlacements


class Worker:
    """Searches one slice of work at a time. It shares no mutable state with other workers."""

    def __init__(
        self,
        encoded: EncodedScenario,
        graph: SearchGraph,
        start: Annealing | EncodedPlan | None,
        target: float,
        effort: Effort,
        number: int,
    ) -> None:
        """Unless it is given what it needs to anneal, it only rebuilds: from a plan, or from nothing."""
        self._encoded = encoded
        self._graph = graph
        self._start = start
        self._target = target
        self._effort = effort
        self._number = number
        self._rng = random.Random(effort.options.seed << 8 | number)  # distinct for every seed and worker
        self.best: Rebuilder | None = None
        self.rounds_done = 0
        self.annealed_cost = math.inf
        """What the plan would cost if the search stopped now, where the annealer alone can tell."""

    @property
    def cost(self) -> float:
        """The cost of the best plan so far; infinite while there is none."""
        return math.inf if self.best is None else self.best.cost

    def search(self, needs_plan: bool) -> Iterator[float]:
        """Yield the share of the effort that is spent, after every slice of work.

        If the caller `needs_plan` because it has none yet, a quick round comes first, so that an early stop finds one.
        """
        if needs_plan:
            yield from (0 for _ in self._round(self._effort.quick_round()))
        for budget in self._effort.rounds():
            for share in self._round(budget):
                yield self._effort.done(self.rounds_done + share)
            self.rounds_done += 1

    def _round(self, budget: WorkBudget) -> Iterator[float]:
        """Anneal and then rebuild, and yield the share of the round that is done."""
        encoded, count, start = self._encoded, len(self._encoded.free), self._start
        heat = 1 + _MOST_EXTRA_TEMPERATURE * self._rng.random() ** 2 if count < _FEW_REQUESTS else 1
        if isinstance(start, Annealing):
            annealed = _EVEN_SHARE if encoded.limits or count < _FEW_REQUESTS else _LARGE_SHARE
            start = yield from self._anneal(start, budget.part(annealed, annealed), annealed, heat)
            is_strict = is_large(encoded) or annealed == _LARGE_SHARE
            opening_from = _OPENING_FROM if encoded.limits and not is_strict else 0
            schedule = Schedule(heat * min(1, _FULL_TEMPERATURE_UP_TO / count), opening_from, True, is_strict)
        else:
            annealed = 0
            if (self.rounds_done + self._number) % 2 and not is_large(encoded):
                start = None
            elif self.best is not None:
                start = self.best.plan()
            schedule = Schedule(heat * min(1, _FULL_TEMPERATURE_ALONE / count), 0, True, is_large(encoded))
        rebuilder = Rebuilder(encoded, self._graph, self._target, self._seed(), start)
        for share in rebuilder.run(budget.part(1 - annealed, 1), schedule):
            if rebuilder.cost < self.cost:
                self.best = rebuilder
            yield annealed + (1 - annealed) * share

    def _anneal(
        self, annealing: Annealing, budget: WorkBudget, share: float, heat: float
    ) -> Generator[float, Any, EncodedPlan]:
        """After the first round, it starts in turn from a random packing and from the best plan so far."""
        encoded, starts = self._encoded, annealing.starts
        if not self.rounds_done:
            placement = starts.first(0 if is_large(encoded) else self._number)
        elif (self.rounds_done % 2 and not is_large(encoded)) or self.best is None:
            placement = starts.randomized(self._rng)
        else:
            placement = self.best.plan().placement
        annealer = Annealer(annealing.problem, self._graph, placement, starts.needs, self._target, self._seed())
        price_factor = _STRICT_PRICE_FACTOR if self._number and encoded.distinct_sizes > _FEW_SIZES else 1
        cooling = annealer.cool(budget, heat, price_factor)
        if is_large(encoded):
            cooling = annealer.cool(budget, _LARGE_HEAT, _LARGE_PRICE_FACTORS[self._number], _LARGE_POP_SHARE)
        for used in cooling:
            if not encoded.limits:
                self.annealed_cost = min(self.annealed_cost, annealer.cost)
            yield share * used
        return unrouted_plan(encoded, annealer.result())

    def _seed(self) -> int:
        # Of `random`'s methods, only this one is promised to repeat across Python versions.
        return int(self._rng.random() * 2**53)
