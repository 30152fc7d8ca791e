"""The running deployment: its connections, its reloads, and the loop that keeps it moving."""

import gc
import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from chainsteer.errors import InputError
from controller.compiler.carrier import is_ours
from controller.deployment.deployment import Deployment
from controller.deployment.ports import RealPort
from controller.deployment.status import chain_entries, switch_entries
from controller.deployment.switch import Switch
from controller.inventory.sources import Sources, digest, read_sources
from controller.openflow.session import Session
from controller.runtime.framework import VERSION, hub
from controller.runtime.journal import Journal
from controller.runtime.signals import Signals

_TICK_SECONDS = 0.02
_STRAGGLER_SECONDS = 0.06
_TWIN_SECONDS = 1
_LONGEST_TURN_SECONDS = 0.25
_FRESH_SECONDS = 0.5
_COUNTERS_SECONDS = 1
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

log = logging.getLogger("controller")


class _Newcomer(NamedTuple):
    """A second connection with a dpid: the same switch after a crash if the first stays quiet, else a twin."""

    dpid: int
    ports: Mapping[int, RealPort]
    since: float


class Service:
    """Its methods may be called from any thread. Only `run` takes steps, so a burst of events costs one."""

    def __init__(self, sources: Sources, drain: float, signals: Signals) -> None:
        self._sources, self._signals = sources, signals
        self._deployment = Deployment(sources.plan, sources.inventory, drain, time.monotonic())
        self._deployment.step(time.monotonic())
        self._journal = Journal()
        self._lock = hub.Semaphore()
        self._deaf_seconds = 0.0
        self._wakes = hub.Queue()
        self._dirty = True
        self._step_by = math.inf
        self._unconfirmed: set[int] = set()
        self._newcomers: dict[Session, _Newcomer] = {}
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
            with self._turn() as now:
                if (asked := self._signals.reloads) != self._reloads_done:
                    self._reload(now)
                    self._reloads_done, self._dirty = asked, True
                self._admit_newcomers(now)
                if self._deployment.is_due(now) or self._dirty or now >= self._step_by:
                    self._dirty, self._step_by = False, math.inf
                    self._deployment.step(now)
                    self._unconfirmed = set(self._deployment.steps.changes)
                    self._journal.note(self._deployment, now)
                elif gc.get_count()[0] > _OBJECTS_BETWEEN_COLLECTIONS * (10 if self._deployment.steps.busy else 1):
                    gc.collect()

    def connected(self, dpid: int, session: Session, ports: Mapping[int, RealPort]) -> None:
        with self._changing() as now:
            switch = self._deployment.switch(dpid, now)
            if switch.channel is None:
                switch.connect(session, ports, now)
            else:
                self._newcomers[session] = _Newcomer(dpid, ports, now)
                if not switch.reads_pending:
                    switch.read(now)

    def disconnected(self, dpid: int, session: Session) -> None:
        with self._changing() as now:
            if switch := self._switch(dpid, session):
                switch.disconnect(now)
            self._newcomers.pop(session, None)

    def ports_changed(self, dpid: int, session: Session, ports: Mapping[int, RealPort]) -> None:
        with self._changing():
            if switch := self._switch(dpid, session):
                switch.ports = ports
            elif session in self._newcomers:
                self._newcomers[session] = self._newcomers[session]._replace(ports=ports)

    def barrier_passed(self, dpid: int, session: Session, xid: int) -> None:
        with self._turn() as now:
            if (switch := self._switch(dpid, session)) and (errors := session.on_barrier(xid)) is not None:
                switch.was_changed(errors, now)
                # A step for each answer would keep the other switches' answers waiting.
                self._unconfirmed.discard(dpid)
                self._step_by = min(self._step_by, now + _STRAGGLER_SECONDS)
                if not self._unconfirmed:
                    self._wake()

    def error_reported(self, dpid: int, session: Session, xid: int, error: str) -> None:
        with self._turn() as now:
            if switch := self._switch(dpid, session):
                switch.heard_at = now
                session.on_error(xid, error)

    def tables_dumped(self, dpid: int, session: Session, message: bytes) -> None:
        with self._turn() as now:
            if not (switch := self._switch(dpid, session)):
                return
            switch.heard_at = now
            if (packets := session.on_dump(message)) is not None:
                before = switch.rules
                if switch.was_read(packets, now):
                    self._wake()
                if before is None:
                    self._deployment.check_tags(switch)
                elif before != switch.rules and not switch.errors:
                    log.warning("%s: our rules were changed from outside; mending them", self._deployment.name(dpid))

    def rule_removed(self, dpid: int, session: Session, cookie: int) -> None:
        with self._turn() as now:
            if (switch := self._switch(dpid, session)) and is_ours(cookie):
                switch.suspect(now)

    def state(self) -> str:
        with self._turn():
            return self._state()

    def status(self) -> dict[str, Any]:
        """Everything that an operator can be told, with fresh counters from the switches that answer promptly."""
        self._refresh_counters()
        with self._turn() as now:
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
                "switches": switch_entries(self._deployment, now),
                "chains": chain_entries(self._deployment),
            }

    def _state(self) -> str:
        return "updating" if self._signals.reloads != self._reloads_done else self._deployment.state

    def _refresh_counters(self) -> None:
        deadline = time.monotonic() + _COUNTERS_SECONDS
        with self._turn() as now:
            switches = [switch for switch in self._deployment.switches.values() if not switch.is_silent(now)]
            for switch in switches:
                if not switch.reads_pending and now > switch.read_at + _FRESH_SECONDS:
                    switch.read(now)
        while any(switch.reads_pending for switch in switches) and time.monotonic() < deadline:
            hub.sleep(0.005)

    def _reload(self, now: float) -> None:
        old = self._sources
        error = None
        try:
            sources = read_sources(old.plan_text.file, old.inventory_text.file, old)
            self._deployment.load(sources.plan, sources.inventory, now)
        except InputError as refusal:
            error = str(refusal)
            for line in error.split("\n"):
                log.error("reload refused, the old plan stays: %s", line)
        else:
            self._sources, self._loaded_at = sources, _timestamp()
            log.info("reloaded %s (sha256 %.12s)", sources.plan_text.file, digest(sources.plan_text))
            self._log_notes()
            self._journal.restart()
        self._reloads["refused" if error else "accepted"] += 1
        self._last_reload = {"ok": error is None, "at": _timestamp(), "error": error}

    def _log_notes(self) -> None:
        for line in self._sources.notes:
            log.warning("%s", line)

    def _admit_newcomers(self, now: float) -> None:
        twins = set()
        for session, (dpid, ports, since) in list(self._newcomers.items()):
            switch = self._deployment.switch(dpid, now)
            if switch.channel and switch.heard_at >= since:
                twins.add(dpid)
            elif switch.channel is None or now > since + _TWIN_SECONDS:
                if switch.channel:
                    switch.channel.close()  # if it was only slow, it will call again instead of waiting for ever
                switch.connect(session, ports, now)
                del self._newcomers[session]
        for dpid, switch in self._deployment.switches.items():
            if switch.has_twin != (dpid in twins):
                switch.has_twin, self._dirty = dpid in twins, True

    def _switch(self, dpid: int, session: Session) -> Switch | None:
        switch = self._deployment.switches.get(dpid)
        return switch if switch and switch.channel is session else None

    @contextmanager
    def _turn(self) -> Iterator[float]:
        """Hold the lock, and give the time.

        No switch can be heard meanwhile, so the clock stops in a long turn. Else a slow reload would pass for silence.
        """
        with self._lock:
            start = time.monotonic()
            yield start - self._deaf_seconds
            self._deaf_seconds += max(0, time.monotonic() - start - _LONGEST_TURN_SECONDS)

    @contextmanager
    def _changing(self) -> Iterator[float]:
        with self._turn() as now:
            yield now
            self._wake()

    def _wake(self) -> None:
        if not self._dirty:
            self._dirty = True
            self._wakes.put(None)


def _timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
