"""The running deployment: its connections, its reloads, and the loop that keeps it moving."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from chainsteer.errors import ChainsteerError, InputError
from controller.compiler.cookies import is_ours
from controller.compiler.program import compile_routes
from controller.compiler.routes import planned_routes
from controller.deployment.deployment import Deployment
from controller.deployment.ports import ReportedPort
from controller.deployment.punts import Mute
from controller.deployment.status import deployment_entries
from controller.deployment.switch import Access, SwitchState
from controller.inventory.sources import Source, Sources, digest, read_sources
from controller.openflow.packets import PacketIn, PacketOut
from controller.openflow.session import Session
from controller.runtime.duplicates import ExtraConnections
from controller.runtime.event_log import EventLog
from controller.runtime.framework import VERSION, hub, in_background
from controller.runtime.roles import Role, is_session_xid
from controller.runtime.settings import ControllerSettings
from controller.runtime.signals import Signals

_TICK_SECONDS = 0.02
"""How often the loop looks at the signals and the clock when nothing wakes it."""
_BATCH_SECONDS = 0.06
"""How long the next step waits for the other switches after one has confirmed its change."""
_PAUSE_AFTER_SECONDS = 0.25
"""How long the lock can be held before the service's clock stops."""
_FRESH_SECONDS = 0.5
"""Counters younger than this are not read again: Open vSwitch updates them about twice a second."""
_COUNTERS_SECONDS = 1
"""How long a status waits for fresh counters."""
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""The cycle collector runs after so many new objects, or ten times as many during an update."""

log = logging.getLogger("controller")


class Service:
    """The deployment behind a lock. Its methods may be called from any thread.

    A switch's events only record what happened. `run` then takes the step, so that a burst of events costs one.
    """

    def __init__(self, settings: ControllerSettings, signals: Signals) -> None:
        self._files, self._signals = (settings.plan, settings.inventory), signals
        self._sources = sources = read_sources(*self._files)
        self._deployment = Deployment(
            sources.plan, sources.inventory, settings.drain, time.monotonic(), settings.linger
        )
        self.role = Role(shared=settings.etcd is not None)
        self.loading = hub.Semaphore()
        """Held by whoever is replacing the plan, from the first check until `load` has returned."""
        self._deployment.step(time.monotonic())
        self._events = EventLog()
        self._lock = hub.Semaphore()
        self._paused_seconds = 0.0
        self._wakes = hub.Queue()
        self._dirty = True
        self._step_by = math.inf
        self._unconfirmed: set[int] = set()
        self._extra_connections = ExtraConnections()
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
            with suppress(hub.QueueEmpty):
                self._wakes.get(timeout=_TICK_SECONDS)
            if not self.role.shared:  # or the files go to etcd first, which must not hold up this loop
                self.obey_sighup(lambda: self.load(*self._files))
            with self._locked() as now:
                self._resolve_extra_connections(now)
                if self._deployment.is_due(now) or self._dirty or now >= self._step_by:
                    self._step(now)
                elif gc.get_count()[0] > _OBJECTS_BETWEEN_COLLECTIONS * (10 if self._deployment.steps.busy else 1):
                    gc.collect()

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
        with self._locked() as now:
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
            self._events.repeat_state()
            self._step(now)  # before the lock is released, or a status could call unconfirmed chains `up`

    def set_role(self, *, leads: bool, generation: int | None) -> None:
        """Take the result of an election to every switch."""
        if (leads, generation) != (self.role.leads, self.role.generation):
            with self._locked() as now:
                self._set_role(leads, generation, now)

    def confirm_role(self) -> None:
        """Have the switches tell whether this controller still leads, when etcd cannot."""
        with self._locked():
            for switch in self._deployment.switches.values() if self.role.leads else ():
                self.role.send_claim(switch)

    def role_granted(self, dpid: int, session: Session, xid: int) -> None:
        with self._locked() as now:
            if (
                (switch := self._switch(dpid, session))
                and switch.access == Access.CLAIMED
                and self.role.is_granted_by(xid)
            ):
                switch.role_granted(now)

    def connected(self, dpid: int, session: Session, ports: Mapping[int, ReportedPort]) -> None:
        with self._changing() as now:
            switch = self._deployment.switch(dpid, now)
            if switch.channel is None:
                switch.connect(session, ports, now)
                self.role.claim(switch)
            else:
                self._extra_connections.add(switch, session, ports, now)

    def disconnected(self, dpid: int, session: Session) -> None:
        with self._changing() as now:
            if switch := self._switch(dpid, session):
                switch.disconnect(now)
            self._extra_connections.remove(session)

    def ports_changed(self, dpid: int, session: Session, ports: Mapping[int, ReportedPort]) -> None:
        with self._changing():
            if switch := self._switch(dpid, session):
                switch.ports = ports
            self._extra_connections.ports_changed(session, ports)

    def barrier_passed(self, dpid: int, session: Session, xid: int) -> None:
        with self._locked() as now:
            if (switch := self._switch(dpid, session)) and (errors := session.on_barrier(xid)) is not None:
                switch.was_changed(errors, now)
                # A step for each answer would keep the other switches' answers waiting.
                self._unconfirmed.discard(dpid)
                self._step_by = min(self._step_by, now + _BATCH_SECONDS)
                if not self._unconfirmed:
                    self._wake()

    def error_reported(self, dpid: int, session: Session, xid: int, error: str) -> None:
        with self._locked() as now:
            if switch := self._switch(dpid, session):
                switch.heard_at = now
                if self.role.is_ended_by(xid, error):
                    log.warning("%s obeys a later leader: %s", self._deployment.name(dpid), error)
                    self._set_role(False, self.role.generation, now)
                if is_session_xid(xid):
                    session.on_error(xid, error)

    def tables_dumped(self, dpid: int, session: Session, message: bytes) -> None:
        with self._locked() as now:
            if not (switch := self._switch(dpid, session)):
                return
            switch.heard_at = now
            if (dump := session.on_dump(message)) is not None:
                rules, groups, writes = switch.rules, switch.groups, switch.access == Access.WRITE
                if switch.was_read(dump, now):
                    self._wake()
                if rules is None or not writes:
                    self._deployment.check_cookies(switch)
                elif (rules, groups) != (switch.rules, switch.groups) and writes and not switch.errors:
                    name = self._deployment.name(dpid)
                    log.warning("%s: our rules were changed from outside; repairing them", name)

    def rule_removed(self, dpid: int, session: Session, cookie: int) -> None:
        with self._locked() as now:
            if (switch := self._switch(dpid, session)) and is_ours(cookie):
                switch.audit_soon(now)

    def packet_punted(self, dpid: int, session: Session, packet: PacketIn) -> PacketOut | Mute | None:
        """The answer to a packet from a switch. It takes no lock, so hosts cannot hold up an update or wait for one."""
        switch = self._switch(dpid, session)
        if switch is None or switch.access != Access.WRITE:
            return None
        return switch.punts.answer(packet, switch.rules or frozenset(), time.monotonic())

    def state(self) -> str:
        """The plan's state, as `/healthz` gives it."""
        with self._locked():
            return self._state()

    def status(self) -> dict[str, Any]:
        """Everything that an operator can be told."""
        with self._locked() as now:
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

    def _state(self) -> str:
        return "updating" if self._signals.reloads != self._reloads_done else self._deployment.state

    def _set_role(self, leads: bool, generation: int | None, now: float) -> None:
        if leads != self.role.leads:
            log.info(f"now the leader, in generation {generation}" if leads else "no longer the leader")
        self.role.leads, self.role.generation = leads, generation
        for switch in self._deployment.switches.values():
            self.role.claim(switch)
        self._step(now)

    def refresh_counters(self) -> None:
        """Read the counters of the switches that answer promptly."""
        deadline = time.monotonic() + _COUNTERS_SECONDS
        with self._locked() as now:
            switches = [switch for switch in self._deployment.switches.values() if not switch.is_silent(now)]
            for switch in switches:
                if not switch.reads_pending and now > switch.read_at + _FRESH_SECONDS:
                    switch.read(now)
        while any(switch.reads_pending for switch in switches) and time.monotonic() < deadline:
            hub.sleep(0.005)

    def _step(self, now: float) -> None:
        self._dirty, self._step_by = False, math.inf
        self._deployment.step(now)
        self._unconfirmed = set(self._deployment.steps.changes)
        self._events.log_changes(self._deployment, now)

    def _record_reload(self, error: str | None) -> None:
        self._reloads["refused" if error else "accepted"] += 1
        self._last_reload = {"ok": error is None, "at": _timestamp(), "error": error}

    def _log_notes(self) -> None:
        for line in (*self._sources.notes, *self._deployment.program.warnings()):
            log.warning("%s", line)

    def _resolve_extra_connections(self, now: float) -> None:
        """Decide of each extra connection whether it is a duplicate or replaces the first one."""
        for switch in self._extra_connections.replace_quiet(self._deployment, now):
            self.role.claim(switch)
        duplicates = self._extra_connections.duplicates(self._deployment, now)
        for dpid, switch in self._deployment.switches.items():
            if switch.has_duplicate != (dpid in duplicates):
                switch.has_duplicate, self._dirty = dpid in duplicates, True

    def _switch(self, dpid: int, session: Session) -> SwitchState | None:
        """The switch, if this session is the one that serves it."""
        switch = self._deployment.switches.get(dpid)
        return switch if switch and switch.channel is session else None

    @contextmanager
    def _locked(self) -> Iterator[float]:
        """Hold the lock, and give the time.

        No answer from a switch can be taken in meanwhile. So the clock stops when the lock is held for long, or a slow
        reload would make every switch look silent.
        """
        with self._lock:
            start = time.monotonic()
            yield start - self._paused_seconds
            self._paused_seconds += max(0, time.monotonic() - start - _PAUSE_AFTER_SECONDS)

    @contextmanager
    def _changing(self) -> Iterator[float]:
        """Hold the lock, give the time, and afterwards have `run` take a step."""
        with self._locked() as now:
            yield now
            self._wake()

    def _wake(self) -> None:
        if not self._dirty:
            self._dirty = True
            self._wakes.put(None)


def _timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
