"""All that a controller runs beside its OpenFlow connections, whoever started the framework."""

import logging
import os
import socket
from collections.abc import Callable
from functools import partial

from controller.api.routes import Routes
from controller.api.token import read_token
from controller.runtime import listening
from controller.runtime.framework import hub
from controller.runtime.service import Service
from controller.runtime.settings import ControllerSettings
from controller.runtime.signals import Signals
from controller.runtime.storage.configuration import Configuration, SharedConfiguration
from controller.runtime.storage.election import Election
from controller.runtime.storage.etcd import Etcd, EtcdStore
from controller.runtime.storage.files import FileStore
from controller.runtime.tls import tls_context
from controller.runtime.web import SharedStatus, WebServer

_POLL_SECONDS = 0.25
_ELECTION_CALL_SECONDS = 1  # short, so that another member of etcd is tried before the lease runs out
_STORE_CALL_SECONDS = 5

log = logging.getLogger("controller")


class Process:
    """The constructor raises whatever is wrong with the settings or the files. Nothing runs until `run`."""

    def __init__(self, settings: ControllerSettings, signals: Signals) -> None:
        self._settings = settings
        files = FileStore(settings.plan, settings.inventory)
        files.recover()
        self.service = Service(settings, signals)
        self._election: Election | None = None
        self._polls: list[Callable[[], None]] = []
        configuration = Configuration(self.service, files) if settings.etcd is None else self._join(settings.etcd)
        if settings.token_file and settings.etcd is None:
            files.require_writable()
        status = SharedStatus(self.service, self._election.status if self._election else lambda: None)
        token = partial(read_token, settings.token_file) if settings.token_file else None
        context = (
            tls_context(settings.http_cert, settings.http_key) if settings.http_cert and settings.http_key else None
        )
        self._web = WebServer(Routes(status, configuration, token), context)
        self._web_socket = listening.listen(settings.http, "--http") if settings.http else None

    def run(self) -> int:
        """Keep the plan in force until a signal says to stop, and return the exit status."""
        if self._web_socket:
            self._web.serve(self._web_socket)
            log.info("the status is at http%s://%s/status", "s" * bool(self._settings.http_cert), self._settings.http)
        for poll in self._polls:
            hub.spawn(_repeat, poll)
        try:
            self.service.run()
        except Exception:
            log.exception("stopping after an internal error; the rules stay in place")
            return 1
        log.info("stopping; the rules stay in place")
        if self._election:
            self._election.resign()
        return 0

    def _join(self, urls: str) -> Configuration:
        store = EtcdStore(Etcd(urls, _STORE_CALL_SECONDS))
        shared = SharedConfiguration(self.service, store, (self._settings.plan, self._settings.inventory))
        name = f"{socket.gethostname()}:{os.getpid()}"
        self._election = Election(
            Etcd(urls, _ELECTION_CALL_SECONDS), name, self.service.switches, shared.campaign_delay
        )
        self._polls = [shared.poll, self._election.poll]  # in two threads, since a large plan must not cost the lease
        return shared


def _repeat(poll: Callable[[], None]) -> None:
    while True:
        try:
            poll()
        except Exception:  # what answers at the URL may be anything, and a thread that ended would go unnoticed
            log.exception("cannot follow etcd")
            hub.sleep(5)
        hub.sleep(_POLL_SECONDS)
