"""The probes of a request, and telling them apart on the wire.

A probe ends in its number and the run's mark. They sit at the end so that no header a switch adds can hide them.
"""

import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass

from emulation.lab.layout import Host, LabLayout
from emulation.packets.flows import ICMP, Flow, edge_flows, missing_flows
from emulation.packets.frames import MTU, icmp_role, ip_packet
from placement.model.scenario import Request

UNMATCHED = "unmatched"
TIMING = "timing"
BULK = "bulk TCP"

_SMALL_PAYLOAD = 48
_TRAILER = 8  # bytes: four for the probe's number, and four for the mark


@dataclass(frozen=True, slots=True, eq=False)
class Probe:
    """One packet from the ingress host or, as a `reply`, from the egress host.

    Without a `flow` it is not IP. Without a `packet` it is the answer to a ping, which the far host makes itself. The
    `packet` of a bulk transfer's segment is only its payload.
    """

    number: int
    request: Request
    check: str
    reply: bool
    flow: Flow | None
    packet: bytes | None

    def ends(self, layout: LabLayout) -> tuple[Host, Host]:
        """The sending host and the far one."""
        ingress, egress = layout.endpoints[self.request.name]
        return (egress, ingress) if self.reply else (ingress, egress)

    def __str__(self) -> str:
        return f"{'reply' if self.reply else 'forward'}, {self.check}, {self.flow or 'not IP'}"


class ProbeMaker:
    """Makes probes whose numbers never repeat."""

    def __init__(self, layout: LabLayout, mark: bytes) -> None:
        self._layout = layout
        self._mark = mark
        self._random = random.Random(0)
        self._numbers = itertools.count(0, 2)  # the odd ones are left for the answers to pings

    def full_set(self, request: Request) -> list[Probe]:
        """Every probe that the request's match allows, and some that it does not."""
        flows = self._layout.flows[request.name]
        probes = []
        for flow in flows:
            probes += self.round_trip(request, flow, "ping" if _is_ping(flow) else "small")
            probes += self.round_trip(request, flow, "full-size")
        for fitting in flows[:1]:
            for edge in edge_flows(request.match, self._layout.rivals(request), fitting):
                probes += self.round_trip(request, edge, "match edge")
        for flow in self._layout.contested_flows(request):
            probes += self.round_trip(request, flow, "priority")
        return [*self._unmatched(request), *probes]

    def round_trip(self, request: Request, flow: Flow, check: str) -> list[Probe]:
        """A probe of the flow and, unless the request is to be blocked, its reply."""
        size = MTU - len(ip_packet(flow, b"")) if check == "full-size" else _SMALL_PAYLOAD
        forward = self._probe(request, check, flow, size, reply=False)
        if request.blocked_by is not None:
            return [forward]
        if _is_ping(flow) and flow in self._layout.flows[request.name]:
            return [forward, Probe(forward.number + 1, request, check, True, flow.reversed(), None)]
        return [forward, self._probe(request, check, flow.reversed(), size, reply=True)]

    def segment(self, request: Request, flow: Flow, size: int, *, reply: bool) -> Probe:
        """A segment of the bulk transfer over a forward flow."""
        number, payload = self._payload(size)
        return Probe(number, request, BULK, reply, flow.reversed() if reply else flow, payload)

    def _unmatched(self, request: Request) -> Iterator[Probe]:
        firsts = {flow.version: flow for flow in reversed(self._layout.flows[request.name])}
        for reply, host in zip((False, True), self._layout.endpoints[request.name], strict=True):
            others = [other.match for other in host.requests]
            missing = [flow for first in firsts.values() for flow in missing_flows(request.match, others, first)]
            for flow in missing:
                yield self._probe(request, UNMATCHED, flow.reversed() if reply else flow, _SMALL_PAYLOAD, reply=reply)
            yield self._probe(request, UNMATCHED, None, _SMALL_PAYLOAD, reply=reply)

    def _probe(self, request: Request, check: str, flow: Flow | None, size: int, *, reply: bool) -> Probe:
        number, payload = self._payload(size)
        packet = payload if flow is None else ip_packet(flow, payload, reply=reply)
        return Probe(number, request, check, reply, flow, packet)

    def _payload(self, size: int) -> tuple[int, bytes]:
        number = next(self._numbers)
        return number, self._random.randbytes(size - _TRAILER) + number.to_bytes(4) + self._mark


def probe_number(frame: bytes) -> int | None:
    """The number of the probe in a marked frame, or `None` for an ICMP error that only quotes one."""
    role = icmp_role(frame)
    return None if role == "other" else int.from_bytes(frame[-_TRAILER:-4]) + (role == "reply")


def _is_ping(flow: Flow) -> bool:
    return flow.protocol == ICMP[flow.version] and flow.ordinary
