"""The running deployment: the loop that keeps it moving, its reloads and its status."""

import gc
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from chainsteer.errors import ChainsteerError, InputError
from controller.compiler.program import compile_routes
from controller.compiler.routes import planned_routes
from controller.deployment.deployment import Deployment
from controller.deployment.status import deployment_entries
from controller.inventory.sources import Source, Sources, digest, read_sources
from controller.runtime.framework import VERSION, hub, in_background
from controller.runtime.roles import Role
from controller.runtime.settings import ControllerSettings
from controller.runtime.signals import Signals
from controller.runtime.stepper import Stepper
from controller.runtime.switches import SwitchEvents

_FRESH_SECONDS = 0.5
"""Counters younger than this are not read again: Open vSwitch updates them about twice a second."""
_COUNTERS_SECONDS = 1
"""How long a status waits for fresh counters."""
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""The cycle collector runs after so many new objects, or ten times as many during an update."""

log = logging.getLogger("controller")


class Service:
    """Its methods may be called from any thread."""

    def __init__(self, settings: ControllerSettings, signals: Signals) -> None:
        self._files, self._signals = (settings.plan, settings.inventory), signals
        self._sources = sources = read_sources(*self._files)
        self._deployment = Deployment(
            sources.plan, sources.inventory, settings.drain, time.monotonic(), settings.linger
        )
        self._stepper = Stepper(self._deployment)
        self.switches = SwitchEvents(self._stepper, Role(shared=settings.etcd is not None))
        self.loading = hub.Semaphore()
        """Held by whoever is replacing the plan, from the first check until `load` has returned."""
        self._loaded_at = _timestamp()
        self._last_reload: dict[str, Any] | None = None
        self._reloads_done = 0
        self._reloads = {"accepted": 0, "refused": 0}

    def run(self) -> None:
        """Keep the plan in force until a signal says to stop."""
        # Left to itself, the cycle collector would scan every rule in the middle of an update.
        gc.disable()
        self._log_notes()
        while not self._signals.stop:
            self._stepper.wait()
            if not self.switches.role.shared:  # or the files go to etcd first, which must not hold up this loop
                self.obey_sighup(lambda: self.load(*self._files))
            with self._stepper.locked() as now:
                self.switches.resolve_extra_connections(now)
                if self._stepper.is_due(now):
                    self._stepper.step(now)
                elif gc.get_count()[0] > _OBJECTS_BETWEEN_COLLECTIONS * (10 if self._deployment.steps.busy else 1):
                    self._collect_garbage()

    @property
    def sources(self) -> Sources:
        """The plan and the inventory that are in force, or are being put in force."""
        return self._sources

    def obey_sighup(self, reload: Callable[[], None]) -> None:
        """Call `reload` if a SIGHUP has come, unless another plan is being loaded: then it is left for a later call."""
        if (asked := self._signals.reloads) != self._reloads_done and self.loading.acquire(blocking=False):
            try:
                with suppress(InputError):  # the log and the status have the cause
                    reload()
            finally:
                self._reloads_done = asked
                self.loading.release()

    def check(self, plan: Source, inventory: Source) -> Sources:
        """Raise what `load` would for these two, but change nothing and keep no switch waiting."""

        def read_and_compile() -> Sources:
            new = read_sources(plan, inventory, self._sources)
            routes = planned_routes(new.plan, new.inventory)
            compile_routes(new.plan, new.inventory, routes, previous=self._deployment.program)
            return new

        return in_background(read_and_compile)

    def record_refusal(self, refusal: ChainsteerError) -> None:
        """Say in the log and the status why a new plan was not taken."""
        for line in str(refusal).split("\n"):
            log.error("reload refused, the old plan stays: %s", line)
        self._record_reload(str(refusal))

    def load(self, plan: Source, inventory: Source, checked: Sources | None = None) -> None:
        """Check a new plan and inventory, and start to put them in force. Every new plan comes in by this call.

        If it raises `InputError`, the old plan stays. Either way, the log and the status have the result.
        `checked` is what `check` has returned for them, which saves reading them again.
        """
        with self._stepper.locked() as now:
            try:
                sources = checked or read_sources(plan, inventory, self._sources)
                self._deployment.load(sources.plan, sources.inventory, now)
            except InputError as refusal:
                self.record_refusal(refusal)
                raise
            self._sources, self._loaded_at = sources, _timestamp()
            log.info("reloaded %s (sha256 %.12s)", sources.plan_text.file, digest(sources.plan_text))
            self._log_notes()
            self._record_reload(None)
            self._stepper.events.repeat_state()
            self._stepper.step(now)  # before the lock is released, or a status could call unconfirmed chains `up`

    def state(self) -> str:
        """The plan's state, as `/healthz` gives it."""
        with self._stepper.locked():
            return self._state()

    def status(self) -> dict[str, Any]:
        """Everything that an operator can be told."""
        with self._stepper.locked() as now:
            sources, state = self._sources, self._state()
            return {
                "version": 1,
                "framework": VERSION,
                "state": state,
                "in_force": state == "in force",
                "plan": {
                    "file": sources.plan_text.file,
                    "sha256": digest(sources.plan_text),
                    "inventory": sources.inventory_text.file,
                    "inventory_sha256": digest(sources.inventory_text),
                    "loaded_at": self._loaded_at,
                },
                "last_reload": self._last_reload,
                "reloads": dict(self._reloads),
                **deployment_entries(self._deployment, now),
            }

    def _collect_garbage(self) -> None:
        """Not while an upload is checked: scanning its objects, again and again, would keep the switches waiting."""
        if self.loading.acquire(blocking=False):
            gc.collect()
            self.loading.release()

    def _state(self) -> str:
        return "updating" if self._signals.reloads != self._reloads_done else self._deployment.state

    def refresh_counters(self) -> None:
        """Read the counters of the switches that answer promptly."""
        deadline = time.monotonic() + _COUNTERS_SECONDS
        with self._stepper.locked() as now:
            switches = [switch for switch in self._deployment.switches.values() if not switch.is_silent(now)]
            for switch in switches:
                if not switch.reads_pending and now > switch.read_at + _FRESH_SECONDS:
                    switch.read(now)
        while any(switch.reads_pending for switch in switches) and time.monotonic() < deadline:
            hub.sleep(0.005)

    def _record_reload(self, error: str | None) -> None:
        self._reloads["refused" if error else "accepted"] += 1
        self._last_reload = {"ok": error is None, "at": _timestamp(), "error": error}

    def _log_notes(self) -> None:
        for line in (*self._sources.notes, *self._deployment.program.warnings()):
            log.warning("%s", line)


def _timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
