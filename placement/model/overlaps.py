"""Finding the matches that one packet could satisfy together."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from placement.model.scenario import PROTOCOLS, Match, PortRange, Prefix, Request

_Range = tuple[int, int]
_Box = tuple[_Range, ...]
"""The first and the last value that a match accepts in each field."""

_ONE_FAMILY: dict[int | None, tuple[int, ...]] = {PROTOCOLS["icmp"]: (4,), PROTOCOLS["icmpv6"]: (6,)}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_ALL_PORTS = (0, 0xFFFF)
_AXES = (1, 2, 5, 4, 3, 0)  # the fields of a box, starting with those that tell most matches apart
_EVERYTHING = Match()


class Direction(NamedTuple):
    """A request's packets as they arrive at its ingress, or its replies as they arrive at its egress."""

    request: str
    reply: bool
    packets: Match

    def __str__(self) -> str:
        return f"the replies of {self.request!r}" if self.reply else f"request {self.request!r}"


def families(match: Match) -> tuple[int, ...]:
    """The IP versions that a match covers."""
    prefix = match.src or match.dst
    return (prefix.version,) if prefix else _ONE_FAMILY.get(match.protocol, (4, 6))


def overlapping_pairs(matches: Sequence[Match]) -> Iterator[tuple[int, int]]:
    """The indices of each overlapping pair, the lower one first. There can be very many, so they come one by one."""
    boxes = [_box(match) for match in matches]
    groups = [list(range(len(boxes)))] if len(boxes) > 1 else []
    for axis in _AXES:
        groups = [part for group in groups for part in _connected(boxes, group, axis) if len(part) > 1]
    for group in groups:
        for one, other in _sweep(boxes, group):
            a, b = matches[one], matches[other]
            # A box also covers the gaps in a list of ports.
            if _common_ports(a.src_ports, b.src_ports) and _common_ports(a.dst_ports, b.dst_ports):
                yield one, other


def intersection(one: Match, other: Match) -> Match:
    """The packets that two overlapping matches have in common."""

    def narrower(*prefixes: Prefix | None) -> Prefix | None:
        return max(filter(None, prefixes), key=lambda prefix: prefix.prefixlen, default=None)

    def ports(a: Sequence[PortRange], b: Sequence[PortRange]) -> list[PortRange]:
        return _common_ports(a, b) if a or b else []

    return Match.of(
        narrower(one.src, other.src),
        narrower(one.dst, other.dst),
        other.protocol if one.protocol is None else one.protocol,
        ports(one.src_ports, other.src_ports),
        ports(one.dst_ports, other.dst_ports),
    )


def are_opposite_services(one: Direction, other: Direction) -> bool:
    """Whether these are the requests to one service and the replies from another, such as to port 80 and from port 22.

    They overlap only in packets from the one service's port to the other's, which ordinary clients never send. So they
    may share a switch port at equal priority, and those packets are dropped.
    """
    sides = {(bool(each.packets.src_port), bool(each.packets.dst_port)) for each in (one, other)}
    return one.reply != other.reply and sides == {(True, False), (False, True)}


def conflicts(requests: Iterable[Request]) -> Iterator[tuple[str, Direction, Direction]]:
    """Pairs that would need different priorities if they shared a switch port, each with the node where they meet.

    Two requests with no match at all are left out: they are clearly meant to have ports of their own. Of several
    requests with the same match, the first stands for all.
    """
    arriving: defaultdict[tuple[str, int], list[Direction]] = defaultdict(list)
    for request in requests:
        match = request.match
        arriving[request.ingress, request.priority].append(Direction(request.name, False, match))
        mirrored = match if match == _EVERYTHING else match.reversed()
        arriving[request.egress, request.priority].append(Direction(request.name, True, mirrored))
    for (node, _), directions in arriving.items():
        firsts: dict[Match, Direction] = {}
        for direction in directions:
            first = firsts.setdefault(direction.packets, direction)
            if first.request != direction.request and direction.packets != _EVERYTHING:
                yield node, first, direction
        distinct = list(firsts.values())
        for one, other in ((distinct[i], distinct[j]) for i, j in overlapping_pairs(list(firsts))):
            if one.request != other.request and not are_opposite_services(one, other):
                yield node, one, other


def overlap_warning(requests: Sequence[Request]) -> str | None:
    """A sentence on the first of `conflicts`, if there is one."""
    found = conflicts(requests if any(request.match != _EVERYTHING for request in requests) else ())
    if (first := next(found, None)) is None:
        return None
    node, one, other = first
    return (
        f"at node {node!r}, {one} and {other} both match {described(intersection(one.packets, other.packets))}"
        f"{', and other requests overlap too' if next(found, None) else ''}. "
        "If they share a switch port, give them different priorities"
    )


def described(match: Match) -> str:
    """A match in words, such as "tcp packets from 10.1.0.0/24 to port 80"."""

    def side(word: str, prefix: Prefix | None, ranges: Sequence[PortRange]) -> str:
        ports = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in ranges)
        parts = [str(prefix)] * bool(prefix) + [f"port {ports}"] * bool(ports)
        return " ".join(["", word, *parts]) if parts else ""

    number = match.protocol
    protocol = "IP" if number is None else _PROTOCOL_NAMES.get(number, f"protocol {number}")
    sides = side("from", match.src, match.src_ports) + side("to", match.dst, match.dst_ports)
    return f"{protocol} packets{sides}" if sides else f"all {protocol} packets"


def _connected(boxes: Sequence[_Box], group: list[int], axis: int) -> Iterator[list[int]]:
    """Split a group wherever no box spans a gap along this axis."""
    part: list[int] = []
    reach = -1
    for index in sorted(group, key=lambda index: boxes[index][axis]):
        first, last = boxes[index][axis]
        if first > reach and part:
            yield part
            part = []
        part.append(index)
        reach = max(reach, last)
    yield part


def _sweep(boxes: Sequence[_Box], group: list[int]) -> Iterator[tuple[int, int]]:
    """The pairs of boxes that overlap. Sweeping along the most varied field avoids comparing every pair."""
    axis = max(range(len(boxes[0])), key=lambda field: len({boxes[index][field] for index in group}))
    open_boxes: list[int] = []
    for index in sorted(group, key=lambda index: (boxes[index][axis], index)):
        box = boxes[index]
        open_boxes = [other for other in open_boxes if boxes[other][axis][1] >= box[axis][0]]
        for other in open_boxes:
            if all(a[0] <= b[1] and b[0] <= a[1] for a, b in zip(box, boxes[other], strict=True)):
                yield min(index, other), max(index, other)
        open_boxes.append(index)


def _common_ports(one: Sequence[PortRange], other: Sequence[PortRange]) -> list[PortRange]:
    """The ranges that two lists have in common. An empty list stands for every port."""
    ranges = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in product(one or [_ALL_PORTS], other or [_ALL_PORTS]))
    return [(first, last) for first, last in ranges if first <= last]


def _box(match: Match) -> _Box:
    versions = families(match)
    return (
        (versions[0], versions[-1]),
        address_range(match.src),
        address_range(match.dst),
        (0, 0xFF) if match.protocol is None else (match.protocol, match.protocol),
        (match.src_port[0], match.src_ports[-1][1]) if match.src_port else _ALL_PORTS,
        (match.dst_port[0], match.dst_ports[-1][1]) if match.dst_port else _ALL_PORTS,
    )


def address_range(prefix: Prefix | None) -> _Range:
    """The first and the last address of a prefix, as numbers."""
    if prefix is None:
        return 0, 1 << 128
    first = int(prefix.network_address)
    return first, first + (1 << prefix.max_prefixlen - prefix.prefixlen) - 1
