import socket
from itertools import count
from types import SimpleNamespace

from emulation.probing import streams, transfer


class SmallReads(socket.socket):
    total = 0

    def recv(self, _):
        data = super().recv(1000)
        self.total += len(data)
        return data


def test_a_very_slow_transfer_is_measured_over_64_kb_and_is_not_zero(monkeypatch):
    clock = SimpleNamespace(monotonic=count().__next__)  # a second passes each time that it is read
    for module in (streams, transfer):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(streams, "STALL_SECONDS", 10_000)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client = socket.create_connection(listener.getsockname())
        server = SmallReads(fileno=listener.accept()[0].detach())
    for end in (client, server):
        end.setblocking(False)
    assert 0 < transfer.measure(transfer.Connection(None, client, server)) < 0.01
    assert server.total >= 1 << 16
