"""Real frames on the far ends of the site's cables: the hosts that send them, and the instances that pass them on."""

import select
import socket
import struct
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from ipaddress import ip_address

from emulation.lab.programs import wait_until
from tests.controller.support.site import CABLES, HOST_AT, HOSTS, INSTANCES, Fate, Packet, arrival, host_mac, interface

_MARK = b"numbered"
_ALL_PROTOCOLS = 3
_SO_RCVBUFFORCE = 33
_SOL_PACKET, _PACKET_IGNORE_OUTGOING = 263, 23
_PATIENCE = 120
_PROBABLY_LOST = 0.1
_REST_PER_WORK = 4  # on a slow machine, leave most of the CPU to the controller and the test
_SURELY_LOST = 0.5


def far_end(node, port):
    return f"{interface(node, port)}x"


@cache
def _headers(packet):
    src, dst = ip_address(packet.src), ip_address(packet.dst)
    # Long enough for TCP, UDP and SCTP alike. A later fragment's data looks just like it, which must fool nobody.
    transport = struct.pack("!HHH6xB7x", packet.src_port, packet.dst_port, 36, 0x50)
    offset, more = (8 if packet.fragment == "later" else 0), packet.fragment == "first"
    if src.version == 4:
        ip = struct.pack("!BxHHHBB2x", 0x45, 56, 1, more << 13 | offset, 64, packet.protocol) + src.packed + dst.packed
        ip = ip[:10] + (-int.from_bytes(ip) % 0xFFFF).to_bytes(2) + ip[12:]
    else:
        extension = struct.pack("!BxHI", packet.protocol, offset << 3 | more, 1) if packet.fragment else b""
        ip = struct.pack("!IHBB", 6 << 28, 36 + len(extension), 44 if extension else packet.protocol, 64)
        ip += src.packed + dst.packed + extension
    kind = b"\x08\x00" if src.version == 4 else b"\x86\xdd"
    return packet.dst_mac.to_bytes(6) + host_mac(packet.host).to_bytes(6) + kind + ip + transport


@dataclass
class Trip:
    """What became of one numbered packet."""

    name: str | None
    packet: Packet
    setups: list
    """The plans that it may follow."""
    path: str
    sent_at: float = field(default_factory=time.monotonic)
    instances: list[str] = field(default_factory=list)
    fates: list[Fate] = field(default_factory=list)

    @property
    def wrong(self):
        return bool(self.fates) and self.fates not in ([setup.expected(self.packet)] for setup in self.setups)


class Traffic:
    """Sends the `steady` packets, by name, again and again, and follows each by its number."""

    def __init__(self, ports):
        self.steady, self.setups, self.eating = {}, [], set()
        self.trips, self.strays = [], []
        """`strays` has the port and the bytes of every other frame that crossed a link or reached an instance."""
        self._counted_from = 0
        self._places = {interface(*p) if p in CABLES else far_end(*p): p for p in ports}
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 26)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self._numbering = threading.Lock()
        for loop in (self._receive, self._send_steadily):
            threading.Thread(target=loop, daemon=True).start()

    def send(self, packet, name=None):
        with self._numbering:
            trip = Trip(name, packet, self.setups, HOSTS[packet.host][0])
            frame = _headers(packet) + _MARK + len(self.trips).to_bytes(8)
            self.trips.append(trip)
        self.transmit(HOSTS[packet.host], frame)
        return trip

    def transmit(self, port, frame):
        try:
            self._socket.sendto(frame, (far_end(*port), 0))
        except OSError:  # the cable is unplugged
            return

    def try_all(self, packets):
        """Send each packet once, and return their trips when all that are coming have come."""
        trips = []
        for start in range(0, len(packets), 64):
            trips += map(self.send, packets[start : start + 64])
            self.wait_for(*self.steady)
        time.sleep(_SURELY_LOST)
        self.wait_for(*self.steady)
        return trips

    def wait_for(self, *names, path=None, instances=None):
        """Wait until, for each name, a packet sent from now on has arrived that way. Return the last one's trip."""
        start = len(self.trips)

        def arrived(name):
            trips = (trip for trip in self.trips[start:] if trip.name == name and trip.fates)
            return next((t for t in trips if path in (None, t.path) and instances in (None, t.instances)), None)

        assert wait_until(lambda: all(map(arrived, names)), _PATIENCE), f"no packet of {names} arrives"
        return arrived(names[-1])

    def stopped(self, *names):
        """Whether five rounds of these packets go missing."""
        start = len(self.trips)
        assert wait_until(lambda: sum(t.name in names for t in self.trips[start:]) >= 5 * len(names), _PATIENCE)
        time.sleep(_SURELY_LOST)
        return not any(trip.fates for trip in self.trips[start:] if trip.name in names)

    def lost(self, *names):
        """The packets lost by name, of all or these, since the last call. There must have been some to count."""
        names = names or tuple(self.steady)
        self.wait_for(*names)
        trips = [trip for trip in self.trips[self._counted_from :] if trip.name in names]
        self.count_afresh()
        if not wait_until(lambda: all(trip.fates for trip in trips), 5):
            self.wait_for(*names)  # on a slow machine they may only be late, but not later than newer ones
        return dict(Counter(trip.name for trip in trips if not trip.fates))

    def count_afresh(self):
        self._counted_from = len(self.trips)

    def wrong(self):
        """The packets that arrived twice, at the wrong host, or through other instances than a plan gives them."""
        return [(trip.packet, trip.fates) for trip in self.trips if trip.wrong]

    def _send_steadily(self):
        """Send a name's next packet when its last has arrived or seems lost, so that no queue grows on a slow machine.

        Each name has its own pace, so a chain that is down does not thin out the others' traffic.
        """
        last = {}
        while True:
            start = time.monotonic()
            for name, packet in self.steady.items():
                if name not in last or last[name].fates or self._seems_lost(last[name]):
                    last[name] = self.send(packet, name)
            time.sleep(max(0.005, _REST_PER_WORK * (time.monotonic() - start)))

    def _seems_lost(self, trip):
        """Whether it is overdue, and cannot be among frames that the receiver has yet to read."""
        return time.monotonic() - trip.sent_at > _PROBABLY_LOST and not select.select([self._socket], [], [], 0)[0]

    def _receive(self):
        while True:
            frame, (name, _, direction, *_) = self._socket.recvfrom(2048)
            place = self._places.get(name)
            if direction == socket.PACKET_OUTGOING or place is None:
                continue
            trip = self.trips[int.from_bytes(frame[-8:])] if frame[-16:-8] == _MARK else None
            if trip is None:
                self.strays += [] if place in HOST_AT else [(place, frame)]
            elif place in CABLES:
                trip.path += place[0]
            elif place in INSTANCES:
                trip.instances.append(INSTANCES[place][0])
            else:
                trip.fates.append(arrival(trip.instances, HOST_AT[place], int.from_bytes(frame[:6])))
            if place in INSTANCES and INSTANCES[place][0] not in self.eating:
                self.transmit((place[0], INSTANCES[place][1]), frame)
