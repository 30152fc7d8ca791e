"""Telling when the command of an instance is ready for traffic, before any rule leads there."""

import select
import socket
import subprocess
from collections import Counter
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path

from emulation.lab.layout import LabLayout, Middlebox
from emulation.packets.flows import TCP, UDP, Flow
from emulation.packets.frames import ETHERTYPES, ethernet_frame, ip_packet

_TRIAL_PORT = 9  # discard. No probe comes from it, so what a stateful VNF remembers of a trial is in no probe's way.
_TRIAL_FLOW = Flow(IPv4Address("192.0.2.1"), IPv4Address("192.0.2.2"), UDP, _TRIAL_PORT, _TRIAL_PORT)
_TRIAL_MACS = ("02:00:00:ff:ff:01", "02:00:00:ff:ff:02")
_MOST_TRIAL_FLOWS = 16
_EVERY_PROTOCOL = 3
_PAYLOAD = b"is this VNF ready? " * 2


class ReadinessCheck:
    """Watches one instance and its `command`. `in_box` enters its namespace, and `at_switch` that of its switch."""

    def __init__(
        self,
        box: Middlebox,
        layout: LabLayout,
        command: subprocess.Popen[bytes],
        in_box: AbstractContextManager[None],
        at_switch: AbstractContextManager[None],
    ) -> None:
        self._box = box
        self._command = command
        with in_box:
            self._namespace = Path("/proc/thread-self/ns/net").readlink()
            self._packet_sockets = Path("/proc/thread-self/net/packet").open()  # noqa: SIM115 (`close` does it)
        with at_switch:
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            self._socket.bind((box.ports[-1].interface, _EVERY_PROTOCOL))
        # A firewall may drop the first flow, but hardly those of all its requests.
        own = (flow for name in layout.users[box.instance.id] for flow in layout.flows[name][:1])
        flows = [replace(flow, src_port=_TRIAL_PORT) for flow in own if flow.protocol in (TCP, UDP)]
        self._frames = [
            ethernet_frame(*_TRIAL_MACS, ETHERTYPES[flow.version], ip_packet(flow, _PAYLOAD))
            for flow in (_TRIAL_FLOW, *flows[:_MOST_TRIAL_FLOWS])
        ]

    def is_ready(self, processes: Counter[Path]) -> bool:
        """Whether it is ready, given the number of `processes` in each namespace.

        A router or a proxy forwards before its command has done anything, so only the command's end tells.
        """
        if self._box.is_routed:
            return self._command.poll() is not None
        if processes[self._namespace] <= 1:  # Mininet's shell is always there
            return True
        return self._is_sniffing() if self._box.vnf.mode == "tap" else self._frame_passes()

    def close(self) -> None:
        """Stop watching."""
        self._socket.close()
        self._packet_sockets.close()

    def _is_sniffing(self) -> bool:
        self._packet_sockets.seek(0)
        return len(self._packet_sockets.readlines()) > 1  # the first line is a heading

    def _frame_passes(self) -> bool:
        """Send frames into the instance, and return whether one comes out within 20 ms."""
        for frame in self._frames:
            with suppress(OSError):  # the command has taken the interface down
                self._socket.sendto(frame, (self._box.ports[0].interface, 0))
        answer = select.poll()
        answer.register(self._socket, select.POLLIN)
        return bool(answer.poll(20)) and self._holds_trial_frame()

    def _holds_trial_frame(self) -> bool:
        """Whether a trial frame is among those that came out. The instance may also send frames of its own."""
        with suppress(OSError):
            while True:
                frame, (_, _, direction, *_) = self._socket.recvfrom(2048, socket.MSG_DONTWAIT)
                if direction != socket.PACKET_OUTGOING and frame.endswith(_PAYLOAD[-8:]):
                    return True
        return False


def processes_by_namespace() -> Counter[Path]:
    """How many of the lab's processes are in each network namespace."""
    found: Counter[Path] = Counter()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has just ended
            found[(process / "ns/net").readlink()] += 1
    return found
