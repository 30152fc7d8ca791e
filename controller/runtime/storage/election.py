"""Electing one of the controllers that share an etcd."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from controller.runtime.storage.etcd import TEXT_KEYS, Etcd, EtcdError, Value
from controller.runtime.switches import SwitchEvents

_LEASE_SECONDS = 3  # with etcd's check of it twice a second and our polls, a dead leader is replaced within 4 s
_NOT_ASKED = "etcd has not been asked yet"

log = logging.getLogger("controller")


class Election:
    """The leader is the controller whose lease holds the key `leader`. Call `poll` several times a second.

    While etcd is away, everyone stays what it was. That is safe because the switches obey only the latest generation.
    """

    def __init__(
        self, etcd: Etcd, name: str, switches: SwitchEvents, delay: Callable[[tuple[int, int]], float]
    ) -> None:
        """`delay` tells how long to leave a vacant lead to others, given the revisions of the stored texts."""
        self._etcd, self._name, self._switches, self._delay = etcd, name, switches, delay
        self._vacant_since = math.inf
        self._lease = 0
        self._leader: str | None = None
        self._error: str | None = _NOT_ASKED

    def poll(self) -> None:
        try:
            self._take_part()
        except EtcdError as error:
            if self._error in (None, _NOT_ASKED):
                log.warning("%s; traffic flows on, but the plan and the leader cannot change", error)
            self._error = str(error)
            self._switches.confirm_role()
        else:
            if self._error:
                log.info("etcd answers")
            self._error = None

    def resign(self) -> None:
        """Stop leading, and let another controller take over at once."""
        self._switches.set_role(leads=False, generation=None)
        self._delay = lambda revisions: math.inf
        with suppress(EtcdError):
            self._give_up_lease()

    def status(self) -> dict[str, Any]:
        """The `cluster` of `/status`."""
        role = self._switches.role
        return {
            "name": self._name,
            "role": "leader" if role.leads else "follower",
            "leader": self._leader,
            "generation": role.generation,
            "etcd": {"urls": list(map(str, self._etcd.members)), "reachable": not self._error, "error": self._error},
        }

    def _take_part(self) -> None:
        if self._lease and not self._switches.role.leads:  # a switch has refused our generation
            self._give_up_lease()
        if self._lease:
            self._etcd.call("/lease/keepalive", {"ID": self._lease})
        leader, last, plan, inventory = self._etcd.get(("leader", "generation"), without_data=TEXT_KEYS)
        generation = int(last.data) if last.data.isdigit() else None
        self._leader = leader.data.decode(errors="replace") or None
        now = time.monotonic()
        self._vacant_since = math.inf if leader.revision else min(self._vacant_since, now)
        if self._lease and leader.lease == self._lease:
            return
        self._lease = 0
        self._switches.set_role(leads=False, generation=generation)
        if now >= self._vacant_since + self._delay((plan.revision, inventory.revision)):
            # It is at least the time in milliseconds, so that it still grows after etcd has lost its data.
            self._campaign(max((generation or 0) + 1, time.time_ns() // 10**6), last.revision)

    def _campaign(self, generation: int, last_revision: int) -> None:
        self._lease = int(self._etcd.call("/lease/grant", {"TTL": _LEASE_SECONDS})["ID"])
        leader, number = Value(self._name.encode(), 0, self._lease), Value(str(generation).encode(), last_revision)
        if self._etcd.put({"leader": leader, "generation": number}):
            self._leader = self._name
            self._switches.set_role(leads=True, generation=generation)

    def _give_up_lease(self) -> None:
        lease, self._lease = self._lease, 0
        if lease:
            with suppress(EtcdError):  # it has run out already, or soon will
                self._etcd.call("/kv/lease/revoke", {"ID": lease})
