"""Real TCP connections between the hosts of requests: a short dialogue, a bulk transfer, and a timed one.

Except in the timed transfer, the SYN and every data segment are probes, so they are judged like any other packet.
"""

import errno
import itertools
import select
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from emulation.judging.probes import HTTP, SMALL_PAYLOAD, Probe, ProbeMaker
from emulation.lab.network import Lab
from emulation.packets.flows import Flow
from emulation.probing.sending import FAMILIES, Sender
from emulation.probing.streams import STALL_SECONDS, Stream, run_streams

_BULK_BYTES = 1 << 16
_TIMED_SECONDS = 0.1
_TIMED_CHUNK = 1 << 15


@dataclass(eq=False)
class Connection:
    """The connection that `syn` opens. `server` is missing until it is accepted, and `error` says what stopped it."""

    syn: Probe
    client: socket.socket
    server: socket.socket | None = None
    error: str | None = None
    segments: list[Probe] = field(default_factory=list)


def connect(lab: Lab, sender: Sender, syns: Sequence[Probe], stack: ExitStack) -> list[Connection]:
    """Open the connections, which stay open as long as `stack`. A request's first failure ends its attempts.

    Behind a NAT or a proxy, a server cannot tell who has connected. So connections are opened in rounds, in which each
    has a request and a listening socket to itself.
    """
    connections: list[Connection] = []
    waiting = list(syns)
    while waiting:
        taken: set[object] = set()
        now: list[Probe] = []
        later: list[Probe] = []
        for syn in waiting:
            assert syn.flow is not None
            needs = {syn.request.name, (syn.ends(lab.layout)[1].name, syn.flow.dst, syn.flow.dst_port)}
            (later if needs & taken else now).append(syn)
            taken |= needs
        connections += _connect_at_once(lab, sender, now, stack)
        failed = {connection.syn.request.name for connection in connections if connection.error}
        waiting = [syn for syn in later if syn.request.name not in failed]
    return connections


def talk(connections: Sequence[Connection], maker: ProbeMaker, sender: Sender) -> None:
    """Send one small segment over every connection, and then one back. For the check `HTTP`, they are HTTP."""
    for reply in (False, True):
        streams, blocked = [], []
        for connection in connections:
            if connection.server is None or connection.error or any(each.is_blocked for each in connection.segments):
                continue
            source, sink = (connection.client, connection.server)[:: -1 if reply else 1]
            probe = maker.segment(connection.syn, SMALL_PAYLOAD, reply=reply, start=_head(connection.syn, reply))
            assert probe.payload is not None
            connection.segments.append(probe)
            if probe.is_blocked:
                source.send(probe.payload)
                blocked.append(probe)
            else:
                streams.append((connection, Stream(source, sink, iter([probe.payload]))))
        _run(streams, sender)
        sender.wait_for(blocked)


def exchange(windows: dict[Connection, int], maker: ProbeMaker, sender: Sender) -> None:
    """Send 64 KB each way over every connection, with no more segments under way than its window."""
    streams = []
    for connection, window in windows.items():
        if connection.server is not None:
            for reply in (False, True):
                source, sink = (connection.client, connection.server)[:: -1 if reply else 1]
                size = source.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)
                chunks = _segments(connection, maker, size, reply=reply)
                streams.append((connection, Stream(source, sink, chunks, window=(window - 1) * size + 1)))
    _run(streams, sender)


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


def _connect_at_once(lab: Lab, sender: Sender, syns: Sequence[Probe], stack: ExitStack) -> list[Connection]:
    connections = []
    poller = select.poll()
    waiting = {}
    with ExitStack() as listeners:
        for syn in syns:
            assert syn.flow is not None
            ingress, egress = syn.ends(lab.layout)
            with lab.inside(ingress):
                connection = Connection(syn, _prepared(_socket_at_end_of(syn.flow.reversed()), stack))
            with lab.inside(egress):
                listener = _listen(syn.flow, listeners)
            if listener is not None and not syn.is_blocked:
                poller.register(listener, select.POLLIN)
                waiting[listener.fileno()] = connection, listener
            sender.handshakes.expect(syn)
            connection.client.connect_ex((str(syn.flow.dst), syn.flow.dst_port))
            connections.append(connection)
        while waiting and (ready := poller.poll(STALL_SECONDS * 1000)):
            for descriptor, _ in ready:
                poller.unregister(descriptor)
                connection, listener = waiting.pop(descriptor)
                connection.server = _prepared(listener.accept()[0], stack)
        for connection, _ in waiting.values():
            connection.error = "no connection could be made"
            connection.client.close()  # or it would go on trying
        sender.wait_for(syns)
    return connections


def _listen(flow: Flow, stack: ExitStack) -> socket.socket | None:
    """A listening socket, or `None` if a server that the user has started at the prompt holds the port."""
    try:
        listener = _prepared(_socket_at_end_of(flow), stack)
        listener.listen()
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        return None
    return listener


def _socket_at_end_of(flow: Flow) -> socket.socket:
    """A socket bound to the flow's destination, in the current namespace."""
    with ExitStack() as on_failure:
        sock = on_failure.enter_context(socket.socket(FAMILIES[flow.version]))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((str(flow.dst), flow.dst_port))
        on_failure.pop_all()
    return sock


def _head(syn: Probe, reply: bool) -> bytes:
    """The head of an HTTP message, for that check. Both messages have a body, since a probe ends in its number."""
    assert syn.flow is not None
    if syn.check != HTTP:
        return b""
    host = syn.flow.dst if syn.flow.version == 4 else f"[{syn.flow.dst}]"
    start = "HTTP/1.1 200 OK" if reply else f"GET {syn.request.http_get} HTTP/1.1\r\nHost: {host}"
    return f"{start}\r\nContent-Length: {SMALL_PAYLOAD}\r\n\r\n".encode()


def _run(streams: Sequence[tuple[Connection, Stream]], sender: Sender) -> None:
    run_streams([stream for _, stream in streams], sender.read_capture)
    sender.read_capture()
    for connection, stream in streams:
        connection.error = connection.error or stream.error


def _segments(connection: Connection, maker: ProbeMaker, size: int, *, reply: bool) -> Iterator[bytes]:
    for _ in range(0, _BULK_BYTES, size):
        probe = maker.segment(connection.syn, size, reply=reply)
        connection.segments.append(probe)
        assert probe.payload is not None
        yield probe.payload


def _prepared(sock: socket.socket, stack: ExitStack) -> socket.socket:
    stack.enter_context(sock)
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # no TIME_WAIT to block the port
    return sock
