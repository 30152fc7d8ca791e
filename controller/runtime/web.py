"""Serving HTTP so that no client, however slow or eager, holds up the switches."""

import math
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from controller.api.routes import Routes
from controller.api.server import HEAD_SECONDS, answer_http
from controller.runtime import listening
from controller.runtime.framework import hub
from controller.runtime.service import Service
from controller.runtime.tls import TlsSocket

_MOST_CONNECTIONS = 128
_ACCEPT_PAUSE_SECONDS = 0.003  # caps the requests at about 300 a second, which take a fraction of the processor
_REST_FACTOR = 3  # after making a status, rest this many times as long


class SharedStatus:
    """The service's status. Clients that ask at the same time share one, since making it keeps switches waiting."""

    def __init__(self, service: Service, cluster: Callable[[], dict[str, Any] | None]) -> None:
        self._service, self._cluster = service, cluster
        self._making = hub.Semaphore()
        self._status: dict[str, Any] = {}
        self._started_at = self._rest_until = -math.inf

    def state(self) -> str:
        return self._service.state()

    def status(self) -> dict[str, Any]:
        asked_at = time.monotonic()
        with self._making:
            if self._started_at <= asked_at:
                hub.sleep(max(0, self._rest_until - time.monotonic()))
                self._started_at = time.monotonic()
                self._service.refresh_counters()
                start = time.monotonic()
                self._status = self._service.status() | {"cluster": self._cluster()}
                self._rest_until = time.monotonic() + _REST_FACTOR * (time.monotonic() - start)
            return self._status


class WebServer:
    """Gives each connection a deadline. When there are too many, it cuts the one whose deadline is nearest."""

    def __init__(self, routes: Routes, context: ssl.SSLContext | None) -> None:
        self._routes, self._context = routes, context
        self._deadlines: dict[socket.socket, float] = {}

    def serve(self, server: socket.socket) -> None:
        listening.serve(server, self._handle, pause=_ACCEPT_PAUSE_SECONDS)
        hub.spawn(self._cut_overdue)

    def _handle(self, connection: socket.socket, peer: Any) -> None:
        def allow(seconds: float | None) -> None:
            self._deadlines[connection] = math.inf if seconds is None else time.monotonic() + seconds

        allow(HEAD_SECONDS)
        try:
            if len(deadlines := self._deadlines.copy()) > _MOST_CONNECTIONS:
                self._cut(min(deadlines, key=deadlines.__getitem__))
            with suppress(OSError):  # a failed handshake is not logged, or any client could fill the log
                stream = cast("socket.socket", TlsSocket(connection, self._context)) if self._context else connection
                answer_http(self._routes, stream, allow)
        finally:
            self._deadlines.pop(connection, None)

    def _cut_overdue(self) -> None:
        while True:
            hub.sleep(0.25)
            for connection, deadline in self._deadlines.copy().items():
                if time.monotonic() > deadline:
                    self._cut(connection)

    def _cut(self, connection: socket.socket) -> None:
        self._deadlines.pop(connection, None)
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
