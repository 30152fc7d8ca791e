"""The search tree. It divides the node with the lowest bound, and now and then follows one down to a plan."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from placement.model.scenario import Scenario
from placement.solvers.branch_and_price.branching import SITE, STEP, Branch, PseudoCosts, branches, score
from placement.solvers.branch_and_price.cuts import another_site
from placement.solvers.branch_and_price.master import Master, Pool, Restrictions, Start
from placement.solvers.branch_and_price.problem import WalkProblem
from placement.solvers.branch_and_price.rounding import columns_of, rounded
from placement.solvers.interface import Routes

_ROOT_ROUNDS = 200
_NODE_ROUNDS = 8
_TOLERANCE = 1
_TOLERANCE_SHARE = 0.05
"""How near a node's bound must come to its objective: at most 1, where the first plan costs 1000, and at most this
share of the gap that is left."""
_MOST_TRIALS = 3
"""How many untried branches are tried out at the root. It is one fewer for every two levels below."""


@dataclass(eq=False, slots=True)
class _Node:
    bound: float
    objective: float
    depth: int
    restrictions: Restrictions
    start: Start | None = None
    """`None` once the node is divided, or if it could not be solved."""
    branches: list[Branch] = field(default_factory=list)
    is_divided: bool = False
    sites: tuple[int, ...] | None = None
    """The sites that its solution opens, unless one is only partly open."""


class BranchingTree:
    """The open nodes. Every plan that is cheaper than the best known one is within one of them."""

    def __init__(
        self, scenario: Scenario, routes: Routes, cost: float, must_stop: Callable[[], bool], work: float
    ) -> None:
        self._problem = problem = WalkProblem(scenario, cost)
        self._pool = Pool(problem, must_stop, work)
        self._cutoff = cost / problem.scale
        self._pseudo_costs = PseudoCosts()
        self._serials = count()
        self._open: list[tuple[float, int, _Node]] = []
        master = Master(self._pool, Restrictions(problem.lower, problem.upper), columns_of(self._pool, routes))
        root = _Node(0, 0, -1, Restrictions(problem.lower, problem.upper))
        self._push(self._solved(master, root, root.restrictions, _ROOT_ROUNDS))

    @property
    def work(self) -> float:
        """The work done so far, in about the seconds that it takes."""
        return self._pool.work

    def spend(self, work: float) -> None:
        """Count work that was done elsewhere."""
        self._pool.work += work

    def is_spent(self) -> bool:
        """Whether there is no work or no time left."""
        return self._pool.must_stop()

    def lower_cutoff(self, cost: float) -> None:
        """Learn of a plan of this cost."""
        self._cutoff = min(self._cutoff, cost / self._problem.scale)

    def bound(self) -> float:
        """A cost that no plan is below."""
        lowest = self._lowest()
        return (self._cutoff if lowest is None else lowest.bound) * self._problem.scale

    def can_rise(self) -> bool:
        """Whether the lowest node can be divided. If not, only the packing of instances keeps it from being a plan."""
        lowest = self._lowest()
        return lowest is not None and bool(lowest.branches)

    def lowest_pops(self) -> frozenset[str] | None:
        """The PoPs of the lowest node's solution, unless one is only partly open."""
        node = self._lowest()
        return (
            None if node is None or node.sites is None else frozenset(self._problem.sites[s].name for s in node.sites)
        )

    def bound_lowest_pops(self, bound: float) -> None:
        """Learn that no plan with only the `lowest_pops` costs less than `bound`.

        The lowest node is divided into those plans, which are not divided any further, and those that open another PoP.
        """
        node = self._lowest()
        assert node is not None
        assert node.sites is not None
        bound = max(node.bound, bound / self._problem.scale)
        children = [_Node(bound, bound, node.depth + 1, node.restrictions, sites=node.sites)]
        others = np.setdiff1d(np.flatnonzero(node.restrictions.upper[self._problem.opened]), node.sites)
        if node.start is not None and len(others):
            row = len(self._pool.rows)
            self._pool.rows.append(another_site(self._problem, others))
            rest = replace(node.restrictions, rows=(*node.restrictions.rows, row))
            children.append(self._solved(Master(self._pool, rest, node.start), node, rest, _NODE_ROUNDS))
        self._divide(node, children)

    def divide_lowest(self) -> None:
        """Divide the node with the lowest bound, by the best of a few branches."""
        node = self._lowest()
        assert node is not None
        ranked = sorted(node.branches, key=self._pseudo_costs.expected, reverse=True)
        trials = max(1, _MOST_TRIALS - node.depth // 2)
        untried = [branch for branch in ranked[1 : 2 * trials] if not self._pseudo_costs.is_known(branch)]
        tried = [self._try(node, branch) for branch in (ranked[0], *untried[: trials - 1])]
        self._divide(node, max(tried, key=lambda children: score(self._gains(node, children))))

    def dive(self) -> Routes | None:
        """Follow the better child from the lowest node until all the counts are whole, and round that to a plan."""
        node = self._lowest()
        while node is not None and node.start is not None and node.bound < self._cutoff:
            counts = [branch for branch in node.branches if branch.kind != STEP]
            if not counts:
                return rounded(self._pool, Master(self._pool, node.restrictions, node.start), self._cutoff)
            children = self._try(node, max(counts, key=lambda b: (b.kind == SITE, self._pseudo_costs.expected(b))))
            self._divide(node, children)
            node = min(children, key=lambda child: child.objective)
        return None

    def _lowest(self) -> _Node | None:
        while self._open and (self._open[0][2].is_divided or self._open[0][0] >= self._cutoff):
            heapq.heappop(self._open)
        return self._open[0][2] if self._open else None

    def _push(self, node: _Node) -> None:
        if node.bound < self._cutoff:
            heapq.heappush(self._open, (node.bound, next(self._serials), node))

    def _divide(self, node: _Node, children: list[_Node]) -> None:
        node.is_divided, node.start, node.branches = True, None, []
        for child in children:
            self._push(child)

    def _try(self, node: _Node, branch: Branch) -> list[_Node]:
        assert node.start is not None
        # The node's limits were tightened after its solution was found, so one side of the branch may be empty.
        children = [
            self._solved(Master(self._pool, restrictions, node.start), node, restrictions, _NODE_ROUNDS)
            if (restrictions.lower <= restrictions.upper).all()
            else _Node(math.inf, math.inf, node.depth + 1, restrictions)
            for restrictions in branch.children(node.restrictions)
        ]
        self._pseudo_costs.record(branch, self._gains(node, children))
        return children

    def _gains(self, node: _Node, children: list[_Node]) -> list[float]:
        return [min(child.objective, self._cutoff) - node.objective for child in children]

    def _solved(self, master: Master, parent: _Node, restrictions: Restrictions, most_rounds: int) -> _Node:
        tolerance = min(_TOLERANCE, _TOLERANCE_SHARE * (self._cutoff - parent.bound))
        is_solved = master.solve(self._cutoff, tolerance, most_rounds)
        node = _Node(max(parent.bound, master.bound), math.inf, parent.depth + 1, restrictions)
        if is_solved:
            lower, upper = master.tightened(self._cutoff)
            node.restrictions = replace(restrictions, lower=lower, upper=upper)
            node.objective, node.start = master.objective, master.start()
            node.branches = list(branches(self._problem, master.solution))
            if not any(branch.kind == SITE for branch in node.branches):
                node.sites = tuple(np.flatnonzero(master.solution[self._problem.opened] > 0.5).tolist())
        return node
