"""The steps of a search: a first plan, the workers' rounds, branching, and CP-SAT if they find no plan at all."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chainsteer.garbage import paused_gc
from placement.check import check_plan
from placement.model.infeasible import Infeasible
from placement.model.limits import without_optional_limits
from placement.model.scenario import Scenario
from placement.solvers import paper
from placement.solvers.assembly import assemble
from placement.solvers.interface import Options, Routes, Solution
from placement.solvers.search import compilation
from placement.solvers.search.annealing.problem import AnnealingProblem, can_anneal
from placement.solvers.search.arrays import Array, EncodedPlan, SearchGraph
from placement.solvers.search.decoding import plan_of, routes_of
from placement.solvers.search.effort import (
    POLISHING_WORK,
    Effort,
    WorkBudget,
    branching_work,
    in_lockstep,
    is_few,
    is_large,
    is_slow_to_start,
    is_small_addition,
    repair_work,
    whole_budget,
)
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph, elected_nodes, ranking_keys
from placement.solvers.search.packing.consolidation import consolidated
from placement.solvers.search.packing.landmarks import landmark_routes
from placement.solvers.search.packing.starts import StartPlacements

if TYPE_CHECKING:  # it loads numba
    from placement.solvers.search.rebuilding.rebuilder import Rebuilder

WORKERS = 2
"""The same on every machine, or the plan would depend on the number of cores."""
_PAPER_UP_TO = 2_000
"""The most nodes for which the paper's plan is made, since it keeps 12 bytes for each pair of them."""
_BRANCHING_GAP = 0.01
"""Branching is worth its time if the best plan is more than this share above the bound."""
_BRIEF_ROUNDS = 0.1
"""The share of their default work, and of the time, that the rounds get where branching is likely to do better."""
_POLISHING_HEAT = 0.5

Listener = Callable[[Solution], None]


def solve(scenario: Scenario, options: Options, effort: float = 1, listener: Listener | None = None) -> Solution:
    """Search for `effort` times the default work, or for the time limit if there is one.

    While it branches, it tells the `listener` of each better plan or bound.
    """
    if len(options.pinned) == len(scenario.requests):
        return Solution(options.pinned)
    search = _Search(scenario, options, effort, listener)
    start = search.paper_routes()
    search.run(start, may_give_up=True)
    if search.cost == math.inf and not search.is_over():
        try:
            start = _any_routes(scenario, search.options)
        except Infeasible as failure:
            if not failure.proven and search.options.seconds_left():
                search.run(start, may_give_up=False)
            if search.cost == math.inf:
                raise
        else:
            search.run(start, may_give_up=False)
    return search.solution()


def improve(scenario: Scenario, options: Options, start: Routes, effort: float = 1) -> Solution:
    """Improve valid routes by ruin and recreate alone, on one thread. An `effort` of 1 takes about a second."""
    if len(options.pinned) == len(scenario.requests):
        return Solution(options.pinned)
    search = _Search(scenario, options, effort)
    search.polish(start)
    return search.solution()


class _Search:
    """The best plan and the best bound so far, and the arrays that it takes to find better ones."""

    def __init__(self, scenario: Scenario, options: Options, effort: float, listener: Listener | None = None) -> None:
        self.options = options
        self._listener = listener
        self.cost = math.inf
        self._best: Routes | EncodedPlan | None = None
        self._bound = options.lower_bound
        self._done = 0.0
        self._scenario = scenario
        self._effort = effort
        with paused_gc():
            self._encoded = EncodedScenario(scenario, options.pinned)
        self._anneals = can_anneal(self._encoded) and not is_small_addition(scenario, options)

    def paper_routes(self) -> Routes | None:
        """The paper's plan, which ignores the optional limits, if the annealer can start from it."""
        if not self._anneals or is_large(self._encoded) or len(self._encoded.nodes) > _PAPER_UP_TO:
            return None
        try:
            quiet = replace(self.options, progress=lambda _, text: self.options.progress(0, text))
            return paper.solve(without_optional_limits(self._scenario), quiet).routes
        except Infeasible:
            return None

    @paused_gc()
    def solution(self) -> Solution:
        """The best plan, which must exist."""
        assert self._best is not None
        if is_large(self._encoded):
            self.options.progress(1, "collecting the routes")
        routes = routes_of(self._encoded, self._best) if isinstance(self._best, EncodedPlan) else self._best
        if not (is_large(self._encoded) and self._is_late()):
            routes = consolidated(self._scenario, routes, self.options.pinned)
        return Solution(routes, self._bound)

    def run(self, start: Routes | None, may_give_up: bool) -> None:
        """Search from routes that may break constraints, or from none.

        If it `may_give_up`, it returns when the default work has found no plan, even with time left, so that CP-SAT can
        decide whether there is one.
        """
        if start is not None:
            self._offer(start)
        if self.is_over() or not self._load(compilation.rebuilding) or (graph := self._graph) is None:
            return
        if self.cost == math.inf:
            self._make_first_plan(graph)
        if self.is_over() or (self._anneals and not self._load(compilation.annealing)):
            return
        can_branch = branching_work(self._encoded) > 0
        if can_branch and not self._suits_annealer() and not is_few(self._encoded):
            self._run_rounds(graph, start, _BRIEF_ROUNDS, may_give_up)
            if not self._is_worth_branching():
                self._run_rounds(graph, start, 1, may_give_up)
        else:
            self._run_rounds(graph, start, 1, may_give_up)
        if self._is_worth_branching() and not self.is_over() and self._load(compilation.relaxation):
            self._branch(graph, may_give_up)

    def polish(self, start: Routes) -> None:
        """Run the rebuilder once, from valid routes."""
        from placement.solvers.search.rebuilding.rebuilder import Rebuilder, Schedule

        self._offer(start)
        if self.is_over() or not self._load(compilation.rebuilding) or (graph := self._graph) is None:
            return
        rebuilder = Rebuilder(self._encoded, graph, self._target, self.options.seed, self._plan())
        budget = whole_budget(self._encoded, self.options, POLISHING_WORK * self._effort)
        # The paper's PoPs are packed too tightly for the rebuilder to find its way back from overloads.
        is_strict = is_large(self._encoded) or self._suits_annealer()
        list(rebuilder.run(budget, Schedule(_POLISHING_HEAT, starts_strict=True, stays_strict=is_strict)))
        if rebuilder.cost < self.cost:
            self._best, self.cost = rebuilder.plan(), rebuilder.cost

    @cached_property
    def _graph(self) -> SearchGraph | None:
        def goes_on() -> bool:
            self.options.progress(0, "computing shortest paths")
            return not self._may_stop()

        return build_graph(self._encoded, goes_on)

    @cached_property
    def _ranking_keys(self) -> Array:
        assert self._graph is not None
        return ranking_keys(self._encoded, self._graph)

    @property
    def _target(self) -> float:
        """The highest cost that equals a bound apart from rounding errors. Until there is a graph, `shortest` is 0."""
        shortest = self._encoded.pinned_cost + math.fsum(self._encoded.requests["shortest"].tolist())
        return max(self._bound, shortest) * (1 + 1e-10)

    def _may_stop(self) -> bool:
        return self.options.must_stop() and self._has_plan()

    def _has_plan(self) -> bool:
        """For a search that is out of time: whether it has a plan, or now gets one in a quicker way than its own."""
        return self._best is not None or self._has_landmark_plan

    @cached_property
    def _has_landmark_plan(self) -> bool:
        if not is_slow_to_start(self._encoded):
            return False
        self.options.progress(0, "making a rough plan, since there is no time for a better one")
        if (routes := landmark_routes(self._encoded)) is None:
            return False
        # The search is over, so the cost is not worth a pass over the plan.
        self._best, self.cost = routes, sys.float_info.max
        return True

    def _is_late(self) -> bool:
        return whole_budget(self._encoded, self.options, math.inf).used(0) == 1

    def is_over(self) -> bool:
        """Whether the plan is at the bound, or the time is up and there is a plan, if only a rough one."""
        return (self._is_late() and self._has_plan()) or (self.cost < math.inf and self.cost <= self._target)

    def _suits_annealer(self) -> bool:
        """Whether the scenario is like the paper's: it has equal hosts and no further limits."""
        encoded = self._encoded
        hosts = encoded.nodes[encoded.hosts]
        columns = hosts["opening"], hosts["free"], encoded.pools["units"][encoded.hosts]
        return self._anneals and not encoded.limits and all(np.ptp(column) == 0 for column in columns)

    def _is_worth_branching(self, cost: float = math.inf) -> bool:
        return branching_work(self._encoded) > 0 and min(cost, self.cost) > self._bound * (1 + _BRANCHING_GAP)

    def _load(self, kernels: compilation.Kernels) -> bool:
        """Get some kernels ready, and say whether that was done before Ctrl-C."""
        try:
            self.options = compilation.load(self.options, kernels)
        except compilation.CompilationInterrupted:
            return False
        return True

    def _offer(self, routes: Routes) -> None:
        """Take routes as the best so far, if they are valid. Only an optional limit can be broken by them."""
        plan = assemble(self._scenario, "search", Solution(routes))
        if plan.cost.total < self.cost and not (self._encoded.limits and check_plan(plan)):
            self._best, self.cost = routes, plan.cost.total

    def _plan(self) -> EncodedPlan | None:
        if self._best is None or isinstance(self._best, EncodedPlan):
            return self._best
        return plan_of(self._encoded, self._best)

    def _report(self, share: float, cost: float, bound: float | None = None) -> None:
        text = f"searching: the best plan costs {cost:,.2f}".removesuffix(".00")
        if bound is not None:
            text = f"bound {bound:,.2f}".removesuffix(".00") + f", {text}"
        self._done = max(self._done, share)
        self.options.progress(self._done, text if cost < math.inf else "searching for a plan")

    def _from_nothing(self, graph: SearchGraph) -> "Rebuilder":
        """A rebuilder that prefers the fewest well-placed nodes that could hold all stages."""
        from placement.solvers.search.rebuilding.rebuilder import Advice, Rebuilder

        advice = None if self.options.pinned else Advice(elected_nodes(self._encoded, self._ranking_keys))
        return Rebuilder(self._encoded, graph, self._target, self.options.seed, advice=advice)

    def _tight_placement(self, graph: SearchGraph) -> Array | None:
        """A start for the annealer, which closes large PoPs only slowly. So it has overloads in place of extra PoPs."""
        from placement.solvers.search.rebuilding.rebuilder import Schedule

        rebuilder = self._from_nothing(graph)
        schedule = Schedule(opening_from=0 if self.options.pinned else 1, starts_strict=True)
        for _ in rebuilder.run(WorkBudget(0, self.options.must_stop), schedule):
            if self.is_over():
                return None
        return rebuilder.placement()

    def _make_first_plan(self, graph: SearchGraph) -> None:
        """Insert the requests one by one, and remove any overloads."""
        from placement.solvers.search.rebuilding.rebuilder import Schedule

        encoded, rebuilder, began = self._encoded, self._from_nothing(graph), time.monotonic()
        budget = WorkBudget(repair_work(encoded), self.options.interrupted.is_set)
        for _ in rebuilder.run(budget, Schedule(starts_strict=True, stays_strict=True)):
            if rebuilder.cost < math.inf or self._may_stop():
                break
            self.options.progress(0, "making a first plan")
        if rebuilder.cost < math.inf:
            self._best, self.cost = rebuilder.plan(), rebuilder.cost
            if self._anneals and is_slow_to_start(encoded):
                # Routing the annealer's result takes about as long, and cannot be cut short. So that time is kept back.
                self.options = replace(self.options, started=self.options.started - (time.monotonic() - began))

    def _run_rounds(self, graph: SearchGraph, start: Routes | None, share: float, may_give_up: bool) -> None:
        """Run the workers for a share of the default work. With all of it, they go on while there is time."""
        from placement.solvers.search.worker import Annealing, Worker

        encoded, target = self._encoded, self._target
        first: Annealing | EncodedPlan | None = self._plan()
        if self._anneals:
            given = plan_of(encoded, start).placement if start else self._tight_placement(graph)
            if self.is_over():
                return
            with paused_gc():
                problem = AnnealingProblem(encoded)
                starts = StartPlacements(problem, graph, self._ranking_keys, given)
            first = Annealing(problem, starts)
        effort = Effort(encoded, self.options, self._effort, share)
        workers = [Worker(encoded, graph, first, target, effort, number) for number in range(WORKERS)]
        for shares in in_lockstep([worker.search(needs_plan=self.cost == math.inf) for worker in workers]):
            least = min(self.cost, *(worker.cost for worker in workers))
            if least <= target:
                break
            if min(worker.rounds_done for worker in workers) >= effort.default_rounds and (
                share < 1 or self._is_worth_branching(least) or (may_give_up and least == math.inf)
            ):
                break
            self._report(min(shares) * share, min(least, *(worker.annealed_cost for worker in workers)))
        winner = min(workers, key=lambda worker: worker.cost)
        if winner.best is not None and winner.cost < self.cost:
            self._best, self.cost = winner.best.plan(), winner.cost

    def _branch(self, graph: SearchGraph, may_give_up: bool) -> None:
        from placement.solvers.search.branching import Branching

        work = branching_work(self._encoded) * self._effort * (_BRIEF_ROUNDS if self._suits_annealer() else 1)
        budget = whole_budget(self._encoded, self.options, work)
        if may_give_up and self.cost == math.inf:  # CP-SAT may need the time
            budget = replace(budget, deadline=math.inf)
        branching = Branching(self._encoded, graph, self._plan(), self.cost, self._bound)
        before, told = self._done, (math.inf, 0.0)
        routes: Routes = {}
        for share in branching.run(budget, self.options.seed):
            self._report(before + (1 - before) * share, branching.cost, branching.bound)
            if self._listener and branching.plan is not None and (branching.cost, branching.bound) != told:
                if branching.cost < told[0]:
                    routes = consolidated(self._scenario, routes_of(self._encoded, branching.plan), self.options.pinned)
                self._listener(Solution(routes, branching.bound))
                told = branching.cost, branching.bound
        if branching.cost < self.cost:
            self._best, self.cost = branching.plan, branching.cost
        self._bound = branching.bound


def _any_routes(scenario: Scenario, options: Options) -> Routes:
    """CP-SAT's first plan. It may take half of the time that is left, since the workers can use the rest."""
    from placement.solvers.cpsat import find_any_plan

    if (left := options.seconds_left()) is not None:
        options = replace(options, started=time.monotonic(), time_limit=left / 2)
    return find_any_plan(scenario, options).routes
