"""One run of the rebuilder: its tables and temperatures, slice by slice."""

import math
from collections.abc import Iterator

import numpy as np

from placement.solvers.interface import Routes
from placement.solvers.search import tables
from placement.solvers.search.effort import SLICE, Allowance
from placement.solvers.search.kernels.rebuilding import rebuild
from placement.solvers.search.kernels.ruining import MOST_RUINED
from placement.solvers.search.problem import Problem
from placement.solvers.search.tables import NONE, Frontier, Graph, Routing, Snapshot, Table

_STEPS = 10
_SPARE_TRAIL = 1 << 17
_MOST_LABELS = 1 << 19
_TEMPERATURE = 0.5
_FINE = 10
"""For leaving a typical request out. It and the temperature are in units of `Problem.hop_cost`."""
_PATIENCE = 0.6
"""The share of its work for which it would rather leave requests out than open a PoP for them."""


class Rebuilder:
    """Routes a placement, which may have gaps and faults, and improves it. `best` holds once `cost` is finite."""

    def __init__(self, problem: Problem, graph: Graph, seats: Table, target: float, seed: int) -> None:
        self._problem = problem
        self._graph = graph
        self._seats = seats.copy()
        self._layout = problem.layout(seed)
        self._ledger = self._layout.ledger[0]
        self._ledger["target"], self._ledger["price"] = target, problem.hop_cost
        walks = np.zeros(len(problem.free), tables.WALK)
        self._kept, self.best = Snapshot(seats.copy(), walks.copy()), Snapshot(seats.copy(), walks.copy())
        walks["start"] = NONE
        self._routing = Routing(problem.arcs.copy(), walks, np.empty(_SPARE_TRAIL, np.int32))
        pairs = int(problem.requests["length"].max()) + 1, len(problem.nodes)
        labels = min(_MOST_LABELS, 4096 + 4 * pairs[0] * (len(problem.arcs) + pairs[1]))
        self._frontier = Frontier(
            np.empty(labels, tables.LABEL),
            np.empty(labels, tables.QUEUED),
            np.full(pairs, NONE, np.int64),
            np.zeros(len(problem.nodes)),
        )
        self._ruined = np.empty(MOST_RUINED, np.int64)
        requests = problem.requests
        self._order = np.lexsort((-requests["size"], ~np.isfinite(requests["max_delay"])))

    @property
    def work(self) -> int:
        """The work done so far."""
        return int(self._ledger["work"])

    @property
    def cost(self) -> float:
        """The cost of the best plan that serves every request; infinite while there is none."""
        return float(self._ledger["best"])

    def run(self, allowance: Allowance, patient: bool, heat: float = 1) -> Iterator[float]:
        """Route the placement, then ruin and recreate while cooling down. Yields the share that is done.

        However small the allowance, every request gets one chance of a route at any cost.
        """
        problem, ledger = self._problem, self._ledger
        dearest = float(problem.nodes["opening"].max())
        ledger["fine"] = _FINE * problem.hop_cost / problem.typical_size
        ledger["most"] = max(dearest / 2, _FINE * problem.hop_cost) if patient else math.inf
        yield from self._route(0)
        before = self.work
        while ledger["unplaced"] and patient and (used := allowance.used(self.work - before)) < _PATIENCE:
            self._improve(allowance, heat * (1 - used))
            yield used
        ledger["fine"], ledger["most"] = ledger["fine"] + 2 * dearest, math.inf
        if ledger["unplaced"] and patient:
            ledger["cursor"] = len(self._order)
            yield from self._route(allowance.used(self.work - before))
        while self.cost > ledger["target"] and (used := allowance.used(self.work - before)) < 1:
            self._improve(allowance, heat * (1 - used))
            yield used

    def routes(self) -> Routes:
        """The best plan's routes."""
        return self._problem.routes_of(self.best, self._routing.trail)

    def _route(self, used: float) -> Iterator[float]:
        while self._ledger["cursor"] < 2 * len(self._order) and self.cost > self._ledger["target"]:
            self._run(SLICE, improve=False)
            yield used

    def _improve(self, allowance: Allowance, heat: float) -> None:
        # On a large plan, heat would undo more than this slower search has the time to mend.
        self._ledger["temperature"] = heat * _TEMPERATURE * self._problem.hop_cost * min(1, 20 / len(self._order))
        self._run(int(min(SLICE, allowance.work / _STEPS)) + 1, improve=True)

    def _run(self, work: int, improve: bool) -> None:
        tables = self._graph, self._layout, self._routing, self._frontier
        rebuild(*tables, self._seats, self._kept, self._ruined, self._order, self.best, self.work + work, improve)
        if 2 * self._ledger["top"] > len(self._routing.trail):
            self._compact_trail()

    def _compact_trail(self) -> None:
        """Drop the stretches that no walk uses any more, and leave plenty of room."""
        stretches, top = [], 0
        for walks in (self._routing.walks, self.best.walks):
            lengths = np.where(walks["start"] == NONE, 0, walks["length"])
            starts = np.cumsum(lengths) - lengths
            stretches.append(
                self._routing.trail[np.repeat(walks["start"] - starts, lengths) + np.arange(lengths.sum())]
            )
            walks["start"] = np.where(walks["start"] == NONE, NONE, top + starts)
            top += int(lengths.sum())
        self._routing = self._routing._replace(
            trail=np.concatenate([*stretches, np.empty(3 * top + _SPARE_TRAIL, np.int32)])
        )
        self._ledger["top"] = top
