"""Starting the VNFs: a dummy that passes every frame on, or the user's own command."""

import os
import select
import socket
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from ipaddress import IPv4Address
from pathlib import Path

from emulation.lab.layout import LabLayout, Middlebox
from emulation.lab.programs import LabError, ending, ip, log_tail, set_sysctls, start, wait_until
from emulation.packets.flows import UDP, Flow
from emulation.packets.frames import ETHERTYPES, ethernet_frame, ip_packet

_START_SECONDS = 10
_SETTLE_SECONDS = 1  # for commands that only set things up and exit
_TRIAL_FLOW = Flow(IPv4Address("192.0.2.1"), IPv4Address("192.0.2.2"), UDP, 9, 9)  # documentation addresses; discard


class Vnfs:
    """Starts every instance, and returns when they are ready."""

    def __init__(
        self, layout: LabLayout, inside: Callable[[Middlebox], AbstractContextManager[None]], folder: Path | None
    ) -> None:
        self._commands: dict[Middlebox, subprocess.Popen[bytes]] = {}
        self._namespaces: dict[Middlebox, Path] = {}
        for box in layout.boxes.values():
            with inside(box):
                if box.vnf.command is None:
                    _start_dummy(box)
                else:
                    self._namespaces[box] = Path("/proc/thread-self/ns/net").readlink()
                    self._commands[box] = _start_command(box, box.vnf.command, folder)
        if self._commands:
            self._wait_until_ready()

    def failures(self) -> list[str]:
        """A message with the output of each command that has ended badly."""
        return [
            f"the command of {box.instance.id!r} {ending(status)}:\n{log_tail(_log(box))}"
            for box, process in self._commands.items()
            if (status := process.poll())
        ]

    def _wait_until_ready(self) -> None:
        """An instance is ready once nothing runs in it any more, or else once a frame passes it.

        A VNF is free to drop that frame, so running out of time is no failure.
        """
        commands = self._commands.values()
        wait_until(lambda: self.failures() or all(each.poll() is not None for each in commands), _SETTLE_SECONDS)
        with ExitStack() as stack:
            waiting = {box: stack.enter_context(_ReadinessCheck(box)) for box in self._commands}
            deadline = time.monotonic() + _START_SECONDS
            while waiting and not self.failures() and time.monotonic() < deadline:
                processes = _processes_by_namespace()
                waiting = {
                    box: check
                    for box, check in waiting.items()
                    if processes[self._namespaces[box]] > 1
                    and not check.frame_passes()  # Mininet's shell is always there
                }
        if failures := self.failures():
            raise LabError("\n".join(["a VNF did not start.", *failures]))


class _ReadinessCheck(socket.socket):
    """A packet socket on the switch's side of an instance, to test whether it forwards before any rule leads there."""

    def __init__(self, box: Middlebox) -> None:
        super().__init__(socket.AF_PACKET, socket.SOCK_RAW)
        self.bind((box.ports[-1].interface, ETHERTYPES[4]))
        self._entrance = box.ports[0].interface

    def frame_passes(self) -> bool:
        """Send a frame into the instance, and return whether one comes out within 20 ms."""
        frame = ethernet_frame(
            "02:00:00:ff:ff:01", "02:00:00:ff:ff:02", ETHERTYPES[4], ip_packet(_TRIAL_FLOW, bytes(32))
        )
        self.sendto(frame, (self._entrance, 0))
        answer = select.poll()
        answer.register(self, select.POLLIN)
        return bool(answer.poll(20))


def _start_dummy(box: Middlebox) -> None:
    """A Linux bridge that learns nothing sends each frame out of its other port, or back if it has only one."""
    set_sysctls({"bridge/bridge-nf-call-iptables": 0, "bridge/bridge-nf-call-ip6tables": 0})
    hairpin = "on" if box.vnf.one_armed else "off"
    commands = ["link add wire type bridge mcast_snooping 0"]
    for interface in box.interfaces:
        commands.append(f"link set {interface} master wire")
        commands.append(f"link set {interface} type bridge_slave learning off hairpin {hairpin}")
    ip([*commands, "link set wire up"])


def _start_command(box: Middlebox, command: str, folder: Path | None) -> subprocess.Popen[bytes]:
    names = {"VNF_IN": box.interfaces[0], "VNF_OUT": box.interfaces[-1], "VNF_NAME": box.name}
    try:
        return start(_log(box), ["sh", "-e", "-c", command], env=os.environ | names, cwd=folder)
    except (OSError, ValueError) as error:
        raise LabError(f"the command of {box.instance.id!r} could not be started: {error}") from None


def _processes_by_namespace() -> Counter[Path]:
    found: Counter[Path] = Counter()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has just ended
            found[(process / "ns/net").readlink()] += 1
    return found


def _log(box: Middlebox) -> str:
    return f"vnf-{box.name}"
