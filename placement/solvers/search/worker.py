"""One of the independent searches: rounds of annealing and rebuilding, and the best plan that they have found."""

import math
import random
from collections.abc import Iterator

from placement.solvers.interface import Routes
from placement.solvers.search.annealer import Annealer
from placement.solvers.search.effort import Allowance, Effort
from placement.solvers.search.problem import Problem
from placement.solvers.search.rebuilder import Rebuilder
from placement.solvers.search.starts import Starts
from placement.solvers.search.tables import Graph, Table

# The annealer's share of a round. The rebuilder does as well on a few requests, and only it knows of full links.
_EVEN = 0.5
_MOSTLY = 0.92
_FEW = 15
_MOST_HEAT = 14
"""A few requests can have just one or two good plans, far from all others, so their rounds vary in temperature."""
_FEW_SIZES = 4
_STRICT = 6
"""A tight packing of many sizes is easily lost for good, so the second worker then prices faults this much higher."""


class Worker:
    """Searches a slice at a time. It shares nothing that changes with other workers."""

    def __init__(
        self, problem: Problem, graph: Graph, starts: Starts | None, target: float, effort: Effort, number: int
    ) -> None:
        """Without `starts` it only rebuilds."""
        self._problem = problem
        self._graph = graph
        self._starts = starts
        self._target = target
        self._effort = effort
        self._number = number
        self._chance = random.Random(effort.options.seed << 8 | number)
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

    def search(self, is_urgent: bool) -> Iterator[float]:
        """Yield the share of the effort that is spent, after every slice of work.

        If any plan `is_urgent`, a brief round comes first, so that an early stop finds one.
        """
        if is_urgent:
            yield from (0 for _ in self._round(self._effort.glance()))
        for allowance in self._effort.rounds():
            for share in self._round(allowance):
                yield self._effort.done(self.rounds_done + share)
            self.rounds_done += 1

    def _round(self, allowance: Allowance) -> Iterator[float]:
        problem, starts = self._problem, self._starts
        seats, annealed = problem.no_seats(), 0.0
        heat = 1 + _MOST_HEAT * self._chance.random() ** 2 if len(problem.free) < _FEW else 1
        strictness = _STRICT if self._number and problem.distinct_sizes > _FEW_SIZES else 1
        if starts is not None:
            annealed = _EVEN if problem.is_constrained or len(problem.free) < _FEW else _MOSTLY
            annealer = Annealer(problem, self._graph, self._start(starts), starts.needs, self._target, self._seed())
            for share in annealer.cool(allowance.part(annealed, annealed), heat, strictness):
                if not problem.is_constrained:
                    self.annealed_cost = min(self.annealed_cost, annealer.cost)
                yield annealed * share
            seats = annealer.result()
        rebuilder = Rebuilder(problem, self._graph, seats, self._target, self._seed())
        is_patient = starts is not None and problem.is_constrained
        for share in rebuilder.run(allowance.part(1 - annealed, 1), is_patient, heat):
            if rebuilder.cost < self.cost:
                self._best = rebuilder
            yield annealed + (1 - annealed) * share

    def _start(self, starts: Starts) -> Table:
        if not self.rounds_done:
            return starts.first(self._number)
        return starts.shaken(self._chance) if self.rounds_done % 2 or self._best is None else self._best.best.seats

    def _seed(self) -> int:
        # Of `random`'s methods, only this one is promised to repeat across Python versions.
        return int(self._chance.random() * 2**53)
