"""Real TCP connections between the hosts of requests, for a bulk transfer and then a timed one.

In the bulk transfer every segment is a probe, so it is judged like any other packet.
"""

import itertools
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from emulation.lab.network import Lab
from emulation.packets.flows import Flow
from emulation.probing.probes import Probe, ProbeMaker
from emulation.probing.sending import tcp_socket_at_end_of
from emulation.probing.streams import STALL_SECONDS, Stream, run_streams
from placement.model.scenario import Request

_BULK_BYTES = 1 << 16
_TIMED_SECONDS = 0.1
_TIMED_CHUNK = 1 << 15


@dataclass(eq=False)
class Connection:
    """One connection of a request. `server` is missing until it is accepted, and `error` says what stopped it."""

    request: Request
    flow: Flow
    client: socket.socket
    server: socket.socket | None = None
    error: str | None = None
    segments: list[Probe] = field(default_factory=list)


def connect(lab: Lab, wanted: Sequence[tuple[Request, Flow]], stack: ExitStack) -> list[Connection]:
    """Open all connections at once. They stay open as long as `stack`."""
    poller = select.poll()
    listeners = {}
    waiting = {}
    for request, flow in wanted:
        ingress, egress = lab.layout.endpoints[request.name]
        with lab.inside(egress):
            listener = _prepared(tcp_socket_at_end_of(flow), stack)
        listener.listen()
        poller.register(listener, select.POLLIN)
        listeners[listener.fileno()] = egress, listener
        with lab.inside(ingress):
            client = _prepared(tcp_socket_at_end_of(flow.reversed()), stack)
        # Requests that share a host may listen on one port, so a connection is known by both of its ends.
        waiting[egress.name, client.getsockname(), listener.getsockname()] = Connection(request, flow, client)
    connections = list(waiting.values())
    for connection in connections:
        connection.client.connect_ex((str(connection.flow.dst), connection.flow.dst_port))
    while waiting and (ready := poller.poll(STALL_SECONDS * 1000)):
        for descriptor, _ in ready:
            egress, listener = listeners[descriptor]
            server, peer = listener.accept()
            waiting.pop((egress.name, peer, server.getsockname())).server = _prepared(server, stack)
    for connection in waiting.values():
        connection.error = "no connection could be made"
    return connections


def exchange(connections: Sequence[Connection], maker: ProbeMaker, window: int, on_step: Callable[[], object]) -> None:
    """Send 64 KB each way over every connection, `window` segments at a time, calling `on_step` all along."""
    streams = []
    for connection in connections:
        if connection.server is not None:
            for reply in (False, True):
                source, sink = (connection.client, connection.server)[:: -1 if reply else 1]
                size = source.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)
                chunks = _segments(connection, maker, size, reply=reply)
                streams.append((connection, Stream(source, sink, chunks, window=window * size)))
    run_streams([stream for _, stream in streams], on_step)
    for connection, stream in streams:
        connection.error = connection.error or stream.error


def measure(connection: Connection) -> float | None:
    """The forward throughput in Mbit/s, or `None` if the transfer fails. It closes the connection.

    The transfer lasts 0.1 s, or longer until 64 KB have arrived: the time of a few segments shows only the latency.
    """
    assert connection.server is not None
    with connection.client as client, connection.server as server:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _TIMED_CHUNK)
        started = time.monotonic()
        numbered = (n.to_bytes(4) * (_TIMED_CHUNK // 4) for n in itertools.count())
        stream = Stream(client, server, numbered, until=started + _TIMED_SECONDS, at_least=_BULK_BYTES)
        run_streams([stream], lambda: None)
        seconds = time.monotonic() - started
    connection.error = stream.error
    mbps = stream.received * 8 / seconds / 1e6
    return None if stream.error else round(mbps, 1) if mbps >= 1 else float(f"{mbps:.2g}")  # never rounded to 0


def _segments(connection: Connection, maker: ProbeMaker, size: int, *, reply: bool) -> Iterator[bytes]:
    for _ in range(0, _BULK_BYTES, size):
        probe = maker.segment(connection.request, connection.flow, size, reply=reply)
        connection.segments.append(probe)
        assert probe.packet is not None
        yield probe.packet


def _prepared(sock: socket.socket, stack: ExitStack) -> socket.socket:
    stack.enter_context(sock)
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # no TIME_WAIT to block the port
    return sock
