"""One run of the rebuilder: its arrays and temperatures, slice by slice."""

import math
from collections.abc import Iterator

import numpy as np

from placement.solvers.interface import Routes
from placement.solvers.search import arrays
from placement.solvers.search.arrays import NONE, Array, Frontier, RoutingState, SearchGraph, Snapshot
from placement.solvers.search.effort import SLICE, WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.kernels.rebuilding import rebuild
from placement.solvers.search.kernels.removal import MOST_REMOVED

_STEPS = 10
"""The least number of temperature steps in a run."""
_SPARE_BUFFER = 1 << 17
_MOST_LABELS = 1 << 19
"""Bounds the memory of one insertion, to about 45 MB."""
_TEMPERATURE = 0.5
_UNROUTED_PRICE = 10
"""The penalty for a typical request without a route. It and the temperature are in units of `hop_cost`."""
_FULL_TEMPERATURE_UP_TO = 20
"""With more requests the temperature is lower, or it would undo more than this slow search has time to repair."""
_DEFER_OPENING_UNTIL = 0.6
"""For this share of the work, `defer_opening` leaves a request without a route rather than open a PoP for it."""


class Rebuilder:
    """Routes a placement, which may be incomplete or infeasible, and improves it.

    `best` is valid once `cost` is finite.
    """

    def __init__(
        self, encoded: EncodedScenario, graph: SearchGraph, placement: Array, target: float, seed: int
    ) -> None:
        self._encoded = encoded
        self._graph = graph
        self._placement = placement.copy()
        self._assignment = encoded.assignment(seed)
        self._run_state = self._assignment.run[0]
        self._run_state["target"], self._run_state["price"] = target, encoded.hop_cost
        walks = np.zeros(len(encoded.free), arrays.WALK)
        self._kept, self.best = Snapshot(placement.copy(), walks.copy()), Snapshot(placement.copy(), walks.copy())
        walks["start"] = NONE
        self._routing = RoutingState(encoded.arcs.copy(), walks, np.empty(_SPARE_BUFFER, np.int32))
        pairs = int(encoded.requests["length"].max()) + 1, len(encoded.nodes)
        # Room for about four labels for each arc and node at each position.
        labels = min(_MOST_LABELS, 4096 + 4 * pairs[0] * (len(encoded.arcs) + pairs[1]))
        self._frontier = Frontier(
            np.empty(labels, arrays.LABEL),
            np.empty(labels, arrays.HEAP_ENTRY),
            np.full(pairs, NONE, np.int64),
            np.zeros(len(encoded.nodes)),
        )
        self._removed = np.empty(MOST_REMOVED, np.int64)
        requests = encoded.requests
        # The hardest first: requests with a delay limit, and then the large ones.
        self._order = np.lexsort((-requests["size"], ~np.isfinite(requests["max_delay"])))

    @property
    def work(self) -> int:
        """The work done so far."""
        return int(self._run_state["work"])

    @property
    def cost(self) -> float:
        """The cost of the best plan that serves every request; infinite while there is none."""
        return float(self._run_state["best"])

    def run(self, budget: WorkBudget, defer_opening: bool, temperature_factor: float = 1) -> Iterator[float]:
        """Route the placement, then ruin and recreate while cooling down. Yields the share that is done.

        However small the budget, every request gets one attempt at a route at any cost.
        """
        encoded, run = self._encoded, self._run_state
        highest_opening = float(encoded.nodes["opening"].max())
        run["unrouted_price"] = _UNROUTED_PRICE * encoded.hop_cost / encoded.typical_size
        run["max_increase"] = (
            max(highest_opening / 2, _UNROUTED_PRICE * encoded.hop_cost) if defer_opening else math.inf
        )
        yield from self._route(0)
        before = self.work
        while run["unrouted"] and defer_opening and (used := budget.used(self.work - before)) < _DEFER_OPENING_UNTIL:
            self._improve(budget, temperature_factor * (1 - used))
            yield used
        # From here on, a request without a route costs more than any PoP that would serve it.
        run["unrouted_price"], run["max_increase"] = run["unrouted_price"] + 2 * highest_opening, math.inf
        if run["unrouted"] and defer_opening:
            run["cursor"] = len(self._order)  # repeat the kernel's second pass, now at any cost
            yield from self._route(budget.used(self.work - before))
        while self.cost > run["target"] and (used := budget.used(self.work - before)) < 1:
            self._improve(budget, temperature_factor * (1 - used))
            yield used

    def routes(self) -> Routes:
        """The best plan's routes."""
        return self._encoded.routes_of(self.best, self._routing.buffer)

    def _route(self, used: float) -> Iterator[float]:
        """Finish the kernel's two passes over the requests, yielding `used` after each slice."""
        while self._run_state["cursor"] < 2 * len(self._order) and self.cost > self._run_state["target"]:
            self._call_kernel(SLICE, improve=False)
            yield used

    def _improve(self, budget: WorkBudget, temperature_factor: float) -> None:
        damping = min(1, _FULL_TEMPERATURE_UP_TO / len(self._order))
        self._run_state["temperature"] = temperature_factor * _TEMPERATURE * self._encoded.hop_cost * damping
        self._call_kernel(int(min(SLICE, budget.work / _STEPS)) + 1, improve=True)

    def _call_kernel(self, work: int, improve: bool) -> None:
        state = self._graph, self._assignment, self._routing, self._frontier
        rebuild(*state, self._placement, self._kept, self._removed, self._order, self.best, self.work + work, improve)
        if 2 * self._run_state["buffer_used"] > len(self._routing.buffer):
            self._compact_buffer()

    def _compact_buffer(self) -> None:
        """Copy the present and the best walks into a new buffer, with room for three times as much again."""
        slices, used = [], 0
        for walks in (self._routing.walks, self.best.walks):
            lengths = np.where(walks["start"] == NONE, 0, walks["length"])
            starts = np.cumsum(lengths) - lengths
            # The indices of all walks' steps at once: 0, 1, 2 ..., each shifted from its walk's new start to its old.
            slices.append(self._routing.buffer[np.repeat(walks["start"] - starts, lengths) + np.arange(lengths.sum())])
            walks["start"] = np.where(walks["start"] == NONE, NONE, used + starts)
            used += int(lengths.sum())
        self._routing = self._routing._replace(
            buffer=np.concatenate([*slices, np.empty(3 * used + _SPARE_BUFFER, np.int32)])
        )
        self._run_state["buffer_used"] = used
