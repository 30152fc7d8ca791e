"""The bound for one domain after another, slice by slice."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from placement.solvers.search.arrays import Array
from placement.solvers.search.effort import SLICE
from placement.solvers.search.kernels.heap import HEAP_ENTRY
from placement.solvers.search.relaxation import arrays
from placement.solvers.search.relaxation.arrays import Ascent, Domain, Means, Paths, RelaxedProblem, SiteScratch, Terms
from placement.solvers.search.relaxation.ascent import ascend
from placement.solvers.search.relaxation.problem import MOST_PACKED

_LAST_STEP = 0.02
"""The last step of an ascent, as a share of its first."""
_SMOOTHING = 0.2
_LINK_SCALE = 1.0
_ROW_SCALE = 0.3
_POOL_SCALE = 0.3
"""How quickly these prices move for a subgradient of their whole capacity, compared with the stages' prices."""
_SCARCITY_SCALE = 2.0
_LABELS = 2000
_WORK_OF_A_CALL = 8_000  # the Python around an ascent


@dataclass(frozen=True)
class Relaxed:
    """What an ascent found in a domain. The rest means nothing if the bound is above the cutoff."""

    domain: Domain
    bound: float
    prices: Array
    means: Means
    if_closed: Array
    if_open: Array


class Dual:
    """Searches for prices. It has its own copy of all that the kernels change, so each thread can have one."""

    def __init__(self, problem: RelaxedProblem, domain: Domain) -> None:
        self.problem = problem = problem._replace(
            sites=problem.sites.copy(), pools=problem.pools.copy(), run=problem.run.copy()
        )
        self._run_state = problem.run[0]
        scales, sites = self.terms(), problem.sites
        # A stage with few sites may have to pay for opening one alone, however small it is. So its prices move faster.
        scarcity = len(sites) / np.maximum(1, domain.allowed.sum(axis=0))
        scales.stages[:] = problem.stages["size"] + _SCARCITY_SCALE * problem.stages["size"].mean() * (scarcity - 1)
        instances = np.maximum(1, sites["cpus"][:, None] // problem.types["cpus"] + problem.pools["existing"])
        scales.pools[:] = _POOL_SCALE / np.maximum(1.0, problem.pools["units"] * instances.astype(float))
        scales.arcs[:] = _LINK_SCALE / np.maximum(1, problem.arcs["capacity"])
        scales.rows[:] = _ROW_SCALE / np.abs(problem.rows["amount"])
        self._ascent = Ascent(self.terms(), self.terms(), self.terms().vector, scales.vector, self.terms().vector)
        self._scratch = _paths(problem), _packing(problem)

    @property
    def work(self) -> int:
        """The work done so far."""
        return int(self._run_state["work"])

    @property
    def bound(self) -> float:
        """The best bound so far of the ascent in progress."""
        return float(self._run_state["best"])

    def terms(self, vector: Array | None = None) -> Terms:
        """The parts of a vector of prices, or of a new one that is all 0."""
        problem = self.problem
        shapes = (len(problem.sites), len(problem.stages)), problem.pools.shape, problem.arcs.shape, problem.rows.shape
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        vector = np.zeros(ends[-1], np.float32) if vector is None else vector
        return Terms(
            vector, *(part.reshape(shape) for part, shape in zip(np.split(vector, ends[:-1]), shapes, strict=True))
        )

    def ascend(
        self, domain: Domain, prices: Array, iterations: int, first_step: float, cutoff: float
    ) -> Generator[None, Any, Relaxed]:
        """Improve prices for so many iterations, or until the bound is above `cutoff`. Yields after each slice."""
        run, ascent = self._run_state, self._ascent
        ascent.prices.vector[:] = ascent.best[:] = prices
        run["iteration"], run["iterations"], run["is_stale"], run["weights"] = 0, iterations, True, 0
        run["best"], run["cutoff"], run["step"], run["smoothing"] = -math.inf, cutoff, first_step, _SMOOTHING
        run["step_decay"] = round(_LAST_STEP ** (1 / iterations), 9)  # since the last bit of a power varies with libm
        run["work"] += _WORK_OF_A_CALL
        shapes = len(domain.opened), domain.started.shape[:-1], len(domain.rejected), domain.allowed.shape
        means = Means(*map(np.zeros, shapes))
        while run["iterations"]:
            ascend(self.problem, domain, ascent, *self._scratch, means, self.work + SLICE // 4)
            yield
        for sums in means:
            sums /= run["weights"]
        sites = self.problem.sites
        return Relaxed(
            domain, self.bound, ascent.best.copy(), means, sites["if_closed"].copy(), sites["if_open"].copy()
        )


def _paths(problem: RelaxedProblem) -> Paths:
    nodes, sites, length = len(problem.first_arc) - 1, len(problem.sites), int(problem.requests["length"].max())
    return Paths(
        active=np.zeros(sites + 1, np.int64),
        nodes=np.zeros(sites + 1, np.int64),
        distance=np.zeros((nodes, nodes)),
        next_arc=np.zeros((nodes, nodes), np.int64),
        into=np.zeros((sites, sites)),
        fees=np.zeros((length, sites)),
        to_go=np.zeros((length, sites)),
        bounds=np.zeros((2 * length, sites)),
        levels=np.zeros(2 * length + 1, arrays.LEVEL),
        steps=np.zeros(_LABELS + 2 * (length + 1) * (nodes + 1), np.int64),
        labels=np.zeros(_LABELS, arrays.LABEL),
        queue=np.zeros(_LABELS, HEAP_ENTRY),
        least_delay=np.zeros((length + 1, nodes)),
    )


def _packing(problem: RelaxedProblem) -> SiteScratch:
    (sites, types), stages, amounts = problem.pools.shape, len(problem.stages), int(problem.run["demand"][0]) + 1
    return SiteScratch(
        queue=np.zeros(stages + 1, HEAP_ENTRY),
        order=np.zeros((sites, stages), np.int32),
        subsets=np.zeros((sites, types, MOST_PACKED + 1), np.int64),
        gains=np.zeros((types, MOST_PACKED + 1, 2)),
        members=np.zeros(1 << MOST_PACKED, np.int64),
        profits=np.zeros(1 << MOST_PACKED),
        least=np.zeros(amounts),
        taken=np.zeros((sites, amounts), bool),
    )
