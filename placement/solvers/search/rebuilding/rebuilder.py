"""One run of the rebuilder: its arrays, temperatures and penalties, slice by slice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from placement.solvers.search.arrays import NONE, WALK, Array, EncodedPlan, SearchGraph
from placement.solvers.search.effort import SLICE, WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.kernels.heap import HEAP_ENTRY
from placement.solvers.search.rebuilding import arrays
from placement.solvers.search.rebuilding.arrays import Frontier, Hosting, Journal, Routing, Snapshot
from placement.solvers.search.rebuilding.options import MOST_OPTIONS
from placement.solvers.search.rebuilding.removal import MOST_REMOVED
from placement.solvers.search.rebuilding.steps import LEAST_NOISE, rebuild

_STEPS = 20
"""The least number of temperature steps in a run."""
_STEP_WORK = 2.5
"""A unit of this kernel's work takes about as long as so many of the annealer's, in which budgets are given."""
_LEAST_SLICE = 25_000  # below this, a call takes longer than its work
_SPARE_BUFFER = 1 << 17
_MOST_LABELS = 1 << 19
"""Bounds the memory of one insertion, to about 55 MB."""
# Temperatures are in units of `hop_cost`, and weights in units of what one unit pays for that hop.
_FIRST_TEMPERATURE = 0.5
_LAST_TEMPERATURE = 0.015
_FIRST_WEIGHT = 2
_LEAST_WEIGHT = 0.5
_STRICT_HOPS = 100
"""A strict weight outweighs a detour of so many hops, and two new PoPs."""
_ABOVE_STRICT = 100
_RISE = 1.1
_DECAY = 0.98
_FINAL_PHASE = 0.9
_FINAL_RISE = 1.5
"""After `_FINAL_PHASE` of the work, weights rise faster and never fall, to remove the last violations."""
_MOST_GUIDANCE = 1.2
_FIRST_START_FEE = 0.02
_QUOTA_START_FEE = 0.5


@dataclass(frozen=True)
class Advice:
    """What a run is told about good plans. Only `prepaid` is needed."""

    prepaid: Array
    """The nodes to use as if they were open already."""
    stage_prices: Array | None = None
    """As in `Frontier.prices`."""
    arc_prices: Array = 0
    quotas: Array = 0


@dataclass(frozen=True)
class Schedule:
    """How a run changes over its work."""

    temperature_factor: float = 1
    opening_from: float = 0
    """The share of the work before which it opens only prepaid nodes."""
    starts_strict: bool = False
    """Whether the first plan avoids overloads at almost any cost."""
    stays_strict: bool = False
    """Whether the steps do so too. A large plan would otherwise seldom be without an overload somewhere."""


class Rebuilder:
    """Completes a plan, which may be empty or infeasible, and improves it."""

    def __init__(
        self,
        encoded: EncodedScenario,
        graph: SearchGraph,
        target: float,
        seed: int,
        start: EncodedPlan | None = None,
        advice: Advice | None = None,
    ) -> None:
        self._encoded = encoded
        self._graph = graph
        advice = advice or Advice(np.zeros(0, np.int64))
        start = start or EncodedPlan(encoded.empty_placement(), np.zeros(encoded.chains, WALK), np.zeros(0, np.int32))
        self._hosting = _hosting(encoded, advice)
        self._run_state = run = self._hosting.run[0]
        run["target"], run["random"], run["buffer_used"] = target, seed, len(start.buffer)
        spare = np.empty(len(start.buffer) + _SPARE_BUFFER + 2 * len(encoded.stops), np.int32)
        walks = np.zeros(encoded.chains, WALK)
        self._routing = Routing(encoded.requests.copy(), encoded.arcs.copy(), walks, np.append(start.buffer, spare))
        self._routing.arcs["price"] = advice.arc_prices
        self._frontier = _frontier(encoded, advice)
        requests = encoded.requests
        self._journal = Journal(
            removed=np.empty(MOST_REMOVED, np.int64),
            kept=Snapshot(start.placement.copy(), start.walks.copy()),
            moves=np.empty(MOST_REMOVED, arrays.MOVE),
            best=Snapshot(encoded.empty_placement(), walks.copy()),
            unsaved=np.empty(len(requests), np.int64),
            troubles=np.empty(len(encoded.nodes) + len(encoded.arcs) + len(requests), np.int64),
        )
        # The hardest first: requests that must be served, among them those with rules, and then the large ones.
        has_rules = requests["has_rules"] * (advice.stage_prices is None)
        self._order = np.lexsort((-requests["size"], -has_rules, np.isfinite(requests["reject_cost"])))

    @property
    def work(self) -> int:
        """The work done so far."""
        return int(self._run_state["work"] * _STEP_WORK)

    @property
    def cost(self) -> float:
        """The cost of the best valid plan; infinite while there is none."""
        return float(self._run_state["best"])

    def plan(self) -> EncodedPlan:
        """The best plan, once `cost` is finite."""
        best = Snapshot(*(array.copy() for array in self._journal.best))
        return EncodedPlan(*best, _compacted(self._routing.buffer, best.walks, 0))

    def placement(self) -> Array | None:
        """The present placement, which may overload instances; `None` if a request is not served."""
        placement, stops = self._encoded.empty_placement(), self._hosting.stops
        placement["node"], placement["cpu"] = stops["node"], stops["instance"]
        return placement if self._routing.requests["is_served"].all() else None

    def run(self, budget: WorkBudget, schedule: Schedule) -> Iterator[float]:
        """Complete the plan, however small the budget, then improve it while cooling. Yields the share that is done."""
        encoded, run = self._encoded, self._run_state
        fixed_cost = float(encoded.nodes["opening"].max() + encoded.pools["cost"].max(initial=0))
        strict = _STRICT_HOPS * encoded.hop_cost + 2 * fixed_cost
        # Without prices, an overload must cost more than the capacity that it saves, or every PoP would close.
        worth = 0 if run["most_guidance"] else _capacity_cost(encoded)
        soft = _FIRST_WEIGHT * max(run["unit_cost"], worth)
        run["least_weight"] = strict if schedule.stays_strict else max(_LEAST_WEIGHT * run["unit_cost"], worth)
        run["most_weight"] = _ABOVE_STRICT * strict
        run["may_open"] = run["is_exploring"] = not schedule.opening_from
        self._routing.requests["weight"] = soft + fixed_cost / encoded.requests["size"]
        first_weight = run["most_weight"] if schedule.starts_strict else soft
        self._hosting.nodes["weight"] = self._routing.arcs["weight"] = first_weight
        while run["cursor"] < 2 * len(self._order):
            self._call_kernel(SLICE, improve=False)
            yield 0
        # The kernel recomputes the penalty before its first step.
        self._hosting.nodes["weight"] = self._routing.arcs["weight"] = strict if schedule.stays_strict else soft
        before = self.work
        while self.cost > run["target"] and (used := budget.used(self.work - before)) < 1:
            left, first = 1 - used, _FIRST_TEMPERATURE * schedule.temperature_factor
            last = _LAST_TEMPERATURE * min(1, schedule.temperature_factor)
            run["temperature"] = encoded.hop_cost * (last + (first - last) * left * left * left)
            run["rise"], run["decay"] = (_RISE, _DECAY) if used < _FINAL_PHASE else (_FINAL_RISE, 1)
            run["may_open"] = used >= schedule.opening_from
            self._call_kernel(min(SLICE, max(_LEAST_SLICE, budget.work / _STEPS), budget.work / 4), improve=True)
            yield used

    def _call_kernel(self, work: float, improve: bool) -> None:
        state = self._graph, self._hosting, self._routing, self._frontier, self._journal
        rebuild(*state, self._order, int(self._run_state["work"] + work / _STEP_WORK) + 1, improve)
        run, buffer = self._run_state, self._routing.buffer
        if 2 * run["buffer_used"] > len(buffer):
            if run["cursor"] <= len(self._order):  # the start's walks are still needed where they are
                kept = buffer[: run["buffer_used"]]
            else:
                present = _compacted(buffer, self._routing.walks, 0)
                kept = np.append(present, _compacted(buffer, self._journal.best.walks, len(present)))
            spare = np.empty(3 * len(kept) + _SPARE_BUFFER + 2 * len(self._encoded.stops), np.int32)
            self._routing, run["buffer_used"] = self._routing._replace(buffer=np.append(kept, spare)), len(kept)


def _capacity_cost(encoded: EncodedScenario) -> float:
    """What a unit of a new instance typically costs, with its share of the PoP."""
    pools = encoded.pools
    costs = (pools["cost"] + encoded.nodes["cpu_value"][:, None] * encoded.vnfs["cpus"])[pools["may_start"] > 0]
    return float(np.median(costs / pools["units"][pools["may_start"] > 0])) if len(costs) else 0


def _compacted(buffer: Array, walks: Array, offset: int) -> Array:
    """The steps of the walks in use, without gaps. The walks are changed to expect them at `offset` of a new buffer."""
    lengths = np.where(walks["size"], walks["length"], 0)
    starts = np.cumsum(lengths) - lengths
    # The indices of all walks' steps at once: 0, 1, 2 ..., each shifted from its walk's new start to its old.
    steps = buffer[np.repeat(walks["start"] - starts, lengths) + np.arange(lengths.sum())]
    walks["start"] = offset + starts
    return steps


def _hosting(encoded: EncodedScenario, advice: Advice) -> Hosting:
    """The state with only the fixed instances, and with the settings for the first plan."""
    nodes, pools, run = encoded.nodes.copy(), encoded.pools.copy(), np.zeros(1, arrays.RUN)
    nodes["is_prepaid"][advice.prepaid], pools["quota"] = True, advice.quotas
    listed = np.flatnonzero(nodes["used"] + nodes["is_prepaid"])
    nodes["place"][listed] = np.arange(len(listed))
    run["pops"], run["idle"], run["cost"], run["best"] = len(listed), len(encoded.fixed), encoded.pinned_cost, math.inf
    run["unit_cost"] = encoded.hop_cost / encoded.typical_size
    run["overload_base"] = encoded.typical_size // 4
    run["best_availability"] = nodes["availability"][encoded.hosts].max(initial=0)
    run["closed"] = run["opened"] = run["banned_node"] = NONE
    run["noise"], run["fixed_share"], run["start_fee"] = LEAST_NOISE * run["unit_cost"], 1, _FIRST_START_FEE
    if advice.stage_prices is not None:
        run["guidance"], run["most_guidance"], run["start_fee"] = 1, _MOST_GUIDANCE, _QUOTA_START_FEE
    pops = np.append(listed, np.zeros(len(nodes), np.int64))
    return Hosting(nodes, pools, encoded.instances.copy(), encoded.stops.copy(), encoded.vnfs.copy(), pops, run)


def _frontier(encoded: EncodedScenario, advice: Advice) -> Frontier:
    positions, nodes = int(encoded.requests["length"].max()) + 1, len(encoded.nodes)
    # Room for about four labels for each arc and node at each position.
    labels = min(_MOST_LABELS, 4096 + 4 * positions * (len(encoded.arcs) + nodes))
    return Frontier(
        options=np.zeros((positions, MOST_OPTIONS), arrays.OPTION),
        counts=np.zeros(positions, np.int64),
        labels=np.empty(labels, arrays.LABEL),
        queue=np.empty(labels, HEAP_ENTRY),
        settled=np.full((positions, nodes), NONE, np.int64),
        past=np.zeros(positions, np.int64),
        prices=np.zeros((0, 0), np.float32) if advice.stage_prices is None else advice.stage_prices,
    )
