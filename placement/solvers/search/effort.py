"""How much work a search does, and how that is spread over its rounds.

Work is counted by the kernels, in units of 10 to 50 nanoseconds. The clock is read only when there is a time limit.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count

from placement.model.scenario import Scenario
from placement.solvers.interface import Options
from placement.solvers.search.encoding import EncodedScenario

SLICE = 1_000_000
"""The most work between two looks at the clock, the other worker and Ctrl-C."""

POLISHING_WORK = 40_000_000

_BRANCHING_WORK = 11_500_000
"""For each thread, times the square root of the number of stages."""
_LEAST_ITERATIONS = 2_500
"""Branching is left out if its work would not pay for about so many iterations of the relaxation."""
_LARGE_FROM = 2_000
_SLOW_START_FROM = 30_000_000
"""The nodes times nodes and requests from which the shortest paths and the first plan take more than a few seconds."""
_REPAIR_WORK_PER_STAGE = 20_000
_MOST_REPAIR_WORK = 50_000_000
_WORK_PER_STAGE = 300_000
_LINEAR_UP_TO = 300
_CACHED_UP_TO = 4_500
"""The numbers of stops at which the growth of the work slows down: see `_damped`."""
_STOPS_OF_ALL_ROUNDS = 700  # a small scenario gains more from many rounds than from long ones
_MOST_ROUNDS = 24
_QUICK_ROUND_SHARE = 0.02
_SINGLE_REQUEST_SHARE = 0.1  # a single new request has no other to swap places with
_GROWTH = 2
"""With time to spare, each extra round is longer than the last by this, divided by the default number of rounds."""
_SECONDS_TO_FINISH_A_STOP = 4e-6  # kept back from a time limit, to turn the plan into routes
_TICKS = 100


def is_small_addition(scenario: Scenario, options: Options) -> bool:
    """Whether a few requests join many pinned ones. Then the paper's plan and the annealer are not worth the set-up."""
    return len(scenario.requests) - len(options.pinned) <= min(5, len(options.pinned) // 20)


@dataclass(frozen=True)
class WorkBudget:
    """A part of a search, which ends when its work is done, at its deadline, or when it is told to stop."""

    work: float
    must_stop: Callable[[], bool]
    start: float = 0
    deadline: float = math.inf

    def used(self, work: int) -> float:
        """The share that is gone, from 0 to 1."""
        if self.must_stop() or work >= self.work:
            return 1
        if self.deadline == math.inf:
            return work / self.work
        now = time.monotonic()
        if now >= self.deadline:
            return 1
        # The clock counts in whole ticks, so that it has no effect on the plan while the work is ahead of it.
        return max(work / self.work, int(_TICKS * (now - self.start) / (self.deadline - self.start)) / _TICKS)

    def part(self, share: float, of_rest: float) -> "WorkBudget":
        """From now on, a share of the work, within a share of the time that is left."""
        now = time.monotonic()
        return WorkBudget(self.work * share, self.must_stop, now, now + (self.deadline - now) * of_rest)


def whole_budget(encoded: EncodedScenario, options: Options, work: float) -> WorkBudget:
    """So much work from now on, within the time limit less the time that it takes to decode the plan."""
    limit = math.inf if options.time_limit is None else options.time_limit
    end = options.started + limit - _SECONDS_TO_FINISH_A_STOP * len(encoded.stops)
    return WorkBudget(work, options.must_stop, time.monotonic(), end)


def branching_work(encoded: EncodedScenario) -> float:
    """The default work of branching, or 0 where it cannot be done.

    With pinned requests it would bound only the plans that keep them.
    """
    stages, sites, nodes = int(encoded.requests["length"].sum()), len(encoded.hosts), len(encoded.nodes)
    work = _BRANCHING_WORK * math.sqrt(stages)
    iteration = stages * sites * (1 + sites / 100) + nodes**3 / (64 if "capacity" in encoded.limits else 6400)
    return work if sites and not encoded.pinned and iteration * _LEAST_ITERATIONS < work else 0


def repair_work(encoded: EncodedScenario) -> float:
    """The most work for removing the overloads of a first plan, which is done even when the time is up."""
    return min(_MOST_REPAIR_WORK, _REPAIR_WORK_PER_STAGE * _stops(encoded))


def is_large(encoded: EncodedScenario) -> bool:
    """Whether there are too many requests for the paper's plan, for a fresh start, or to allow overloads for long."""
    return len(encoded.free) > _LARGE_FROM


def is_slow_to_start(encoded: EncodedScenario) -> bool:
    """Whether the shortest paths and the first plan could take much longer than a time limit."""
    return len(encoded.nodes) * (len(encoded.nodes) + len(encoded.free)) > _SLOW_START_FROM


def is_few(encoded: EncodedScenario) -> bool:
    """Whether the scenario is so small that any search of it is quick."""
    return _stops(encoded) < _LINEAR_UP_TO / 4


def in_lockstep(searches: Sequence[Iterator[float]]) -> Iterator[list[float]]:
    """Advance each search by a slice on a thread of its own, and yield what they yield, until all have ended.

    The caller acts only between slices, so which search gets somewhere first does not depend on the scheduler.
    """
    with ThreadPoolExecutor(len(searches), "search") as pool:
        while shares := [s for s in pool.map(lambda search: next(search, None), searches) if s is not None]:
            yield shares


class Effort:
    """The rounds of one worker, which take `factor` times the default work. A `share` of both that and the time."""

    def __init__(self, encoded: EncodedScenario, options: Options, factor: float, share: float = 1) -> None:
        self.options = options
        stops = _stops(encoded)
        self._work = factor * share * _WORK_PER_STAGE * _damped(stops)
        if encoded.limits and is_few(encoded):
            self._work *= 2  # its few plans lie far apart, and a small scenario is quick anyway
        if len(encoded.free) == 1 and options.pinned:
            self._work *= _SINGLE_REQUEST_SHARE
        self.default_rounds = max(1, min(_MOST_ROUNDS, int(share * _STOPS_OF_ALL_ROUNDS / stops)))
        self._whole = whole_budget(encoded, options, math.inf).part(1, share)

    def quick_round(self) -> WorkBudget:
        """A small part of the default work, which may take up to half of the time."""
        return replace(self._whole, work=self._work * _QUICK_ROUND_SHARE).part(1, of_rest=0.5)

    def rounds(self) -> Iterator[WorkBudget]:
        """The default rounds. With a time limit more follow, each longer, and the last one runs until the limit."""
        work, deadline = self._work / self.default_rounds, self._whole.deadline
        for done in count(1):
            start = time.monotonic()
            yield replace(self._whole, work=work, start=start)
            if self._whole.used(0) == 1 or (deadline == math.inf and done == self.default_rounds):
                return
            if done >= self.default_rounds:
                now = time.monotonic()
                growth = 1 + _GROWTH / self.default_rounds
                # If two more rounds would not fit, the next is the last, and the clock alone sets its pace.
                work = work * growth if deadline - now > 2 * growth * (now - start) else math.inf

    def done(self, rounds: float) -> float:
        """The share of the whole search that is over after this many rounds."""
        return rounds / self.default_rounds if self._whole.deadline == math.inf else self._whole.used(0)


def _stops(encoded: EncodedScenario) -> float:
    """The size of a scenario. A request's ends count as a quarter of a stage, and a standby's stages in full."""
    return int((encoded.requests["length"] * encoded.requests["copies"]).sum()) + len(encoded.free) / 4


def _damped(stops: float) -> float:
    """Linear, then a square root, then a fourth root where the arrays outgrow the CPU's cache and work takes longer."""
    if stops > _CACHED_UP_TO:
        stops = math.sqrt(stops * _CACHED_UP_TO)
    return min(stops, math.sqrt(stops * _LINEAR_UP_TO))
