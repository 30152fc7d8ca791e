"""How much work a search does, and how that is spread over its rounds.

Work is counted by the kernels, in units of 10 to 50 nanoseconds. The clock is read only when there is a time limit.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

from placement.model.scenario import Scenario
from placement.solvers.interface import Options
from placement.solvers.search.problem import Problem

SLICE = 1_000_000
"""The most work between two looks at the clock, the other worker and Ctrl-C."""

_WORK_PER_STAGE = 300_000
_LINEAR_UP_TO = 300
_CACHED_UP_TO = 4_500
_STOPS_OF_ALL_ROUNDS = 700  # a small scenario gains more from many rounds than from long ones
_MOST_ROUNDS = 24
_GLANCE = 0.02
_ALONE = 0.1  # a lone new request has no other to trade places with
_GROWTH = 2
_SECONDS_TO_FINISH_A_STOP = 2e-5
_TICKS = 100


def is_touch_up(scenario: Scenario, options: Options) -> bool:
    """Whether a few requests join many pinned ones. Then the paper's plan and the annealer are not worth the set-up."""
    return len(scenario.requests) - len(options.pinned) <= min(5, len(options.pinned) // 20)


@dataclass(frozen=True)
class Allowance:
    """A stretch of search, which ends when its work is done, at its deadline, or when it is told to stop."""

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
        # The clock counts in whole ticks, so that it has no say at all while the work keeps ahead of it.
        return max(work / self.work, int(_TICKS * (now - self.start) / (self.deadline - self.start)) / _TICKS)

    def part(self, share: float, of_rest: float) -> "Allowance":
        """From now on, a share of the work, within a share of the time that is left."""
        now = time.monotonic()
        return Allowance(self.work * share, self.must_stop, now, now + (self.deadline - now) * of_rest)


class Effort:
    """The rounds of one worker."""

    def __init__(self, problem: Problem, options: Options, factor: float) -> None:
        self.options = options
        stops = len(problem.stages) + len(problem.free) / 4
        self._work = factor * _WORK_PER_STAGE * _damped(stops)
        if problem.is_constrained and stops < _LINEAR_UP_TO / 4:
            self._work *= 2  # its few plans lie far apart, and the time is hardly felt
        if len(problem.free) == 1 and options.pinned:
            self._work *= _ALONE
        self.default_rounds = max(1, min(_MOST_ROUNDS, int(_STOPS_OF_ALL_ROUNDS / stops)))
        limit = math.inf if options.time_limit is None else options.time_limit
        end = options.started + limit - _SECONDS_TO_FINISH_A_STOP * len(problem.stops)
        self._whole = Allowance(math.inf, options.must_stop, options.started, end)

    def glance(self) -> Allowance:
        """A small part of the default work, which may take up to half of the time."""
        return replace(self._whole, work=self._work * _GLANCE).part(1, of_rest=0.5)

    def rounds(self) -> Iterator[Allowance]:
        """The default rounds. With a time limit they go on, ever longer, and the last one ends with the time."""
        work, deadline = self._work / self.default_rounds, self._whole.deadline
        for done in count(1):
            start = time.monotonic()
            yield replace(self._whole, work=work, start=start)
            if self._whole.used(0) == 1 or (deadline == math.inf and done == self.default_rounds):
                return
            if done >= self.default_rounds:
                now = time.monotonic()
                growth = 1 + _GROWTH / self.default_rounds
                work = work * growth if deadline - now > 2 * growth * (now - start) else math.inf

    def done(self, rounds: float) -> float:
        """The share of the whole search that is over after this many rounds."""
        return rounds / self.default_rounds if self._whole.deadline == math.inf else self._whole.used(0)


def _damped(stops: float) -> float:
    """Linear, then a square root, then a fourth root where the tables outgrow the CPU's cache and work takes longer."""
    if stops > _CACHED_UP_TO:
        stops = math.sqrt(stops * _CACHED_UP_TO)
    return min(stops, math.sqrt(stops * _LINEAR_UP_TO))
