"""The linear program at one node of the tree, solved by adding columns and cuts."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from placement.paths.shortest import Digraph, Floats, Ints
from placement.solvers.branch_and_price.cuts import Cut, Separator, fixed_rows
from placement.solvers.branch_and_price.pricing import PricedWalks, Prices, find_walks
from placement.solvers.branch_and_price.problem import Vector, WalkProblem
from placement.solvers.branch_and_price.simplex import AT_LOWER, AT_UPPER, BASIC, LinearProgram, Statuses

_ROUNDING_ERROR = 1e-9
"""A share of the terms of a bound that is above their floating-point error. It is taken off the bound."""
_TIE_BREAK = 1e-4
"""A price on instances that the bound does not count. It keeps free instances from being started for nothing."""
_SPARE_COLUMNS = 2
"""How many columns outside the basis a node passes on, for each request."""
_NEAR_SLACK = 0.1
"""A cut is passed on if its slack is below this."""
_EARLY_CUTS = 2
"""Cuts are looked for once the objective is within this many tolerances of the bound."""
_ITERATIONS_AT_ONCE = 1000
"""The simplex iterations between two chances to stop."""
# Work is counted in about the seconds that it takes, from sizes alone, so that a run can be repeated.
_ITERATION_WORK = 1.5e-7
"""For each row of the program."""
_ROUND_WORK = 3e-3
_FEATURE_WORK = 1e-8


@dataclass(frozen=True, slots=True)
class Restrictions:
    """What the branches above a node allow: bounds on the counts, steps that are forbidden, and rows of the pool."""

    lower: Floats
    upper: Floats
    forbidden: tuple[Ints, ...] = ()
    rows: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Start:
    """The columns, the rows and the basis that a node passes on."""

    columns: NDArray[np.int32]
    rows: NDArray[np.int32]
    column_status: Statuses
    row_status: Statuses


class Pool:
    """All the columns and rows that were found so far, by number, and the work that was done."""

    def __init__(self, problem: WalkProblem, must_stop: Callable[[], bool], most_work: float) -> None:
        self.problem = p = problem
        self.work = 0.0
        self.must_stop: Callable[[], bool] = lambda: self.work >= most_work or must_stop()
        self.separator = Separator(problem)
        self.walks = PricedWalks.allocate(problem.graph, problem.requests)
        self.columns: list[Vector] = [(np.array([count]), np.ones(1)) for count in range(p.counts)]
        for request in range(len(p.may_reject)):
            for count in (p.left_out.start + request, p.unserved.start + request):
                self.columns[count] = (np.array([count, p.served.start + request]), np.ones(2))
        self.rows = list(fixed_rows(problem))
        self.fixed_rows = len(self.rows)
        self._column_numbers: dict[tuple[int, bytes], int] = {}
        self._row_numbers: dict[bytes, int] = {}

    def column_number(self, request: int, steps: Ints) -> int:
        """The number of a walk, which is added if it is new."""
        number = self._column_numbers.setdefault((request, steps.tobytes()), len(self.columns))
        if number == len(self.columns):
            self.columns.append(self.problem.column(request, steps))
        return number

    def row_number(self, row: Cut) -> int:
        """The number of a cut, which is added if it is new."""
        number = self._row_numbers.setdefault(row.features.tobytes() + row.coefficients.tobytes(), len(self.rows))
        if number == len(self.rows):
            self.rows.append(row)
        return number

    def matrix(self, vectors: Sequence[Vector | Cut]) -> csr_array:
        """Columns or rows, each as a row over the features."""
        starts = np.cumsum([0, *(len(vector[0]) for vector in vectors)])
        features, values = np.concatenate([v[0] for v in vectors]), np.concatenate([v[1] for v in vectors])
        return csr_array((values, features, starts), shape=(len(vectors), self.problem.features))


class Master:
    """One node's program. After `solve`, `bound` holds for every plan within the restrictions."""

    def __init__(self, pool: Pool, restrictions: Restrictions, start: Start | Sequence[int]) -> None:
        """Start from another node's program, or from some walks."""
        self._pool = pool
        self._problem = p = pool.problem
        self.lower, self.upper, self.cost = restrictions.lower.copy(), restrictions.upper.copy(), p.cost.copy()
        for steps in restrictions.forbidden:
            self.cost[steps] = np.inf
        self.columns: list[int] = start.columns.tolist() if isinstance(start, Start) else [*range(p.counts), *start]
        self._rows: list[int] = start.rows.tolist() if isinstance(start, Start) else list(range(pool.fixed_rows))
        self._column_matrix = pool.matrix([pool.columns[number] for number in self.columns])
        self._row_matrix = pool.matrix([pool.rows[number] for number in self._rows])
        self._by_feature = self._row_matrix.T.tocsr()
        self._limits = np.array([pool.rows[number].limit for number in self._rows], float)
        self._program = LinearProgram()
        self._program.add_rows(csr_array((len(self._rows), 1)), self._limits)
        costs = self._column_matrix @ p.cost
        costs[p.instances] += _TIE_BREAK
        self._program.add_columns(self._column_matrix @ self._by_feature, costs, *self._bounds())
        if isinstance(start, Start):
            self._program.start_from(start.column_status, start.row_status)
        self._add([], self._new(restrictions.rows, self._rows))
        pool.work += _ROUND_WORK
        self.bound = -math.inf
        self.objective = math.inf
        self.values = np.zeros(0)
        """Of the columns."""
        self.solution = np.zeros(0)
        """The features of the columns, added up by their values."""
        self._prices = np.zeros(0)
        """Of the features."""
        self._bound_now = -math.inf
        self._duals = np.zeros(0)

    def solve(self, cutoff: float, tolerance: float, most_rounds: int) -> bool:
        """Work until the objective is within `tolerance` of a bound that no longer rises by as much.

        Returns whether there is a solution to go on from: not if the bound has reached `cutoff`, or the work stopped.
        """
        before = -math.inf
        for rounds_left in reversed(range(most_rounds)):
            if not self._optimise():
                return False
            columns = self._price()
            if self.bound >= cutoff:
                return False
            open_gap = self.objective - self._bound_now if columns else 0
            if not rounds_left or (open_gap <= tolerance and self.objective - before <= tolerance):
                break
            # Columns and rows are added in turn, since the simplex method restarts well only after one kind.
            rows = []
            if open_gap <= tolerance * _EARLY_CUTS:
                rows = self._new(map(self._pool.row_number, self._pool.separator.broken(self.solution)), self._rows)
                if open_gap <= tolerance and (not rows or self.objective - before <= tolerance):
                    break
            if rows:
                before = self.objective
                self._add([], rows)
                if not self._optimise():
                    return False
            self._add(columns, [])
        return True

    def restrict(self) -> None:
        """Take over the changes that were made to `lower`, `upper` and `cost`."""
        self.bound = -math.inf
        self._program.set_bounds(*self._bounds())

    def tightened(self, cutoff: float) -> tuple[Floats, Floats]:
        """The bounds of the counts, without the values whose prices alone would take the bound to `cutoff`."""
        prices = self._prices[: self._problem.counts]
        reach = np.floor(max(0, cutoff - self._bound_now) / np.maximum(np.abs(prices), 1e-12))
        reach[self._problem.left_out] = np.inf  # those are not priced on their own
        lower = np.where(prices < 0, np.maximum(self.lower, self.upper - reach), self.lower)
        return lower, np.where(prices > 0, np.minimum(self.upper, self.lower + reach), self.upper)

    def start(self) -> Start:
        """The program without the columns and the cuts that its solution is far from using."""
        p = self._problem
        basic_columns, basic_rows = self._program.basic()
        reduced = self._column_matrix @ (self.cost + self._by_feature @ self._duals)
        reduced[: p.counts] = np.inf
        reduced[basic_columns] = np.inf
        columns = basic_columns.copy()
        spare = np.argsort(reduced, kind="stable")[: _SPARE_COLUMNS * len(p.may_reject)]
        columns[spare[np.isfinite(reduced[spare])]] = columns[: p.counts] = True
        rows = ~basic_rows
        rows |= (self._limits - self._row_matrix @ self.solution < _NEAR_SLACK) & (
            abs(self._row_matrix) @ self.solution > 0
        )
        rows[: self._pool.fixed_rows] = True
        column_status = np.where(
            basic_columns, BASIC, np.where(self.values > self._bounds()[0] + 0.5, AT_UPPER, AT_LOWER)
        )
        return Start(
            np.array(self.columns, np.int32)[columns],
            np.array(self._rows, np.int32)[rows],
            column_status[columns].astype(np.int8),
            np.where(basic_rows, BASIC, AT_UPPER)[rows].astype(np.int8),
        )

    def _bounds(self) -> tuple[Floats, Floats]:
        counts = self._problem.counts
        lower, upper = np.zeros(len(self.columns)), np.where(np.isinf(self._column_matrix @ self.cost), 0, np.inf)
        lower[:counts], upper[:counts] = self.lower, self.upper
        upper[self._problem.artificial] = np.inf
        return lower, upper

    def _optimise(self) -> bool:
        pool = self._pool
        while not pool.must_stop():
            self.values, self._duals, iterations, is_optimal = self._program.solve(_ITERATIONS_AT_ONCE)
            pool.work += iterations * len(self._rows) * _ITERATION_WORK
            pool.work += _ROUND_WORK + self._problem.features * _FEATURE_WORK
            if is_optimal:
                self.solution = self._column_matrix.T @ self.values
                costs = self._column_matrix @ self._problem.cost
                self.objective = float(costs @ self.values) + self._problem.offset
                return True
            if iterations < _ITERATIONS_AT_ONCE:
                break  # numerical trouble
        return False

    def _price(self) -> list[int]:
        """Raise the bound by the current dual prices, and return the new columns that they favour.

        Any prices of 0 or more give a bound (Lagrange's): charge each feature for the rows that it is in, credit the
        rows' limits, and let each count and each request take its cheapest value alone.
        """
        p, pool = self._problem, self._pool
        requests = len(p.may_reject)
        duals = self._duals.copy()
        duals[:requests] = 0
        prices = self._prices = self.cost + self._by_feature @ duals
        placement = p.of_stages(prices) + p.by_site(prices, p.site_loads).T[p.stage_type] * p.weight[:, None]
        placement[(p.by_site(self.upper, p.instances) * self.upper[p.opened, None] == 0).T[p.stage_type]] = np.inf
        nodes, arc = len(p.graph.delay_to), prices[p.arc_loads]
        cost_to = Digraph(nodes, p.graph.head, p.tails, arc).distances(np.arange(nodes))
        limits, walks = self._duals[:requests] - 1e-6, pool.walks
        find_walks(p.graph, p.requests, Prices(placement, p.of_segments(prices), arc, cost_to), limits, walks)

        terms = np.minimum(prices[: p.counts] * self.lower, prices[: p.counts] * self.upper)
        serving = np.where(self.lower[p.left_out] > 0, np.inf, walks.cost)
        terms[p.left_out] = np.minimum(serving, np.where(self.upper[p.left_out] > 0, prices[p.left_out], np.inf))
        self._bound_now = float(terms.sum() - duals @ self._limits) + p.offset
        if math.isfinite(self._bound_now):
            self._bound_now -= _ROUNDING_ERROR * float(np.abs(terms).sum() + duals @ np.abs(self._limits))
        self.bound = max(self.bound, self._bound_now)
        found = np.flatnonzero(walks.length >= 0).tolist()
        return self._new((pool.column_number(r, walks.steps[r, : walks.length[r]]) for r in found), self.columns)

    @staticmethod
    def _new(numbers: Iterable[int], present: list[int]) -> list[int]:
        return sorted(set(numbers).difference(present))

    def _add(self, columns: list[int], rows: list[int]) -> None:
        pool = self._pool
        if columns:
            matrix = pool.matrix([pool.columns[number] for number in columns])
            bounds = np.zeros(len(columns)), np.full(len(columns), np.inf)
            self._program.add_columns(matrix @ self._by_feature, matrix @ self._problem.cost, *bounds)
            self._column_matrix = vstack([self._column_matrix, matrix], format="csr")
            self.columns += columns
        if rows:
            matrix = pool.matrix([pool.rows[number] for number in rows])
            limits = np.array([pool.rows[number].limit for number in rows], float)
            self._program.add_rows((self._column_matrix @ matrix.T).T.tocsr(), limits)
            self._row_matrix = vstack([self._row_matrix, matrix], format="csr")
            self._by_feature = self._row_matrix.T.tocsr()
            self._limits = np.concatenate([self._limits, limits])
            self._rows += rows
