"""Replacing the plan and the inventory: check, store, then apply."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from chainsteer.errors import ChainsteerError, InputError, MachineError
from chainsteer.files.text import Text, decode, read_text
from controller.api.routes import Conflict, Texts
from controller.inventory.sources import Sources
from controller.runtime.framework import hub
from controller.runtime.service import Service
from controller.runtime.storage.etcd import EtcdError, EtcdStore
from controller.runtime.storage.screening import screen

_MOST_ATTEMPTS = 5
_UNKNOWN = Text("", ""), Text("", "")  # no ETag of a valid text matches these
_OUT_OF_DATE_SECONDS = 2

log = logging.getLogger("controller")


class Store(Protocol):
    names: tuple[str, str]
    """What messages call the plan and the inventory."""

    def save(self, old: Texts, plan: Text | None, inventory: Text | None) -> bool:
        """Store durably, or raise `MachineError`. False means that another write came first."""


class Configuration:
    """A service's plan and inventory, and the store that outlasts it."""

    def __init__(self, service: Service, store: Store) -> None:
        self._service, self._store, self.names = service, store, store.names
        self._has_what_is_stored = True
        self._screening = hub.Semaphore()  # one process at a time

    def texts(self) -> Texts:
        sources = self._service.sources
        return sources.plan_text, sources.inventory_text

    def replace(self, plan: bytes | None, inventory: bytes | None, expects: Callable[[Texts], bool]) -> Sources:
        """Take an upload of either text or both, if what it replaces is as the client `expects`."""
        new_plan = None if plan is None else decode(plan, self.names[0])
        new_inventory = None if inventory is None else decode(inventory, self.names[1])
        with self._screening:
            screen(new_plan, new_inventory)
        with self._service.loading:
            return self._replace(new_plan, new_inventory, expects)

    def _replace(self, plan: Text | None, inventory: Text | None, expects: Callable[[Texts], bool]) -> Sources:
        for _ in range(_MOST_ATTEMPTS):
            self._catch_up()
            old = self.texts()
            if not expects(old if self._has_what_is_stored else _UNKNOWN):
                raise Conflict
            if not (self._has_what_is_stored or (plan and inventory)):
                raise InputError("this controller has refused the stored plan and inventory, so upload both at once.")
            checked = self._service.check(plan or old[0], inventory or old[1])
            if self._store.save(old, plan, inventory):
                try:
                    self._service.load(checked.plan_text, checked.inventory_text, checked)
                except InputError:  # it does not fit beside the rules that are still on the switches
                    self._store.save(old, plan and old[0], inventory and old[1])
                    raise
                self._has_what_is_stored = True
                return checked
        raise MachineError("others keep replacing the plan at the same time. Try again.")

    def _catch_up(self) -> None:
        """Only a store that is shared can have changed."""


class SharedConfiguration(Configuration):
    """The same, in an etcd that other controllers write to. Call `poll` several times a second."""

    _store: EtcdStore

    def __init__(self, service: Service, store: EtcdStore, files: tuple[Path, Path]) -> None:
        super().__init__(service, store)
        self._files = files
        self._has_what_is_stored = False
        self._has_only_its_files = True
        self._seen = store.revisions

    def poll(self) -> None:
        self._service.obey_sighup(self._store_files)
        with suppress(EtcdError), self._service.loading:  # the election reports that etcd is away
            self._catch_up()

    def campaign_delay(self, revisions: tuple[int, int]) -> float:
        """How long to leave a vacant lead to others, while etcd holds the texts of these revisions.

        A controller that has refused those texts would take the switches back to an earlier plan.
        """
        if self._has_only_its_files or revisions != self._seen:
            return math.inf
        return 0 if self._has_what_is_stored else _OUT_OF_DATE_SECONDS

    def _catch_up(self) -> None:
        try:
            if texts := self._store.changes():
                self._has_what_is_stored = self._load(self._service.check(*texts))
        except InputError as refusal:
            self._has_what_is_stored = False
            self._service.record_refusal(refusal)
        if not self._store.revisions[0] and self._store.save(self.texts(), None, None):
            log.info("etcd held no plan, and now has this controller's")
            self._has_what_is_stored = True
        self._has_only_its_files &= not self._has_what_is_stored
        self._seen = self._store.revisions

    def _load(self, checked: Sources) -> bool:
        with suppress(InputError):  # the log and the status have the cause
            self._service.load(checked.plan_text, checked.inventory_text, checked)
            return True
        return False

    def _store_files(self) -> None:
        try:
            self._replace(read_text(self._files[0]), read_text(self._files[1]), lambda old: True)
        except ChainsteerError as refusal:
            self._service.record_refusal(refusal)
