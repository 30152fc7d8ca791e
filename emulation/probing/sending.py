"""Sending probes from the hosts, and collecting what the capture sees of them."""

import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from emulation.lab import syscalls
from emulation.lab.capture import SLOTS, Capture, Sighting
from emulation.lab.network import Lab
from emulation.packets.flows import TCP, Flow
from emulation.packets.frames import ETHERTYPES, EXPERIMENTAL_ETHERTYPE, ethernet_frame
from emulation.probing.probes import UNMATCHED, Probe, probe_number

FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
"""By IP version."""

BURST = 64
"""The frames that may be under way through one port: the userspace datapath queues about 90 of full size."""

# How long the capture may stay silent before the wait ends: for one burst, for all probes, and for late copies.
_BURST_SILENCE_SECONDS = 0.5
_SILENCE_SECONDS = 2.0
_STRAY_SILENCE_SECONDS = 0.2
_LONGEST_WAIT = 120.0  # for a network that never falls silent
_MOST_COPIES = 25  # TCP may send a segment several times
_DROP_EVERYTHING = [(0x06, 0, 0, 0)]  # a BPF program: return 0


class Sender:
    """Keeps every sighting of every probe, by its number, in `seen`.

    `finished` says whether a probe's sightings so far end its journey. It only saves waiting. `longest` is the number
    of sightings on the longest planned journey. If a probe is seen far more often than that, its sightings are kept in
    `looping`, and nothing more is sent.
    """

    def __init__(
        self, lab: Lab, capture: Capture, finished: Callable[[Probe, Sequence[Sighting]], bool], longest: int
    ) -> None:
        self.seen: dict[int, list[Sighting]] = defaultdict(list)
        self.looping: Sequence[Sighting] = ()
        self._most_sightings = _MOST_COPIES * longest
        self._burst = max(1, min(BURST, SLOTS // (2 * longest)))  # a ping comes back
        self._lab = lab
        self._capture = capture
        self._finished = finished
        self._delay = lab.longest_delay_ms / 1000

    def send(self, probes: Sequence[Probe]) -> None:
        """Send the forward probes and then the replies, as a stateful VNF expects, and wait for them to arrive."""
        with self._no_resets(probes):
            for reply in (False, True):
                wave = [probe for probe in probes if probe.reply == reply]
                for start in range(0, len(wave), self._burst):
                    burst = wave[start : start + self._burst]
                    for probe in burst:
                        self._transmit(probe)
                        self.read_capture()
                    self._collect(burst, _BURST_SILENCE_SECONDS)
                self._collect(wave, _SILENCE_SECONDS)

    def read_capture(self, wait: float = 0) -> bool:
        """Move what the capture holds into `seen`, waiting that long for the first, and say whether there was any."""
        sightings = [] if self.looping else self._capture.read(wait)
        for sighting in sightings:
            if (number := probe_number(sighting.frame)) is not None:
                self.seen[number].append(sighting)
                if len(self.seen[number]) > self._most_sightings:
                    self.looping = self.seen[number]
        return bool(sightings)

    def wait_for_strays(self) -> None:
        """Go on collecting until the network has fallen silent."""
        self._read_until(lambda: False, _STRAY_SILENCE_SECONDS)

    def has_finished(self, probe: Probe) -> bool:
        """Whether the probe is no longer expected anywhere."""
        return self._finished(probe, self.seen[probe.number])

    def _collect(self, probes: Sequence[Probe], silence: float) -> None:
        pending = list(probes)

        def all_finished() -> bool:
            while pending and self.has_finished(pending[-1]):
                pending.pop()
            return not pending

        self._read_until(all_finished, silence)

    def _read_until(self, done: Callable[[], bool], silence: float) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT + self._delay
        while not done() and not self.looping and time.monotonic() < deadline:
            if not self.read_capture(silence + self._delay):
                self._lab.ovs.wait_for_main_loop()  # on a busy machine, silence may only mean that it has not run
                if not self.read_capture():
                    return

    def _transmit(self, probe: Probe) -> None:
        if probe.packet is None or self.looping:
            return
        sender, receiver = probe.ends(self._lab.layout)
        if probe.flow is not None and self._between_hosts(probe):
            # Through the host's own stack, which has to find its neighbour first.
            with self._lab.inside(sender):
                raw = socket.socket(FAMILIES[probe.flow.version], socket.SOCK_RAW, socket.IPPROTO_RAW)
            with raw:
                raw.sendto(probe.packet, (str(probe.flow.dst), 0))
        else:
            ethertype = EXPERIMENTAL_ETHERTYPE if probe.flow is None else ETHERTYPES[probe.flow.version]
            self._lab.inject(sender, ethernet_frame(sender.mac, receiver.mac, ethertype, probe.packet))

    def _between_hosts(self, probe: Probe) -> bool:
        if probe.flow is None or probe.check == UNMATCHED or not probe.flow.ordinary:
            return False
        return (probe.flow.reversed() if probe.reply else probe.flow) in self._lab.layout.flows[probe.request.name]

    @contextmanager
    def _no_resets(self, probes: Sequence[Probe]) -> Iterator[None]:
        """Have the hosts drop the TCP probes silently. A reset would make a stateful VNF drop the reply."""
        with ExitStack() as stack:
            for probe in probes:
                if probe.flow is not None and probe.flow.protocol == TCP and self._between_hosts(probe):
                    with self._lab.inside(probe.ends(self._lab.layout)[1]):
                        listener = stack.enter_context(tcp_socket_at_end_of(probe.flow))
                    syscalls.attach_filter(listener, _DROP_EVERYTHING)
                    listener.listen()
            yield


def tcp_socket_at_end_of(flow: Flow) -> socket.socket:
    """A socket bound to the flow's destination, in the current namespace."""
    sock = socket.socket(FAMILIES[flow.version])
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    sock.bind((str(flow.dst), flow.dst_port))
    return sock
