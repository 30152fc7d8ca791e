"""Capturing the frames on every switch port of the lab at once.

One packet socket in the switches' namespace sees both directions of every switch port. The kernel hands it a frame
before passing the frame on, so the order of capture is the order of travel, and no clocks need comparing.
Only a lab of several machines has several sockets, whose frames are put in order by the clock that they share.
"""

import mmap
import select
import socket
import struct
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Self

from emulation.lab import syscalls
from emulation.lab.layout import LabLayout, LabPort
from emulation.packets.flows import TCP
from emulation.packets.frames import ETHERTYPES, RST, SYN

SLOTS = 16384
"""The frames that the ring holds: 32 MB in all."""

# From linux/if_packet.h and linux/if_ether.h.
_EVERY_PROTOCOL = 3
_SOL_PACKET = 263
_RX_RING, _STATISTICS, _VERSION = 5, 6, 10
_TPACKET_V2 = 1
_SLOT = 2048  # bytes: room for the slot's header and a full-size frame
_BLOCK = 1 << 16
_SLOT_HEADER = struct.Struct("IIIHHIIHH4x4xi2xB")  # tpacket2_hdr, then the ifindex and type of sockaddr_ll
_FILLED, _HAD_VLAN = 0x1, 0x10  # TP_STATUS_USER, TP_STATUS_VLAN_VALID
_TUNNEL_HEADERS = 50  # bytes: Ethernet, IPv4, UDP, and VXLAN or Geneve without options


@dataclass(frozen=True, slots=True)
class Sighting:
    """A frame on a switch port: `leaving` the switch, or else arriving at it."""

    port: LabPort
    leaving: bool
    frame: bytes
    time_ns: int


class Capture:
    """Collects frames in a ring of `slots` on each machine. `inside` enters a machine's namespace.

    With a `mark`, it keeps only the frames that end in those four bytes, and the SYNs and resets of real connections.
    """

    def __init__(
        self,
        layout: LabLayout,
        mark: bytes | None = None,
        slots: int = SLOTS,
        inside: Callable[[int], AbstractContextManager[None]] = lambda machine: nullcontext(),
    ) -> None:
        self._rings = []
        self._poller = select.poll()
        for machine in range(layout.machines):
            ports = [port for port in layout.ports if layout.machine_of(port) == machine]
            with inside(machine):
                self._rings.append(_Ring(ports, filter(layout.is_tunnel, ports), mark, slots))
            self._poller.register(self._rings[-1].socket, select.POLLIN)

    def read(self, wait: float = 0) -> list[Sighting]:
        """The frames since the last call, each machine's in order. If there are none, wait up to `wait` seconds."""
        deadline = time.monotonic() + wait
        # A socket also counts as readable while another CPU is still filling the next slot.
        while not (found := self._take()) and (left := deadline - time.monotonic()) > 0:
            self._poller.poll(left * 1000)
        return found

    def lost(self) -> int:
        """How many frames were dropped so far because a ring was full."""
        return sum(ring.lost() for ring in self._rings)

    def _take(self) -> list[Sighting]:
        found = [sighting for ring in self._rings for sighting in ring.take()]
        return sorted(found, key=lambda sighting: sighting.time_ns) if len(self._rings) > 1 else found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for ring in self._rings:
            ring.close()


class _Ring:
    """The packet socket of the current namespace.

    A ring, unlike a socket buffer, can be large without root or a change to the host's limits.
    """

    def __init__(self, ports: Iterable[LabPort], tunnels: Iterable[LabPort], mark: bytes | None, slots: int) -> None:
        self._ports = {socket.if_nametoindex(port.interface): port for port in ports}
        self._tunnels = {socket.if_nametoindex(port.interface) for port in tunnels}
        self._slots = slots
        self._next = 0
        self._lost = 0
        # Bound to no protocol yet, so that nothing arrives before the filter and the ring are there.
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        if mark is not None:
            syscalls.attach_filter(self.socket, _probe_filter(mark))
        self.socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        ring = struct.pack("IIII", _BLOCK, slots * _SLOT // _BLOCK, _SLOT, slots)
        self.socket.setsockopt(_SOL_PACKET, _RX_RING, ring)
        self._ring = mmap.mmap(self.socket.fileno(), slots * _SLOT)
        syscalls.bind_to_every_interface(self.socket, _EVERY_PROTOCOL)

    def take(self) -> list[Sighting]:
        found = []
        for _ in range(self._slots):
            start = self._next * _SLOT
            if not struct.unpack_from("I", self._ring, start)[0] & _FILLED:
                break
            status, _, size, at, _, seconds, ns, vlan, tpid, index, kind = _SLOT_HEADER.unpack_from(self._ring, start)
            frame = self._ring[start + at : start + at + size]
            self._ring[start : start + 4] = bytes(4)  # a status of 0 gives the slot back to the kernel
            self._next = (self._next + 1) % self._slots
            if status & _HAD_VLAN:  # the kernel took the tag out of the frame: put it back
                frame = frame[:12] + struct.pack("!HH", tpid, vlan) + frame[12:]
            if index in self._tunnels:
                frame = frame[_TUNNEL_HEADERS:]
            if index in self._ports:
                found.append(Sighting(self._ports[index], kind == socket.PACKET_OUTGOING, frame, seconds * 10**9 + ns))
        return found

    def lost(self) -> int:
        """Reading the kernel's count resets it."""
        self._lost += int(struct.unpack("II", self.socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1])
        return self._lost

    def close(self) -> None:
        self._ring.close()
        self.socket.close()


def _probe_filter(mark: bytes) -> list[syscalls.Instruction]:
    """A BPF program that keeps the frames that end in `mark`, and SYNs and resets, in a tunnel or not."""
    keep, drop = (0x06, 0, 0, _SLOT), (0x06, 0, 0, 0)
    program = [
        (0x80, 0, 0, 0),  # A = the frame's length
        (0x14, 0, 0, 4),  # A -= 4
        (0x07, 0, 0, 0),  # X = A
        (0x40, 0, 0, 0),  # A = the four bytes at X
        (0x15, 0, 1, int.from_bytes(mark)),  # if A is not the mark, skip one instruction
        keep,
    ]
    for start in (0, _TUNNEL_HEADERS):
        for version, protocol_at, flags_at in ((4, 23, 47), (6, 20, 67)):
            program += [
                (0x28, 0, 0, start + 12),  # A = the Ethernet type
                (0x15, 0, 5, ETHERTYPES[version]),
                (0x30, 0, 0, start + protocol_at),
                (0x15, 0, 3, TCP),
                (0x30, 0, 0, start + flags_at),
                (0x45, 0, 1, SYN | RST),  # if neither is set, skip one instruction
                keep,
            ]
    return [*program, drop]
