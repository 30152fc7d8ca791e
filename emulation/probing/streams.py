"""Moving data through many connections at once, holding both ends of each, and checking every byte."""

import math
import select
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

STALL_SECONDS = 10.0
"""The seconds that a connection may make no progress before it counts as failed."""

_POLL_MS = 20
_MOST_READ = 1 << 18


class Stream:
    """One direction of a connection, on sockets that do not block. It sends while under `window` bytes are on the way.

    No segment carries parts of two `chunks`, even when it is sent again.
    It stops early at the first arrival after the time `until`, provided that `at_least` bytes have arrived.
    """

    def __init__(
        self,
        source: socket.socket,
        sink: socket.socket,
        chunks: Iterator[bytes],
        *,
        window: float = math.inf,
        until: float = math.inf,
        at_least: int = 1,
    ) -> None:
        self.source = source
        self.sink = sink
        self.received = 0
        self.error: str | None = None
        self._chunks = chunks
        self._window = window
        self._until = until
        self._at_least = at_least
        self._unsent = next(chunks, b"")
        self._under_way = bytearray()
        self._progressed_at = time.monotonic()

    @property
    def is_over(self) -> bool:
        """Whether it has failed, its time is up, or everything has arrived."""
        time_is_up = self.received >= self._at_least and self._progressed_at > self._until
        return self.error is not None or time_is_up or not (self._unsent or self._under_way)

    @property
    def wants_to_send(self) -> bool:
        """Whether there is more, and room for it."""
        return bool(self._unsent) and len(self._under_way) < self._window

    def advance(self) -> None:
        """Receive and send what can be, without waiting."""
        try:
            for step in (self._receive, self._send):
                with suppress(BlockingIOError):
                    step()
            if time.monotonic() > self._progressed_at + STALL_SECONDS:
                raise OSError("it stalled")
        except OSError as error:
            self.error = f"{error.strerror or error} after {self.received} bytes"

    def _receive(self) -> None:
        data = self.sink.recv(_MOST_READ)
        if not data or not self._under_way.startswith(data):
            raise OSError(f"the data was {'changed' if data else 'cut off'}")
        del self._under_way[: len(data)]
        self.received += len(data)
        self._progressed_at = time.monotonic()

    def _send(self) -> None:
        while self.wants_to_send:
            sent = self.source.send(self._unsent, socket.MSG_EOR)
            self._under_way += self._unsent[:sent]
            self._unsent = self._unsent[sent:] or next(self._chunks, b"")


def run_streams(streams: Sequence[Stream], on_step: Callable[[], object]) -> None:
    """Advance the streams until all are over, calling `on_step` after every step."""
    while active := [stream for stream in streams if not stream.is_over]:
        awaited: dict[socket.socket, int] = defaultdict(int)
        for stream in active:
            awaited[stream.sink] |= select.POLLIN
            awaited[stream.source] |= select.POLLOUT * stream.wants_to_send
        poller = select.poll()
        for sock, events in awaited.items():
            poller.register(sock, events)
        poller.poll(_POLL_MS)
        for stream in active:
            stream.advance()
            on_step()
