"""Choosing addresses, protocols and ports that fit a request's match, or that just miss it.

A match is a box with four sides: source, destination, source port and destination port. With lists of ports it is
several boxes. A flow is a point. To avoid the other matches on a port, they are cut out of the box, and the point
nearest the preferred one is taken.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv6Address
from itertools import product

from placement.model.scenario import PROTOCOLS, Match, PortRange, Prefix

IpAddress = IPv4Address | IPv6Address
_Point = tuple[int, ...]
_Box = tuple[tuple[int, int], ...]

TCP, UDP, SCTP = PROTOCOLS["tcp"], PROTOCOLS["udp"], PROTOCOLS["sctp"]
ICMP = {4: PROTOCOLS["icmp"], 6: PROTOCOLS["icmpv6"]}
"""By IP version."""

EXPERIMENTAL = 253  # reserved for tests (RFC 3692); it stands for any protocol without ports
_IPV6_EXTENSION_HEADERS = (0, 43, 44, 51, 60)  # a switch looks past these for the protocol
_PREFERRED_PORTS = (40000, 5001)  # an ephemeral port, and iperf's
_SPARE_PORTS = (41000, 60999)  # ephemeral too


@dataclass(frozen=True, slots=True)
class Flow:
    """The headers that a match looks at. The ports mean nothing unless the protocol has them."""

    src: IpAddress
    dst: IpAddress
    protocol: int
    src_port: int
    dst_port: int

    @property
    def version(self) -> int:
        """4 or 6."""
        return self.src.version

    @property
    def has_ports(self) -> bool:
        """Whether the ports are sent."""
        return self.protocol in (TCP, UDP, SCTP)

    @property
    def ordinary(self) -> bool:
        """Whether two hosts can own these addresses and ports. Other flows are sent as ready-made frames."""
        return (
            self.src != self.dst
            and _is_host_address(self.src)
            and _is_host_address(self.dst)
            and self.src_port * self.dst_port > 0
        )

    def reversed(self) -> "Flow":
        """The flow of the replies."""
        return Flow(self.dst, self.src, self.protocol, self.dst_port, self.src_port)

    def __str__(self) -> str:
        name = next((name for name, number in PROTOCOLS.items() if number == self.protocol), None)
        ends = [
            f"{address} port {port}" if self.has_ports else str(address)
            for address, port in ((self.src, self.src_port), (self.dst, self.dst_port))
        ]
        return f"{name or f'protocol {self.protocol}'} from {ends[0]} to {ends[1]}"


def fitting_flows(match: Match, rivals: Sequence[Match], serial: int) -> tuple[Flow, ...]:
    """A flow for each IP version and protocol that fits `match` and none of `rivals`, the matches that override it.

    Where the match leaves the addresses open, `serial` gives each request its own.
    """
    found = {}
    for version in (4, 6):
        for protocol in _protocols(version) if match.protocol is None else (match.protocol,):
            if not _exists(version, protocol):
                continue
            holes = _boxes(rivals, version, protocol)
            for box in _boxes([match], version, protocol):
                points = (_nearest(point, box, holes) for point in _preferred(box, version, serial))
                if flows := [_flow(point, version, protocol) for point in points if point]:
                    best = min(flows, key=lambda flow: not flow.ordinary)
                    found[version, protocol] = best
                    if best.ordinary:
                        break
    return tuple(found.values())


def edge_flows(match: Match, rivals: Sequence[Match], fitting: Flow) -> list[Flow]:
    """The flow moved to the lowest and to the highest values of each prefix and port range that `match` sets."""
    limited = [bool(side) for side in (match.src, match.dst, match.src_ports, match.dst_ports)]
    holes = _boxes(rivals, fitting.version, fitting.protocol)
    own = _point(fitting)
    corners = (
        (tuple(side[end] if limit else value for side, limit, value in zip(box, limited, own, strict=True)), box)
        for box in _box_of_each_range(match, fitting.version)
        for end in (0, 1)
    )
    points = dict.fromkeys(_nearest(corner, box, holes) for corner, box in corners)
    return [_flow(point, fitting.version, fitting.protocol) for point in points if point and point != own]


def missing_flows(match: Match, others: Sequence[Match], fitting: Flow) -> list[Flow]:
    """Flows that differ from a fitting one in one respect, by the smallest step, and fit no match on the port."""
    point = _point(fitting)
    flows = [
        _flow((*point[:side], value, *point[side + 1 :]), fitting.version, fitting.protocol)
        for box in _box_of_each_range(match, fitting.version)
        for side, ((low, high), (_, top)) in enumerate(zip(box, _everything(fitting.version), strict=True))
        for value in (low - 1, high + 1)
        if 0 <= value <= top
    ]
    flows += [replace(fitting, protocol=protocol) for protocol in (UDP, TCP, EXPERIMENTAL)]
    other_version = 6 if fitting.version == 4 else 4
    elsewhere = next(_preferred(_everything(other_version), other_version, serial=0))
    protocol = ICMP[other_version] if fitting.protocol in ICMP.values() else fitting.protocol
    if match.src or match.dst:
        flows.append(_flow((*elsewhere[:2], *point[2:]), other_version, protocol))
    return [flow for flow in dict.fromkeys(flows) if not any(takes(taker, flow) for taker in (match, *others))]


def with_source_port(match: Match, flow: Flow, serial: int) -> Flow:
    """The flow from one of the source ports that `match` allows. Consecutive serials give different ports."""
    ranges = match.src_ports or (_SPARE_PORTS,)
    low, high = ranges[serial % len(ranges)]
    return replace(flow, src_port=low + serial // len(ranges) % (high - low + 1))


def with_source_address(match: Match, flow: Flow, serial: int) -> Flow:
    """The flow from one of the source addresses that `match` allows. Consecutive serials give different ones."""
    low, high = _span(match.src) or (int(flow.src), int(flow.src) + 0xFFFF)
    return replace(flow, src=type(flow.src)(low + serial % (high - low + 1)))


def takes(match: Match, flow: Flow) -> bool:
    """Whether the flow belongs to the match."""
    point = _point(flow)
    return any(_clamp(point, box) == point for box in _boxes([match], flow.version, flow.protocol))


def overlap(one: Match, other: Match) -> Match | None:
    """The match of the packets that belong to both, if there are any."""
    protocol = other.protocol if one.protocol is None else one.protocol
    src, dst = _narrower(one.src, other.src), _narrower(one.dst, other.dst)
    src_ports, dst_ports = _common(one.src_ports, other.src_ports), _common(one.dst_ports, other.dst_ports)
    versions = {prefix.version for prefix in (one.src, one.dst, other.src, other.dst) if prefix}
    if other.protocol not in (None, protocol) or len(versions) > 1 or src_ports is None or dst_ports is None:
        return None
    if protocol is not None and not any(_exists(version, protocol) for version in versions or (4, 6)):
        return None
    if any(a and b and not a.overlaps(b) for a, b in ((one.src, other.src), (one.dst, other.dst))):
        return None
    return Match.of(src, dst, protocol, src_ports, dst_ports)


def _common(one: Sequence[PortRange], other: Sequence[PortRange]) -> Sequence[PortRange] | None:
    """The ports in both lists, or `None` if there is none. An empty list stands for every port."""
    if not one or not other:
        return one or other
    pairs = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in product(one, other))
    return [(low, high) for low, high in pairs if low <= high] or None


def _narrower(*prefixes: Prefix | None) -> Prefix | None:
    return max(filter(None, prefixes), key=lambda prefix: prefix.prefixlen, default=None)


def _protocols(version: int) -> tuple[int, ...]:
    return UDP, TCP, ICMP[version], EXPERIMENTAL


def _exists(version: int, protocol: int) -> bool:
    if protocol in ICMP.values():
        return protocol == ICMP[version]
    return version == 4 or protocol not in _IPV6_EXTENSION_HEADERS


def _is_host_address(address: IpAddress) -> bool:
    if address.is_multicast or address.is_loopback or address.is_unspecified:
        return False
    if isinstance(address, IPv4Address):
        return 0 < address.packed[0] < 240  # 0/8 and 240/4 are reserved
    return not address.is_link_local and address.packed[0] != 0


def _everything(version: int) -> _Box:
    addresses = (0, 2 ** (32 if version == 4 else 128) - 1)
    return addresses, addresses, (0, 65535), (0, 65535)


def _sides(match: Match, version: int) -> list[Sequence[tuple[int, int]]]:
    """The ranges that a match allows on each of the four sides."""
    prefixes = ([span] if (span := _span(prefix)) else [] for prefix in (match.src, match.dst))
    sides = (*prefixes, match.src_ports, match.dst_ports)
    return [ranges or [whole] for ranges, whole in zip(sides, _everything(version), strict=True)]


def _boxes(matches: Iterable[Match], version: int, protocol: int) -> list[_Box]:
    return [
        box
        for match in matches
        if match.protocol in (None, protocol) and all(p.version == version for p in (match.src, match.dst) if p)
        for box in product(*_sides(match, version))
    ]


def _box_of_each_range(match: Match, version: int) -> list[_Box]:
    """Just enough of a match's boxes that each of its port ranges is in one."""
    sides = _sides(match, version)
    return [tuple(ranges[n % len(ranges)] for ranges in sides) for n in range(max(map(len, sides)))]


def _span(prefix: Prefix | None) -> tuple[int, int] | None:
    return None if prefix is None else (int(prefix.network_address), int(prefix.broadcast_address))


def _preferred(box: _Box, version: int, serial: int) -> Iterator[_Point]:
    """Points to try in turn: 10.0.N.1 to 10.0.N.2 or fd00:N::1 to fd00:N::2, else the first hosts of the prefixes."""
    base = (10 << 24) + (serial << 8) if version == 4 else (0xFD00 << 112) + (serial << 96)
    # Later pairs serve prefixes so small that both ends would get one address, or so wide that they start at 0.
    for hosts in ((1, 2), (2, 1), (0, 1), (1, 0), (1 << 24, 2 << 24), (1 << 120, 2 << 120)):
        addresses = [
            base + host if low <= base + host <= high else low + host
            for host, (low, high) in zip(hosts, box[:2], strict=True)
        ]
        yield (*addresses, *_PREFERRED_PORTS)


def _nearest(wanted: _Point, box: _Box, holes: Sequence[_Box]) -> _Point | None:
    """A point of the box that lies in no hole, or `None` when the holes cover it."""
    pieces = [box]
    while pieces:
        piece = pieces.pop()
        point = _clamp(wanted, piece)
        hole = next((hole for hole in holes if _clamp(point, hole) == point), None)
        if hole is None:
            return point
        pieces += _cut(piece, hole)
    return None


def _cut(box: _Box, hole: _Box) -> Iterator[_Box]:
    """The disjoint boxes that remain when an overlapping hole is taken out."""
    for side, ((low, high), (first, last)) in enumerate(zip(box, hole, strict=True)):
        for rest in ((low, first - 1), (last + 1, high)):
            if rest[0] <= rest[1]:
                yield (*box[:side], rest, *box[side + 1 :])
        box = (*box[:side], (max(low, first), min(high, last)), *box[side + 1 :])


def _clamp(point: _Point, box: _Box) -> _Point:
    return tuple(min(max(value, low), high) for value, (low, high) in zip(point, box, strict=True))


def _point(flow: Flow) -> _Point:
    return int(flow.src), int(flow.dst), flow.src_port, flow.dst_port


def _flow(point: _Point, version: int, protocol: int) -> Flow:
    address = IPv4Address if version == 4 else IPv6Address
    return Flow(address(point[0]), address(point[1]), protocol, point[2], point[3])
