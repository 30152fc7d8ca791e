"""The deployment behind a lock, and the timing of its steps."""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress

from controller.deployment.deployment import Deployment
from controller.runtime.event_log import EventLog
from controller.runtime.framework import hub

_TICK_SECONDS = 0.02
"""The longest that `wait` takes when nothing wakes it."""
_BATCH_SECONDS = 0.06
"""How long the next step waits for the other switches after one has confirmed its change."""
_PAUSE_AFTER_SECONDS = 0.25
"""How long the lock can be held before the clock stops."""


class Stepper:
    """Events only ask for a step, and one thread takes it. So a burst of events costs one step."""

    def __init__(self, deployment: Deployment) -> None:
        self.deployment, self.events = deployment, EventLog()
        self._lock, self._wakes = hub.Semaphore(), hub.Queue()
        self._paused_seconds = 0.0
        self._dirty = True
        self._step_by = math.inf
        self._unconfirmed: set[int] = set()
        self._deferred: dict[Hashable, Callable[[], None]] = {}
        deployment.step(time.monotonic())

    @contextmanager
    def locked(self) -> Iterator[float]:
        """Hold the lock, and give the time.

        No answer from a switch can be taken in meanwhile. So the clock stops when the lock is held for long, or a slow
        reload would make every switch look silent.
        """
        with self._lock:
            start = time.monotonic()
            for key in list(self._deferred):
                self._deferred.pop(key)()
                self.wake()  # again, in case a step has begun since `defer`
            yield start - self._paused_seconds
            self._paused_seconds += max(0, time.monotonic() - start - _PAUSE_AFTER_SECONDS)

    @contextmanager
    def changing(self) -> Iterator[float]:
        """Hold the lock, give the time, and afterwards ask for a step."""
        with self.locked() as now:
            yield now
            self.wake()

    def defer(self, key: Hashable, change: Callable[[], None]) -> None:
        """Leave a change to the next holder of the lock, in place of one with the same key, and ask for a step.

        Events that each waited for the lock would take turns with the steps, so a burst would cost a step for each.
        """
        self._deferred[key] = change
        self.wake()

    def wait(self) -> None:
        """Wait until a step is asked for, or for a moment. Unlike the methods below, it must not have the lock."""
        with suppress(hub.QueueEmpty):
            self._wakes.get(timeout=_TICK_SECONDS)

    def wake(self) -> None:
        """Ask for a step."""
        if not self._dirty:
            self._dirty = True
            self._wakes.put(None)

    def confirmed(self, dpid: int, now: float) -> None:
        """A switch has answered its change. A step for each answer would keep the other switches' answers waiting."""
        self._unconfirmed.discard(dpid)
        self._step_by = min(self._step_by, now + _BATCH_SECONDS)
        if not self._unconfirmed:
            self.wake()

    def is_due(self, now: float) -> bool:
        return self.deployment.is_due(now) or self._dirty or now >= self._step_by

    def step(self, now: float) -> None:
        self._dirty, self._step_by = False, math.inf
        self.deployment.step(now)
        self._unconfirmed = set(self.deployment.steps.changes)
        self.events.log_changes(self.deployment, now)
