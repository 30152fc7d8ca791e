"""Sending probes from the hosts, and collecting what the capture sees of them."""

import socket
import time
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Sequence

from emulation.judging.probes import UNMATCHED, Probe, probe_number
from emulation.lab.capture import SLOTS, Capture, Sighting
from emulation.lab.network import Lab
from emulation.packets.flows import Flow
from emulation.packets.frames import ETHERTYPES, EXPERIMENTAL_ETHERTYPE, ethernet_frame, parse
from emulation.probing.handshakes import Handshakes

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


class Sender:
    """Keeps every sighting of every probe, by its number, in `seen`.

    `finished` says whether a probe's sightings so far end its journey. It only saves waiting. `longest` is the number
    of sightings on the longest planned journey. If a probe is seen far more often than that, its sightings are kept in
    `looping`, and nothing more is sent.
    """

    def __init__(
        self,
        lab: Lab,
        capture: Capture,
        mark: bytes,
        finished: Callable[[Probe, Sequence[Sighting]], bool],
        longest: int,
    ) -> None:
        self.seen: dict[int, list[Sighting]] = defaultdict(list)
        self.looping: Sequence[Sighting] = ()
        self._most_sightings = _MOST_COPIES * longest
        self._burst = max(1, min(BURST, SLOTS // (2 * longest)))  # a ping comes back
        self.handshakes = Handshakes(lab.layout)
        self._mark = mark
        self._lab = lab
        self._capture = capture
        self._finished = finished
        self._delay = lab.longest_delay_ms / 1000

    def send(self, probes: Sequence[Probe]) -> list[Probe]:
        """Send the probes turn by turn, and return those that were sent: a conversation ends with its first loss."""
        sent: set[Probe] = set()
        broken: set[int] = set()
        for turn in sorted({probe.turn for probe in probes}):
            wave = [probe for probe in probes if probe.turn == turn and probe.opener not in broken]
            for start in range(0, len(wave), self._burst):
                burst = wave[start : start + self._burst]
                for probe in burst:
                    self.transmit(probe)
                    self.read_capture()
                self.wait_for(burst, _BURST_SILENCE_SECONDS)
            self.wait_for(wave)
            sent.update(wave)
            broken.update(probe.opener for probe in wave if self.delivery(probe) is None)
        return [probe for probe in probes if probe in sent]

    def transmit(self, probe: Probe, *, by_host: bool = True) -> None:
        """Send one probe. Where its addresses allow, the host sends it, and so has to find its neighbour first."""
        if probe.payload is None or self.looping:
            return
        sender, receiver = probe.ends(self._lab.layout)
        flow = self._flow_to_send(probe)
        if flow is not None and by_host and self._is_between_hosts(probe):
            with self._lab.inside(sender):
                raw = socket.socket(FAMILIES[flow.version], socket.SOCK_RAW, socket.IPPROTO_RAW)
            with raw:
                raw.sendto(probe.packet(flow), (str(flow.dst), 0))
        else:
            ethertype = EXPERIMENTAL_ETHERTYPE if flow is None else ETHERTYPES[flow.version]
            self._lab.inject(sender, ethernet_frame(sender.mac, receiver.mac, ethertype, probe.packet(flow)))

    def delivery(self, probe: Probe) -> Sighting | None:
        """The sighting of a probe as it reached the far host, if it has."""
        port = probe.ends(self._lab.layout)[1].port
        return next((seen for seen in self.seen[probe.number] if seen.leaving and seen.port == port), None)

    def read_capture(self, wait: float = 0) -> set[int]:
        """Move what the capture holds into `seen`, waiting that long for the first, and return the probes' numbers."""
        found = set()
        for sighting in [] if self.looping else self._capture.read(wait):
            is_marked = sighting.frame.endswith(self._mark)
            number = probe_number(sighting.frame) if is_marked else self.handshakes.number_of(sighting)
            if number is not None:
                found.add(number)
                self._keep(self.seen[number], sighting)
        return found

    def wait_for_strays(self) -> None:
        """Go on collecting until the network has fallen silent."""
        self._read_until(lambda: False, _STRAY_SILENCE_SECONDS)

    def has_finished(self, probe: Probe) -> bool:
        """Whether the probe is no longer expected anywhere."""
        return self._finished(probe, self.seen[probe.number])

    def wait_for(self, probes: Sequence[Probe], silence: float = _SILENCE_SECONDS) -> None:
        """Collect until none of the probes is expected any more, or nothing has been seen for that many seconds."""
        pending = list(probes)

        def all_finished() -> bool:
            while pending and self.has_finished(pending[-1]):
                pending.pop()
            return not pending

        self._read_until(all_finished, silence)
        self.read_capture()  # another machine's ring may still hold an earlier step

    def _keep(self, sightings: list[Sighting], new: Sighting) -> None:
        if self._lab.layout.machines > 1:
            insort(sightings, new, key=lambda sighting: sighting.time_ns)
        else:
            sightings.append(new)
        if len(sightings) > self._most_sightings:
            self.looping = sightings

    def _read_until(self, done: Callable[[], bool], silence: float) -> None:
        silence += self._delay
        heard_at = started = time.monotonic()
        while not done() and not self.looping and time.monotonic() < started + _LONGEST_WAIT + self._delay:
            if self.read_capture(max(0, heard_at + silence - time.monotonic())):
                heard_at = time.monotonic()
            elif time.monotonic() >= heard_at + silence:
                for ovs in self._lab.machines.daemons:
                    ovs.wait_for_main_loop()  # on a busy machine, silence may only mean that it has not run
                if not self.read_capture():
                    return
                heard_at = time.monotonic()

    def _flow_to_send(self, probe: Probe) -> Flow | None:
        """A reply goes to where its request seemed to come from, which a NAT has changed."""
        if probe.reply and probe.turn:
            port = probe.ends(self._lab.layout)[0].port
            for sighting in self.seen[probe.opener]:
                if sighting.leaving and sighting.port == port and (fields := parse(sighting.frame)):
                    return fields.flow.reversed()
        return probe.flow

    def _is_between_hosts(self, probe: Probe) -> bool:
        if probe.flow is None or probe.check == UNMATCHED:
            return False
        sender, receiver = map(self._lab.layout.addresses, probe.ends(self._lab.layout))
        return probe.flow.src in sender and probe.flow.dst in receiver
