"""A linear program that grows between solves, on the HiGHS that comes with scipy.

scipy's public `linprog` cannot start from a basis, and HiGHS's own package, highspy, cannot be loaded beside OR-Tools,
whose library has the same name. So this module, and no other, uses scipy's private binding. `driver.load` tries it
before use. Nothing that it returns is trusted: `master` computes the bound from the dual prices by itself, and the
checker sees every plan.
"""

import math
from importlib import import_module

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from placement.paths.shortest import Floats

Statuses = NDArray[np.int8]
AT_LOWER, BASIC, AT_UPPER = range(3)

_BINDING = "scipy.optimize._highspy._core"
_SETTINGS = {
    "output_flag": False,
    "presolve": "off",
    "parallel": "off",
    "simplex_strategy": 0,  # primal after new columns, dual after new rows or bounds
    "simplex_scale_strategy": 0,  # the rows come scaled
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no set-up for a given basis
}


class LinearProgram:
    """Minimises a cost under rows of the form `coefficients @ values <= limit`."""

    def __init__(self) -> None:
        self._highs = import_module(_BINDING)
        self._solver = self._highs._Highs()
        for name, setting in _SETTINGS.items():
            self._solver.setOptionValue(name, setting)

    def add_rows(self, rows: csr_array, limits: Floats) -> None:
        """Add rows over the columns so far."""
        self._solver.addRows(len(limits), np.full(len(limits), -math.inf), limits, *_entries(rows))

    def add_columns(self, columns: csr_array, costs: Floats, lower: Floats, upper: Floats) -> None:
        """Add columns, each given as a row of `columns`."""
        self._solver.addCols(len(costs), costs, lower, upper, *_entries(columns))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Change the bounds of all the columns."""
        self._solver.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def start_from(self, columns: Statuses, rows: Statuses) -> None:
        """Start the next solve from a basis."""
        basis, kinds = self._highs.HighsBasis(), self._highs.HighsBasisStatus
        status = np.array([kinds.kLower, kinds.kBasic, kinds.kUpper], object)
        basis.col_status, basis.row_status = status[columns].tolist(), status[rows].tolist()
        basis.valid, basis.alien = True, False
        self._solver.setBasis(basis)

    def solve(self, most_iterations: int) -> tuple[Floats, Floats, int, bool]:
        """The columns' values, the rows' prices (0 or more), the iterations taken, and whether that is the optimum."""
        self._solver.setOptionValue("simplex_iteration_limit", most_iterations)
        self._solver.run()
        solution = self._solver.getSolution()
        prices = np.maximum(-np.nan_to_num(np.array(solution.row_dual)), 0)
        iterations = self._solver.getInfo().simplex_iteration_count
        is_optimal = self._solver.getModelStatus() == self._highs.HighsModelStatus.kOptimal
        return np.array(solution.col_value), prices, iterations, is_optimal

    def basic(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which columns and which rows are in the basis."""
        columns, rows = np.zeros(self._solver.getNumCol(), bool), np.zeros(self._solver.getNumRow(), bool)
        basic = self._solver.getBasicVariables()[1]
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = True
        return columns, rows


def _entries(matrix: csr_array) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
