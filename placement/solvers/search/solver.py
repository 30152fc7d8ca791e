"""The course of a search: the paper's plan, then the workers, and CP-SAT's word if they find no plan at all."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

from placement.check import check_plan
from placement.model.infeasible import Infeasible
from placement.model.scenario import Scenario
from placement.solvers import paper
from placement.solvers.assembly import assemble
from placement.solvers.interface import Options, Routes, Solution
from placement.solvers.search.distances import survey
from placement.solvers.search.effort import Effort, is_touch_up
from placement.solvers.search.loading import Interrupted, load
from placement.solvers.search.problem import Problem, is_constrained, relaxed
from placement.solvers.search.starts import Starts
from placement.solvers.search.tables import Graph
from placement.solvers.search.tidying import tidied

WORKERS = 2
"""The same on every machine, or the plan would depend on the number of cores."""


def solve(scenario: Scenario, options: Options, effort: float = 1) -> Solution:
    """Search for `effort` times the default work, or for the time limit if there is one."""
    if len(options.pinned) == len(scenario.requests):
        return Solution(options.pinned)
    search = _Search(scenario, options, effort)
    start = None if is_touch_up(scenario, options) else _papers_routes(scenario, options)
    search.improve(start, gives_up=True)
    if search.best is None:
        try:
            start = _any_routes(scenario, search.options)
        except Infeasible as failure:
            if not failure.proven and search.options.seconds_left():
                search.improve(start, gives_up=False)
            if search.best is None:
                raise
        else:
            search.improve(start, gives_up=False)
    assert search.best is not None
    return Solution(tidied(scenario, search.best, options.pinned))


class _Search:
    """The best routes so far, and the tables that the workers need to find better ones."""

    def __init__(self, scenario: Scenario, options: Options, effort: float) -> None:
        self.options = options
        self.best: Routes | None = None
        self._cost = math.inf
        self._scenario = scenario
        self._effort = effort

    def improve(self, start: Routes | None, gives_up: bool) -> None:
        """Search from routes that may break constraints. One that `gives_up` takes no extra time without a plan."""
        if start is not None:
            self._offer(start)
        if self._cost <= _met(self.options.lower_bound) or self._may_stop() or (graph := self._graph) is None:
            return
        problem = self._problem
        shortest = problem.pinned_cost + math.fsum(problem.requests["shortest"].tolist())
        target = _met(max(self.options.lower_bound, shortest))
        if self.best is not None and self._cost <= target:
            return
        try:
            self.options = load(self.options, self._anneals)
        except Interrupted:
            return
        starts = Starts(problem, graph, problem.seats_of(start) if start else None) if self._anneals else None
        self._run_workers(graph, starts, target, gives_up)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self._scenario, self.options.pinned)

    @cached_property
    def _anneals(self) -> bool:
        has_choices = len(self._problem.stages) > 0 and bool(self._problem.nodes["cpus"].any())
        return has_choices and not is_touch_up(self._scenario, self.options)

    @cached_property
    def _graph(self) -> Graph | None:
        self.options.progress(0, "measuring the network")
        return survey(self._problem, not self._anneals, self._may_stop)

    def _may_stop(self) -> bool:
        return self.best is not None and self.options.must_stop()

    def _offer(self, routes: Routes) -> None:
        plan = assemble(self._scenario, "search", Solution(routes))
        if not is_constrained(self._scenario) or not check_plan(plan):
            self.best, self._cost = routes, plan.cost.total

    def _run_workers(self, graph: Graph, starts: Starts | None, target: float, gives_up: bool) -> None:
        from placement.solvers.search.worker import Worker

        effort = Effort(self._problem, self.options, self._effort)
        workers = [Worker(self._problem, graph, starts, target, effort, number) for number in range(WORKERS)]
        searches = [worker.search(is_urgent=self.best is None) for worker in workers]
        with ThreadPoolExecutor(WORKERS, "search") as pool:
            # In lockstep, so that which worker meets the bound first does not depend on the scheduler.
            while shares := [s for s in pool.map(lambda search: next(search, None), searches) if s is not None]:
                least = min(self._cost, *(worker.cost for worker in workers))
                is_overtime = min(worker.rounds_done for worker in workers) >= effort.default_rounds
                if least <= target or (gives_up and is_overtime and least == math.inf):
                    break
                least = min(least, *(worker.annealed_cost for worker in workers))
                text = f"searching: the best plan costs {least:,.2f}" if least < math.inf else "searching for a plan"
                self.options.progress(min(shares), text.removesuffix(".00"))
        leader = min(workers, key=lambda worker: worker.cost)
        if leader.cost < self._cost:
            self.best, self._cost = leader.routes(), leader.cost


def _papers_routes(scenario: Scenario, options: Options) -> Routes | None:
    """The paper's plan, which knows nothing of capacity, delay, apart and together."""
    try:
        quiet = replace(options, progress=lambda _, text: options.progress(0, text))
        return paper.solve(relaxed(scenario), quiet).routes
    except Infeasible:
        return None


def _any_routes(scenario: Scenario, options: Options) -> Routes:
    """CP-SAT's first plan. It may take half of the time that is left, since the workers can use the rest."""
    from placement.solvers.cpsat import settle

    if (left := options.seconds_left()) is not None:
        options = replace(options, started=time.monotonic(), time_limit=left / 2)
    return settle(scenario, options).routes


def _met(bound: float) -> float:
    """The most that a plan can cost and, but for rounding, equal the bound."""
    return bound * (1 + 1e-10)
