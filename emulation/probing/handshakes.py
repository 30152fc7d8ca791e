"""Recognising the handshakes of real connections, which have no room for a mark.

A SYN is known by its sequence number, which a NAT leaves alone. The number is learned where the SYN starts: at the
client's port, or at a proxy, which opens a connection of its own for the rest of the chain.
"""

from emulation.judging.probes import Probe
from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout, LabPort
from emulation.packets.flows import Flow
from emulation.packets.frames import ACK, SYN, parse


class Handshakes:
    """Tells which connection a frame without a mark belongs to."""

    def __init__(self, layout: LabLayout) -> None:
        self._layout = layout
        self._by_start: dict[tuple[LabPort, Flow | None], int] = {}
        self._by_sequence_number: dict[int, int] = {}

    def expect(self, syn: Probe) -> None:
        """Call this just before connecting, for one connection of a request at a time."""
        self._by_start[syn.ends(self._layout)[0].port, syn.flow] = syn.number
        for name, box in self._layout.boxes.items():
            if box.vnf.mode == "proxy" and syn.request.name in self._layout.users[name]:
                self._by_start[box.ports[-1], None] = syn.number

    def number_of(self, sighting: Sighting) -> int | None:
        """The probe's number for a SYN that was expected, and the next number for an answer to one."""
        fields = parse(sighting.frame)
        if fields is None or fields.tcp is None:
            return None
        flags, seq, ack = fields.tcp
        if flags & ACK:
            number = self._by_sequence_number.get(ack - 1)
            return None if number is None else number + 1
        if not flags & SYN:
            return None
        number = self._by_start.get((sighting.port, fields.flow), self._by_start.get((sighting.port, None)))
        if number is not None and not sighting.leaving:
            self._by_sequence_number.setdefault(seq, number)
        return self._by_sequence_number.get(seq)
