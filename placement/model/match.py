"""The packets that belong to a request."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from typing import Any

Prefix = IPv4Network | IPv6Network
PortRange = tuple[int, int]
"""The first and the last port, both included."""

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "ah": 51, "icmpv6": 58, "sctp": 132}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


@dataclass(frozen=True, slots=True)
class Match:
    """The packets that belong to a request. `None` takes any value, so `Match()` is all IPv4 and IPv6.

    `src` and `dst` are of one family, and ports come only with TCP, UDP or SCTP. `src_port` and `dst_port` hold
    only the first range of a list: read `src_ports` and `dst_ports`.
    """

    src: Prefix | None = None
    dst: Prefix | None = None
    protocol: int | None = None
    src_port: PortRange | None = None
    dst_port: PortRange | None = None
    more_src_ports: tuple[PortRange, ...] = ()
    more_dst_ports: tuple[PortRange, ...] = ()

    @classmethod
    def of(
        cls,
        src: Prefix | None = None,
        dst: Prefix | None = None,
        protocol: int | None = None,
        src_ports: Iterable[PortRange] = (),
        dst_ports: Iterable[PortRange] = (),
    ) -> "Match":
        """A match with any number of port ranges, which are sorted and merged. No range means any port."""
        sources, targets = _merged(src_ports), _merged(dst_ports)
        return cls(src, dst, protocol, next(iter(sources), None), next(iter(targets), None), sources[1:], targets[1:])

    @property
    def src_ports(self) -> tuple[PortRange, ...]:
        """All the ranges of source ports. None at all means any port."""
        return (self.src_port, *self.more_src_ports) if self.src_port else ()

    @property
    def dst_ports(self) -> tuple[PortRange, ...]:
        """All the ranges of destination ports. None at all means any port."""
        return (self.dst_port, *self.more_dst_ports) if self.dst_port else ()

    def reversed(self) -> "Match":
        """The match of the replies."""
        return Match(
            self.dst, self.src, self.protocol, self.dst_port, self.src_port, self.more_dst_ports, self.more_src_ports
        )

    def to_dict(self) -> dict[str, Any]:
        """The keys that are set, as a scenario file has them."""
        data = {
            "src": None if self.src is None else str(self.src),
            "dst": None if self.dst is None else str(self.dst),
            "protocol": None if self.protocol is None else _PROTOCOL_NAMES.get(self.protocol, self.protocol),
            "src_port": _ports(self.src_ports),
            "dst_port": _ports(self.dst_ports),
        }
        return {key: value for key, value in data.items() if value is not None}


def _merged(ranges: Iterable[PortRange]) -> tuple[PortRange, ...]:
    merged: list[PortRange] = []
    for first, last in sorted(ranges):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return tuple(merged)


def _ports(ranges: Sequence[PortRange]) -> int | str | list[int | str] | None:
    written: list[int | str] = [first if first == last else f"{first}-{last}" for first, last in ranges]
    return written if len(written) > 1 else next(iter(written), None)
