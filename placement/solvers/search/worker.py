"""One of the independent searches: rounds of annealing and rebuilding, and the best plan that they have found."""

import math
import random
from collections.abc import Iterator

from placement.solvers.interface import Routes
from placement.solvers.search.annealer import Annealer
from placement.solvers.search.arrays import Array, SearchGraph
from placement.solvers.search.effort import Effort, WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.packing.starts import StartPlacements
from placement.solvers.search.rebuilder import Rebuilder

# The annealer's share of a round. The rebuilder does as well on a few requests, and only it knows of full links.
_EVEN_SHARE = 0.5
_LARGE_SHARE = 0.92
_FEW_REQUESTS = 15
_MOST_EXTRA_TEMPERATURE = 14
"""A few requests can have just one or two good plans, far from all others, so their rounds vary in temperature."""
_FEW_SIZES = 4
_STRICT_PRICE_FACTOR = 6
"""Once a tight packing of many sizes is lost it is rarely found again, so the second worker then raises its prices."""


class Worker:
    """Searches one slice of work at a time. It shares no mutable state with other workers."""

    def __init__(
        self,
        encoded: EncodedScenario,
        graph: SearchGraph,
        starts: StartPlacements | None,
        target: float,
        effort: Effort,
        number: int,
    ) -> None:
        """Without `starts` it only rebuilds."""
        self._encoded = encoded
        self._graph = graph
        self._starts = starts
        self._target = target
        self._effort = effort
        self._number = number
        self._rng = random.Random(effort.options.seed << 8 | number)  # distinct for every seed and worker
        self._best: Rebuilder | None = None
        self.rounds_done = 0
        self.annealed_cost = math.inf
        """What the plan would cost if the search stopped now, where the annealer alone can tell."""

    @property
    def cost(self) -> float:
        """The cost of the best plan so far; infinite while there is none."""
        return math.inf if self._best is None else self._best.cost

    def routes(self) -> Routes | None:
        """The best plan's routes."""
        return None if self._best is None else self._best.routes()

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
        encoded, starts = self._encoded, self._starts
        placement, annealed = encoded.empty_placement(), 0.0
        temperature_factor = (
            1 + _MOST_EXTRA_TEMPERATURE * self._rng.random() ** 2 if len(encoded.free) < _FEW_REQUESTS else 1
        )
        price_factor = _STRICT_PRICE_FACTOR if self._number and encoded.distinct_sizes > _FEW_SIZES else 1
        if starts is not None:
            annealed = _EVEN_SHARE if encoded.is_constrained or len(encoded.free) < _FEW_REQUESTS else _LARGE_SHARE
            annealer = Annealer(encoded, self._graph, self._start(starts), starts.needs, self._target, self._seed())
            for share in annealer.cool(budget.part(annealed, annealed), temperature_factor, price_factor):
                if not encoded.is_constrained:
                    self.annealed_cost = min(self.annealed_cost, annealer.cost)
                yield annealed * share
            placement = annealer.result()
        rebuilder = Rebuilder(encoded, self._graph, placement, self._target, self._seed())
        defer_opening = starts is not None and encoded.is_constrained
        for share in rebuilder.run(budget.part(1 - annealed, 1), defer_opening, temperature_factor):
            if rebuilder.cost < self.cost:
                self._best = rebuilder
            yield annealed + (1 - annealed) * share

    def _start(self, starts: StartPlacements) -> Array:
        """After the first round, start in turn from a random packing and from the best plan so far."""
        if not self.rounds_done:
            return starts.first(self._number)
        return starts.randomized(self._rng) if self.rounds_done % 2 or self._best is None else self._best.best.placement

    def _seed(self) -> int:
        # Of `random`'s methods, only this one is promised to repeat across Python versions.
        return int(self._rng.random() * 2**53)
