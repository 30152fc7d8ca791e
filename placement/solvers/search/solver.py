"""The steps of a search: the paper's plan, then the workers, and CP-SAT if they find no plan at all."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

from placement.check import check_plan
from placement.model.infeasible import Infeasible
from placement.model.limits import optional_limits, without_optional_limits
from placement.model.scenario import Scenario
from placement.solvers import paper
from placement.solvers.assembly import assemble
from placement.solvers.interface import Options, Routes, Solution
from placement.solvers.search.arrays import SearchGraph
from placement.solvers.search.compilation import CompilationInterrupted, load
from placement.solvers.search.effort import Effort, is_small_addition
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph
from placement.solvers.search.packing.consolidation import consolidated
from placement.solvers.search.packing.starts import StartPlacements

WORKERS = 2
"""The same on every machine, or the plan would depend on the number of cores."""


def solve(scenario: Scenario, options: Options, effort: float = 1) -> Solution:
    """Search for `effort` times the default work, or for the time limit if there is one."""
    if len(options.pinned) == len(scenario.requests):
        return Solution(options.pinned)
    search = _Search(scenario, options, effort)
    start = None if is_small_addition(scenario, options) else _paper_routes(scenario, options)
    search.improve(start, may_give_up=True)
    if search.best is None:
        try:
            start = _any_routes(scenario, search.options)
        except Infeasible as failure:
            if not failure.proven and search.options.seconds_left():
                search.improve(start, may_give_up=False)
            if search.best is None:
                raise
        else:
            search.improve(start, may_give_up=False)
    assert search.best is not None
    return Solution(consolidated(scenario, search.best, options.pinned))


class _Search:
    """The best routes so far, and the arrays that the workers need to find better ones."""

    def __init__(self, scenario: Scenario, options: Options, effort: float) -> None:
        self.options = options
        self.best: Routes | None = None
        self._cost = math.inf
        self._scenario = scenario
        self._effort = effort

    def improve(self, start: Routes | None, may_give_up: bool) -> None:
        """Search from routes that may break constraints, or from none.

        If it `may_give_up`, it returns when the default work has found no plan, even with time left, so that CP-SAT can
        decide whether there is one.
        """
        if start is not None:
            self._offer(start)
        if self._cost <= _with_rounding(self.options.lower_bound) or self._may_stop() or (graph := self._graph) is None:
            return
        encoded = self._encoded
        shortest = encoded.pinned_cost + math.fsum(encoded.requests["shortest"].tolist())
        target = _with_rounding(max(self.options.lower_bound, shortest))
        if self.best is not None and self._cost <= target:
            return
        try:
            self.options = load(self.options, self._anneals)
        except CompilationInterrupted:
            return
        starts = (
            StartPlacements(encoded, graph, encoded.placement_of(start) if start else None) if self._anneals else None
        )
        self._run_workers(graph, starts, target, may_give_up)

    @cached_property
    def _encoded(self) -> EncodedScenario:
        return EncodedScenario(self._scenario, self.options.pinned)

    @cached_property
    def _anneals(self) -> bool:
        has_choices = len(self._encoded.stages) > 0 and bool(self._encoded.nodes["cpus"].any())
        return has_choices and not is_small_addition(self._scenario, self.options)

    @cached_property
    def _graph(self) -> SearchGraph | None:
        self.options.progress(0, "computing shortest paths")
        return build_graph(self._encoded, not self._anneals, self._may_stop)

    def _may_stop(self) -> bool:
        return self.best is not None and self.options.must_stop()

    def _offer(self, routes: Routes) -> None:
        """Take routes as the best so far, if they are valid. Only an optional limit can be broken by them."""
        plan = assemble(self._scenario, "search", Solution(routes))
        if not any(optional_limits(self._scenario)) or not check_plan(plan):
            self.best, self._cost = routes, plan.cost.total

    def _run_workers(
        self, graph: SearchGraph, starts: StartPlacements | None, target: float, may_give_up: bool
    ) -> None:
        from placement.solvers.search.worker import Worker

        effort = Effort(self._encoded, self.options, self._effort)
        workers = [Worker(self._encoded, graph, starts, target, effort, number) for number in range(WORKERS)]
        searches = [worker.search(needs_plan=self.best is None) for worker in workers]
        with ThreadPoolExecutor(WORKERS, "search") as pool:
            # In lockstep, so that which worker meets the bound first does not depend on the scheduler.
            while shares := [s for s in pool.map(lambda search: next(search, None), searches) if s is not None]:
                least = min(self._cost, *(worker.cost for worker in workers))
                is_overtime = min(worker.rounds_done for worker in workers) >= effort.default_rounds
                if least <= target or (may_give_up and is_overtime and least == math.inf):
                    break
                least = min(least, *(worker.annealed_cost for worker in workers))
                text = f"searching: the best plan costs {least:,.2f}" if least < math.inf else "searching for a plan"
                self.options.progress(min(shares), text.removesuffix(".00"))
        winner = min(workers, key=lambda worker: worker.cost)
        if winner.cost < self._cost:
            self.best, self._cost = winner.routes(), winner.cost


def _paper_routes(scenario: Scenario, options: Options) -> Routes | None:
    """The paper's plan, which ignores the optional limits."""
    try:
        quiet = replace(options, progress=lambda _, text: options.progress(0, text))
        return paper.solve(without_optional_limits(scenario), quiet).routes
    except Infeasible:
        return None


def _any_routes(scenario: Scenario, options: Options) -> Routes:
    """CP-SAT's first plan. It may take half of the time that is left, since the workers can use the rest."""
    from placement.solvers.cpsat import find_any_plan

    if (left := options.seconds_left()) is not None:
        options = replace(options, started=time.monotonic(), time_limit=left / 2)
    return find_any_plan(scenario, options).routes


def _with_rounding(bound: float) -> float:
    """The highest cost that equals the bound apart from rounding errors."""
    return bound * (1 + 1e-10)
