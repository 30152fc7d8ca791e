"""The last phase of a search: one thread raises the bound, while the other tries the sets of PoPs that it meets."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from placement.bound.rounding import cost_step, rounded_up
from placement.solvers.search.arrays import EncodedPlan, SearchGraph
from placement.solvers.search.effort import SLICE, WorkBudget, in_lockstep
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.relaxation.diving import Diver
from placement.solvers.search.relaxation.problem import relax
from placement.solvers.search.relaxation.tree import BoundTree

_LEAST_GAIN = 1e-5
"""A branch is dropped if it cannot save this share of the cost. The bound then stays that far below."""
_SLICES_PER_EXCHANGE = 2


class Branching:
    """A tree and a diver, with the best plan and the best bound so far."""

    def __init__(
        self, encoded: EncodedScenario, graph: SearchGraph, plan: EncodedPlan | None, cost: float, bound: float
    ) -> None:
        self.plan, self.cost, self.bound = plan, cost, bound
        self._encoded = encoded
        self._graph = graph
        self._step = cost_step(encoded.scenario)

    def run(self, budget: WorkBudget, seed: int) -> Iterator[float]:
        """Yield the share that is done, until the budget is used or the bound meets the cost.

        With a deadline, the budget's work is only that of the diver's first cycle. Each further one is twice as long.
        """
        problem, domain = relax(self._encoded, self._graph)
        tree, diver = BoundTree(problem, domain, self.bound), Diver(self._encoded, self._graph, problem, domain, seed)
        is_timed = budget.deadline < math.inf
        whole, cycles = replace(budget, work=math.inf) if is_timed else budget, _cycles(budget)
        searches = [
            _paced(tree.search(), lambda: tree.dual.work, whole),
            _paced(
                diver.search(domain, self.plan, lambda: next(cycles)), lambda: diver.work, replace(whole, work=math.inf)
            ),
        ]
        self._exchange(tree, diver)
        for _ in in_lockstep(searches):
            self._exchange(tree, diver)
            yield whole.used(diver.work)
            if tree.bound > tree.cutoff or tree.bound == math.inf:
                return
        self._exchange(tree, diver)

    def _exchange(self, tree: BoundTree, diver: Diver) -> None:
        """Pass on what each has found. This happens only between slices, so it does not depend on the scheduler."""
        if diver.cost < self.cost:
            self.plan, self.cost = diver.plan, diver.cost
        if (proven := min(tree.bound, self.cost)) < math.inf:
            self.bound = max(self.bound, rounded_up(proven, self._step))
        diver.source = tree.latest
        if self.cost < math.inf:
            # A cheaper plan costs a whole step less. A little of that is kept back for the rounding of the cost.
            tree.cutoff = diver.cutoff = self.cost - max(0.99 * float(self._step), _LEAST_GAIN * self.cost)
            tree.scale = diver.scale = self.cost
        elif tree.latest is None:
            tree.scale = diver.scale = 1.5 * self.bound + self._encoded.hop_cost


def _cycles(budget: WorkBudget) -> Iterator[WorkBudget]:
    """The diver's budgets. The last is empty."""
    work = budget.work
    yield budget
    while budget.deadline < math.inf:
        work *= 2
        yield replace(budget, work=work, start=time.monotonic())
    yield replace(budget, work=0)


def _paced(search: Iterator[None], work: Callable[[], int], budget: WorkBudget) -> Iterator[float]:
    """Run a search in equal amounts of work, so that neither thread waits long for the other."""
    reached = 0
    for _ in search:
        if (used := budget.used(work())) >= 1:
            return
        while work() >= reached + _SLICES_PER_EXCHANGE * SLICE:
            reached += _SLICES_PER_EXCHANGE * SLICE
            yield used
