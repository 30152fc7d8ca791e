"""The probes of a request, and telling them apart on the wire.

A probe ends in its number and the run's mark. They sit at the end so that no header a switch adds can hide them.
Probes come in conversations that a strict stateful VNF accepts: a reply follows its request, and TCP has a handshake.
"""

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from emulation.lab.layout import Host, LabLayout
from emulation.packets.flows import (
    ICMP,
    TCP,
    Flow,
    edge_flows,
    missing_flows,
    takes,
    with_source_address,
    with_source_port,
)
from emulation.packets.frames import ACK, MTU, RST, SYN, TRAILER, TcpHeader, icmp_role, ip_packet
from placement.model.scenario import Request

SMALL, FULL_SIZE, EDGE, UNMATCHED = "small", "full-size", "match edge", "unmatched"
TIMING, SPREAD, BULK, HTTP = "timing", "spread", "bulk TCP", "HTTP"

SMALL_PAYLOAD = 48
_SEQUENCE_NUMBERS = 1 << 31  # a first sequence number below this cannot wrap within a conversation
_DSCP_VALUES = 64


@dataclass(frozen=True, slots=True, eq=False)
class Probe:
    """One packet from the ingress host or, as a `reply`, from the egress host.

    Without a `flow` it is not IP. Without a `payload`, a host makes it: the answer to a ping, or a real handshake.
    """

    number: int
    request: Request
    check: str
    reply: bool
    flow: Flow | None
    payload: bytes | None
    opener: int
    """The number of the first probe of its conversation."""
    turn: int = 0
    """It is sent once the earlier turns of its conversation have arrived."""
    tcp: TcpHeader | None = None
    dscp: int = 0
    is_segment: bool = False
    """Whether it belongs to a real connection, whose host sends it again if it gets lost."""

    @property
    def is_blocked(self) -> bool:
        """Whether a VNF is meant to drop it. Of a request with `http_get`, that is only the HTTP request."""
        if self.request.blocked_by is None or self.check == UNMATCHED:
            return False
        return self.request.http_get is None or (self.check == HTTP and self.payload is not None)

    def packet(self, flow: Flow | None = None) -> bytes:
        """Its bytes from the IP header on. A reply that has to pass a NAT has another `flow` at its start."""
        assert self.payload is not None
        flow = flow or self.flow
        if flow is None:
            return self.payload
        return ip_packet(flow, self.payload, reply=self.reply, tcp=self.tcp, dscp=self.dscp)

    def ends(self, layout: LabLayout) -> tuple[Host, Host]:
        """The sending host and the far one."""
        ingress, egress = layout.endpoints[self.request.name]
        return (egress, ingress) if self.reply else (ingress, egress)

    @property
    def kind(self) -> str:
        """The flag of a segment that opens or ends a connection, and otherwise nothing."""
        flags = self.tcp.flags if self.tcp else SYN * (self.is_segment and self.payload is None)
        return "SYN" if flags & SYN else "RST" if flags & RST else ""

    def __str__(self) -> str:
        words = ("reply" if self.reply else "forward", self.check, self.kind, str(self.flow or "not IP"))
        return ", ".join(filter(None, words))


class Exchange(NamedTuple):
    """A conversation to be held on a flow of a request, with a packet each way for each of the `checks`."""

    request: Request
    flow: Flow
    checks: Sequence[str]


class ProbeMaker:
    """Makes probes whose numbers never repeat."""

    def __init__(self, layout: LabLayout, mark: bytes) -> None:
        self._layout = layout
        self._mark = mark
        self._bytes = random.Random(0)
        self._numbers = itertools.count(0, 2)  # the odd ones are left for the answers that hosts make
        # These differ with the mark, because a stateful VNF may remember the probes of an earlier maker.
        self._sequence_numbers = random.Random(mark)
        self._serials = itertools.count(int.from_bytes(mark))

    def exchanges(self, request: Request) -> list[Exchange]:
        """A conversation for every kind of packet that the request's match allows."""
        layout, flows = self._layout, self._layout.flows[request.name]
        found = []
        for flow in flows:
            checks = ["ping" if _is_ping(flow) else SMALL, FULL_SIZE]
            # The source port of TCP may be fixed, so both sizes share one connection.
            groups = [checks] if flow.protocol == TCP else [[check] for check in checks]
            found += [Exchange(request, self.new_connection(request, flow), group) for group in groups]
        more = [(edge, EDGE) for flow in flows[:1] for edge in edge_flows(request.match, layout.rivals(request), flow)]
        more += [(flow, "priority") for flow in layout.contested_flows(request)]
        for flow, check in more:
            if flow.protocol == TCP and layout.is_proxied(request) and flows:  # only a host's addresses will do
                flow = self._if_alike(request, flow, replace(flow, src=flows[0].src, dst=flows[0].dst))
            if flow.ordinary or not (layout.is_routed(request) or layout.is_translated(request)):
                keeps_port = check == EDGE and request.match.src_ports
                found.append(Exchange(request, flow if keeps_port else self.new_connection(request, flow), [check]))
        return found

    def new_connection(self, request: Request, flow: Flow) -> Flow:
        """For TCP, the flow from a source port that is not in use, where the match allows one. Else the flow itself."""
        if flow.protocol != TCP:
            return flow
        return self._if_alike(request, flow, with_source_port(request.match, flow, next(self._serials)))

    def another_flow(self, request: Request, flow: Flow) -> Flow:
        """The flow from another source port, or else another address. The flow itself if there is no other."""
        serial = next(self._serials)
        by_port = with_source_port(request.match, flow, serial)
        has_choice = by_port != with_source_port(request.match, flow, serial + 1)
        if flow.has_ports and has_choice:
            return self._if_alike(request, flow, by_port)
        return self._if_alike(request, flow, with_source_address(request.match, flow, serial))

    def conversation(self, request: Request, flow: Flow, checks: Sequence[str]) -> list[Probe]:
        """The forged probes of an `Exchange`. If the request is to be blocked, that is only the first."""
        if flow.protocol == TCP:
            probes = self._tcp_conversation(request, flow, checks)
        else:
            (check,) = checks
            ask = self._probe(request, check, flow)
            if flow.protocol == ICMP[flow.version]:
                answered = flow.ordinary and flow.dst in self._layout.addresses(ask.ends(self._layout)[1])
                answer = replace(ask, number=ask.number + 1, payload=None if answered else ask.payload)
            else:
                answer = self._probe(request, check, flow)
            probes = [ask, replace(answer, reply=True, flow=flow.reversed(), opener=ask.number, turn=1)]
        return probes[:1] if probes[0].is_blocked else probes

    def unmatched(self, request: Request) -> Iterator[Probe]:
        """Probes in both directions that just miss the request's match."""
        firsts = {flow.version: flow for flow in reversed(self._layout.flows[request.name])}
        for reply, host in zip((False, True), self._layout.endpoints[request.name], strict=True):
            others = [other.match for other in host.requests]
            missing = [flow for first in firsts.values() for flow in missing_flows(request.match, others, first)]
            for flow in (*missing, None):
                probe = self._probe(request, UNMATCHED, flow.reversed() if reply and flow else flow)
                # `probe_number` takes an echo reply for the answer to the ping whose number it carries.
                is_echo_reply = reply and flow is not None and flow.protocol == ICMP[flow.version]
                yield replace(probe, reply=reply, number=probe.number + is_echo_reply)

    def handshake(self, request: Request, flow: Flow, check: str) -> Probe:
        """The SYN of a real connection. The next number is that of its answers."""
        number = next(self._numbers)
        return Probe(number, request, check, False, flow, None, number, is_segment=True)

    def segment(self, syn: Probe, size: int, *, reply: bool, start: bytes = b"") -> Probe:
        """A segment of the real connection that `syn` opens: `start`, and then `size` bytes."""
        assert syn.flow is not None
        number, payload = self._payload(size)
        flow = syn.flow.reversed() if reply else syn.flow
        return replace(syn, number=number, reply=reply, flow=flow, payload=start + payload)

    def _tcp_conversation(self, request: Request, flow: Flow, checks: Sequence[str]) -> list[Probe]:
        """A handshake, a segment each way for each check, and a reset."""
        turns = [(SYN, checks[:1]), (SYN | ACK, checks[:1]), (ACK, checks), (ACK, checks), (RST, checks[:1])]
        sent = [self._sequence_numbers.randrange(_SEQUENCE_NUMBERS) for _ in range(2)]  # forward, and in reply
        probes: list[Probe] = []
        for turn, (flags, own_checks) in enumerate(turns):
            reply = turn % 2 == 1
            for check in own_checks:
                probe = self._probe(request, check, flow.reversed() if reply else flow)
                header = TcpHeader(flags, sent[reply], sent[not reply] if flags & ACK else 0)
                opener = (probes[0] if probes else probe).number
                probes.append(replace(probe, reply=reply, opener=opener, turn=turn, tcp=header))
                sent[reply] += 1 if flags & SYN else len(probe.payload or b"")
        return probes

    def _if_alike(self, request: Request, flow: Flow, changed: Flow) -> Flow:
        """The `changed` flow, if the same requests on the port match it and it is no less ordinary. Else `flow`."""
        matches = (other.match for other in self._layout.endpoints[request.name][0].requests)
        is_alike = all(takes(match, changed) == takes(match, flow) for match in matches)
        return changed if is_alike and changed.ordinary >= flow.ordinary else flow

    def _probe(self, request: Request, check: str, flow: Flow | None) -> Probe:
        is_full = flow is not None and check == FULL_SIZE
        size = MTU - len(ip_packet(flow, b"", tcp=TcpHeader(ACK, 0, 0))) if flow and is_full else SMALL_PAYLOAD
        number, payload = self._payload(size)
        # The steering across a router has to work whatever DSCP the sender sets.
        dscp = number // 2 % _DSCP_VALUES if self._layout.is_routed(request) else 0
        return Probe(number, request, check, False, flow, payload, number, dscp=dscp)

    def _payload(self, size: int) -> tuple[int, bytes]:
        number = next(self._numbers)
        return number, self._bytes.randbytes(size - TRAILER) + number.to_bytes(4) + self._mark


def probe_number(frame: bytes) -> int | None:
    """The number of the probe in a marked frame, or `None` for an ICMP error that only quotes one."""
    role = icmp_role(frame)
    return None if role == "other" else int.from_bytes(frame[-TRAILER:-4]) + (role == "reply")


def _is_ping(flow: Flow) -> bool:
    return flow.protocol == ICMP[flow.version] and flow.ordinary
