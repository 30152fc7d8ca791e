"""Traffic between the hosts of a `LinuxNetwork`, each of which echoes UDP and TCP on `PORTS`.

A numbered datagram is followed by watching the instances' ports, so the VNFs need to know nothing of the test.
"""

import select
import socket
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count

from emulation.lab.programs import read_log, wait_until
from tests.controller.support.linux_network import FAMILIES, LinuxNetwork, address
from tests.controller.support.mixed_site import arms, mode
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import interface

PORTS = range(5000, 5010)

_THERE, _BACK = b"numbered", b"answered"
_ALL_PROTOCOLS, _SO_RCVBUFFORCE = 3, 33


@dataclass
class Trip:
    """One numbered datagram and its echo."""

    flow: socket.socket
    sent_at: float = field(default_factory=time.monotonic)
    there: list[str] = field(default_factory=list)
    back: list[str] = field(default_factory=list)
    """The instances that each passed."""
    source: str | None = None
    dscp: int | None = None
    """As the server got them."""
    answered: bool = False


class LinuxSite(LinuxNetwork):
    """The network, with the flows and the trips that have been made on it."""

    def __init__(self, *setups, **options):
        super().__init__(*setups, **options)
        self._flows, self._trips, self._numbers = {}, {}, count()
        self._lock, self._sniffer = threading.Lock(), None
        self._watched = {
            (interface(name[-1], port), mode(name) == "tap"): name for name in self.instances for port in arms(name)
        }
        for host in self.hosts:
            self._start_servers(host)

    def socket(self, host, family, kind=socket.SOCK_DGRAM, protocol=0):
        with self.inside(host):
            made = socket.socket(socket.AF_INET if family == 4 else socket.AF_INET6, kind, protocol)
        made.settimeout(PATIENCE)
        return made

    def flow(self, request, family=4):
        """A new UDP flow of a request, which goes to the first port of its match."""
        source, target = self.setup.hosts[request]
        flow = self.socket(source, family)
        flow.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 22)
        flow.connect((address(target, family), self._port_of(request)))
        flow.setblocking(False)
        self._flows[flow] = request
        return flow

    def connect(self, request, family=4, port=None):
        """A TCP connection of a request."""
        source, target = self.setup.hosts[request]
        connection = self.socket(source, family, socket.SOCK_STREAM)
        connection.connect((address(target, family), port or self._port_of(request)))
        return connection

    def send(self, flow, *, dscp=0, size=0):
        """Send a numbered datagram. Its number comes first, so that a first fragment has it too."""
        level = (socket.IPPROTO_IP, socket.IP_TOS)
        flow.setsockopt(*(level if flow.family == socket.AF_INET else (41, socket.IPV6_TCLASS)), dscp << 2)
        with self._lock:
            self._sniffer = self._sniffer or self._sniff()
            trip = self._trips[number := next(self._numbers)] = Trip(flow)
            with suppress(OSError):  # an ICMP error about an earlier one
                flow.send((_THERE + number.to_bytes(8)).ljust(size))
        return trip

    def collect(self, flows=None):
        """Take in the echoes that have arrived, and all that the instances have passed."""
        with self._lock:
            for flow in flows or list(self._flows):
                with suppress(OSError):
                    while data := flow.recv(1 << 16):
                        self._trip_at(data, 0).answered = True
            with suppress(BlockingIOError):
                while self._sniffer:
                    frame, (name, _, direction, *_) = self._sniffer.recvfrom(256)
                    instance = self._watched.get((name, direction == socket.PACKET_OUTGOING))
                    for mark in (_THERE, _BACK) if instance else ():
                        if (at := frame.find(mark)) > 0:
                            trip = self._trip_at(frame, at)
                            (trip.there if mark == _THERE else trip.back).append(instance)

    def answered(self, flow, **options):
        """Send until a datagram is answered, and return its trip. The first ones can be lost to neighbour discovery."""
        sent = []

        def attempt():
            sent.append(self.send(flow, **options))
            poll = select.poll()
            poll.register(flow, select.POLLIN)
            poll.poll(200)
            self.collect([flow])
            return sent[-1].answered or any(trip.answered for trip in sent)

        assert wait_until(attempt, PATIENCE), f"{self._flows[flow]}: no answer. The last: {sent[-1]}"
        return next(trip for trip in reversed(sent) if trip.answered)

    def lost(self, trips):
        """Those of these trips that are not answered. Their flows must work now."""
        flows = {trip.flow for trip in trips}
        if not wait_until(lambda: self.collect(flows) or all(trip.answered for trip in trips), 2):
            for flow in flows:
                self.answered(flow)  # on a slow machine they may only be late, but not later than newer ones
        return [trip for trip in trips if not trip.answered]

    @contextmanager
    def traffic(self, *flows, every=0.01):
        """Send on each flow all the while. It gives the list of the trips."""
        trips, done = [], threading.Event()

        def keep_sending():
            while not done.wait(every):
                trips.extend(map(self.send, flows))
                self.collect(flows)

        thread = threading.Thread(target=keep_sending, daemon=True)
        thread.start()
        try:
            yield trips
        finally:
            done.set()
            thread.join()

    def wrong(self, *setups):
        """Count the ways that delivered datagrams have taken which are not a chain of their request in these plans."""
        delivered = [
            trip for trip in self._trips.values() if trip.source
        ]  # one that arrives later may not be collected
        self.collect()
        ways = Counter()
        for trip in delivered:
            request = self._flows[trip.flow]
            chains = [_taps_last(chain) for setup in setups or (self.setup,) for chain in setup.chains(request)]
            there, back = _taps_last(trip.there), _taps_last(trip.back[::-1])
            if there not in chains or (trip.answered and back not in chains):
                ways[request, *trip.there, "|", *trip.back] += 1
        assert not self.controller or "Traceback" not in read_log("controller"), read_log("controller")
        return dict(ways)

    def forget(self):
        """Close the flows, and forget their trips."""
        with self._lock:
            for flow in self._flows:
                flow.close()
            self._flows, self._trips = {}, {}

    def _trip_at(self, data, mark):
        return self._trips.get(int.from_bytes(data[mark + 8 : mark + 16])) or Trip(None)

    def _port_of(self, request):
        return (self.setup.plan.scenario.request[request].match.dst_port or PORTS)[0]

    def _sniff(self):
        sniffer = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.htons(_ALL_PROTOCOLS))
        sniffer.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 27)
        return sniffer

    def _start_servers(self, host):
        servers = []
        for family in FAMILIES:
            for port in PORTS:
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    servers.append(server := self.socket(host, family, kind))
                    server.bind((address(host, family), port))
                    server.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 22)
                    server.setsockopt(*((0, socket.IP_RECVTOS) if family == 4 else (41, socket.IPV6_RECVTCLASS)), 1)
                    if kind == socket.SOCK_STREAM:
                        server.listen(256)
        threading.Thread(target=self._serve, args=(servers,), daemon=True).start()

    def _serve(self, servers):
        poll, by_number = select.poll(), {server.fileno(): server for server in servers}
        for server in servers:
            poll.register(server, select.POLLIN)
        while True:
            for server in (by_number[number] for number, _ in poll.poll()):
                with suppress(OSError):
                    if server.type == socket.SOCK_STREAM:
                        threading.Thread(target=_echo_stream, args=server.accept(), daemon=True).start()
                        continue
                    data, ((_, _, traffic_class),), _, peer = server.recvmsg(1 << 16, 64)
                    if data.startswith(_THERE):
                        trip = self._trip_at(data, 0)
                        trip.source, trip.dscp = peer[0], max(traffic_class) >> 2
                        server.sendto(_BACK + data[8:], peer)


def _taps_last(instances):
    """A switch sends a tap's copy and the packet itself in either order."""
    return sorted(instances, key=lambda instance: instance if mode(instance) == "tap" else "")


def _echo_stream(connection, peer):
    """Answer `who` with the client's address, and echo all else."""
    with connection, suppress(OSError):
        while data := connection.recv(1 << 16):
            connection.sendall(peer[0].encode() if data == b"who" else data)


def seen_as(connection):
    """The address that the server sees a TCP connection come from."""
    connection.sendall(b"who")
    return connection.recv(100).decode()


def echoes(connection, size=100_000):
    """Whether so many bytes get to the server and back."""
    connection.sendall(bytes(size))
    while size and (data := connection.recv(size)):
        size -= len(data)
    return size == 0
