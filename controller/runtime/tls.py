"""TLS for OpenFlow and for HTTP."""

import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from chainsteer.errors import InputError
from controller.runtime.framework import hub

_Result = TypeVar("_Result")
_HANDSHAKE_SECONDS = 10
_CHUNK = 1 << 16


def tls_context(certificate: Path, key: Path, authority: Path | None = None) -> ssl.SSLContext:
    """A server's context. With an `authority`, every client must show a certificate that it has signed."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED if authority else ssl.CERT_NONE
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"{certificate}, {key}: expected a PEM certificate and its unencrypted key: {error.strerror}"
        ) from None
    try:
        if authority:
            context.load_verify_locations(authority)
    except OSError as error:
        raise InputError(f"{authority}: expected the PEM certificate of an authority: {error.strerror}") from None
    return context


class TlsSocket:
    """A socket that one thread may read while another writes, as the framework does and `SSLSocket` forbids."""

    def __init__(self, plain: socket.socket, context: ssl.SSLContext) -> None:
        self._plain = plain
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._using, self._sending = hub.Semaphore(), hub.Semaphore()
        plain.settimeout(_HANDSHAKE_SECONDS)
        self._with_input(self._tls.do_handshake)
        self._flush()

    def recv(self, size: int) -> bytes:
        try:
            return self._with_input(lambda: self._tls.read(size))
        except ssl.SSLError:  # the framework would retry for ever
            return b""

    def sendall(self, data: bytes) -> None:
        with self._using:
            self._tls.write(data)
        self._flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def _with_input(self, operation: Callable[[], _Result]) -> _Result:
        while True:
            try:
                with self._using:
                    return operation()
            except ssl.SSLWantReadError:
                if self._outgoing.pending:
                    self._flush()
            data = self._plain.recv(_CHUNK)
            with self._using:
                if data:
                    self._incoming.write(data)
                else:
                    self._incoming.write_eof()

    def _flush(self) -> None:
        with self._sending:
            with self._using:
                data = self._outgoing.read()
            self._plain.sendall(data)
