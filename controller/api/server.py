"""HTTP on one connection, with limits on what a client may send. `routes` gives the answers."""

import io
import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from controller.api.routes import Refusal, Routes

BODY_BYTES = 50_000_000
HEAD_SECONDS = 10
"""How long a client has for the TLS handshake and the request's head, and again to take the answer."""
BODY_SECONDS = 30
_HEAD_BYTES, _SMALL_BYTES = 32_768, 1024
_DISCARD_SECONDS, _DISCARD_BYTES = 2, 4 * BODY_BYTES

Allow = Callable[[float | None], None]
"""Sets the seconds from now after which the connection is cut. `None` stops that clock."""


class _Input(io.RawIOBase):
    """A connection as a file, which fails once the client has sent more than is `left`."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self.left = connection, _HEAD_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.left <= 0:
            raise ConnectionAbortedError("the request is too long")
        data = self._connection.recv(min(len(buffer), self.left, 1 << 16))
        self.left -= len(data)
        if len(data) > _SMALL_BYTES:
            time.sleep(0.001)  # under Ryu, a thread whose socket always has data would let no other run
        buffer[: len(data)] = data
        return len(data)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # for `Expect: 100-continue`, without which curl waits a second before a large body

    def __init__(self, connection: socket.socket, routes: Routes, allow: Allow) -> None:
        self._connection, self._routes, self._allow = connection, routes, allow
        self._input = _Input(connection)
        self.rfile = io.BufferedReader(self._input)
        self.wfile = self._output = io.BytesIO()
        self._has_unread_body = False

    def run(self) -> None:
        self.handle_one_request()
        self._allow(HEAD_SECONDS)
        self._connection.sendall(self._output.getvalue())
        if self._has_unread_body:
            # Closing with input unread would reset the connection, and the client might never see the answer.
            self._allow(_DISCARD_SECONDS)
            self._input.left = _DISCARD_BYTES
            while self.rfile.read(1 << 16):
                pass

    def _respond(self) -> None:
        self._allow(None)
        self._has_unread_body = "Content-Length" in self.headers or "Transfer-Encoding" in self.headers
        answer = self._routes.answer(self.command, self.path.partition("?")[0], self.headers.get, self._read_body)
        self.send_response(answer.code)
        headers = {"Content-Type": answer.kind, "Content-Length": str(len(answer.body)), "Connection": "close"}
        for name, value in (*headers.items(), ("X-Content-Type-Options", "nosniff"), *answer.headers.items()):
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(answer.body)

    do_GET = do_HEAD = do_PUT = do_POST = do_PATCH = do_DELETE = _respond

    def _read_body(self) -> bytes:
        lengths = ",".join(self.headers.get_all("Content-Length", ()))
        if "Transfer-Encoding" in self.headers or not lengths:
            raise Refusal(HTTPStatus.LENGTH_REQUIRED, "send the body whole, with a Content-Length")
        if not re.fullmatch("[0-9]{1,30}", lengths.strip()):
            raise Refusal(HTTPStatus.BAD_REQUEST, "expected one Content-Length, which is a number")
        if (length := int(lengths)) > BODY_BYTES:
            raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit for a body is {BODY_BYTES // 10**6} MB")
        self._allow(BODY_SECONDS)
        if self.headers.get("Expect", "").lower() == "100-continue":
            self._connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\n")
        self._input.left = length + 1
        body = self.rfile.read(length)
        self._allow(None)
        self._has_unread_body = False
        if len(body) < length:  # half an inventory can still be a valid one
            raise Refusal(HTTPStatus.BAD_REQUEST, "the body is shorter than its Content-Length")
        return body

    def handle_expect_100(self) -> bool:
        """Do not ask for the body yet: the client may have no right to send it."""
        return True

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing: health checks and scrapes would fill the log, and a request may hold a token."""


def answer_http(routes: Routes, connection: socket.socket, allow: Allow) -> None:
    """Answer the request on one connection."""
    with suppress(OSError):
        _Handler(connection, routes, allow).run()
