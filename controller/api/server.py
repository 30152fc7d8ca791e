"""The read-only HTTP interface: `/status`, `/healthz` and `/metrics`."""

import json
import socket
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol

_TEXT = "text/plain; charset=utf-8"


class StatusSource(Protocol):
    """What the server needs of the running controller."""

    def state(self) -> str: ...

    def status(self) -> dict[str, Any]: ...


class _Handler(BaseHTTPRequestHandler):
    timeout = 10
    server: Any
    """The `StatusSource`, in the place where the base class keeps its server."""

    def do_GET(self) -> None:
        code, kind, body = _answer(self.server, self.path.partition("?")[0])
        self.send_response(code)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing: health checks and scrapes would fill the log."""


def answer_http(service: StatusSource, connection: socket.socket, peer: Any) -> None:
    """Answer the request on one connection."""
    with suppress(OSError):
        _Handler(connection, peer, service)  # type: ignore[arg-type]


def _answer(service: StatusSource, path: str) -> tuple[HTTPStatus, str, bytes]:
    match path:
        case "/status":
            return HTTPStatus.OK, "application/json", json.dumps(service.status()).encode()
        case "/healthz":
            state = service.state()
            code = HTTPStatus.SERVICE_UNAVAILABLE if state == "degraded" else HTTPStatus.OK
            return code, _TEXT, f"{state}\n".encode()
        case "/metrics":
            from controller.api.metrics import metrics_text

            return HTTPStatus.OK, "text/plain; version=0.0.4; charset=utf-8", metrics_text(service.status())
    return HTTPStatus.NOT_FOUND, _TEXT, b"There are /status, /healthz and /metrics.\n"
