"""Listening sockets, and a thread for each connection."""

import logging
import socket
from collections.abc import Callable
from typing import Any

from chainsteer.errors import InputError, MachineError
from controller.api.address import Address
from controller.runtime.framework import hub

log = logging.getLogger("controller")


def listen(address: Address, flag: str) -> socket.socket:
    """Open a listening socket. An error names the `flag` that gave the address."""
    try:
        family, _, _, _, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
    except OSError:
        raise InputError(f"{flag}: there is no host named {address.host!r}") from None
    server = socket.socket(family)
    try:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(place)
        server.listen(socket.SOMAXCONN)
    except OSError as error:
        server.close()
        raise MachineError(f"cannot listen on {address}: {error.strerror}. Choose another with {flag}.") from None
    return server


def serve(server: socket.socket, handle: Callable[[Any, Any], object], pause: float = 0) -> None:
    """From now on, call `handle(socket, address)` for each connection. The next is taken `pause` seconds later."""

    def handle_and_close(connection: socket.socket, peer: Any) -> None:
        with connection:
            try:
                handle(connection, peer)
            except Exception as error:  # the peer may send anything, and the framework can raise any exception
                log.warning("dropped the connection from %s: %s", Address(*peer[:2]), error)

    def accept() -> None:
        while True:
            try:
                hub.spawn(handle_and_close, *server.accept())
                hub.sleep(pause)
            except (OSError, RuntimeError) as error:
                log.error("cannot take a connection: %s", error)
                hub.sleep(1)

    hub.spawn(accept)
