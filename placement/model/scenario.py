"""The resolved scenario: a network, the VNF types and the requests, with nothing left to look up."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network
from itertools import pairwise
from pathlib import Path
from typing import Any

from chainsteer.files.scalars import tidy
from topologies.network import Link, Network, Node

FORMAT_VERSION = 1
"""The `version` that scenario and plan files are written in."""

Prefix = IPv4Network | IPv6Network
PortRange = tuple[int, int]
"""The first and the last port, both included."""

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "ah": 51, "icmpv6": 58, "sctp": 132}
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_POP_KEYS = ("cpus", "units_per_cpu", "opening_cost")


@dataclass(frozen=True, slots=True)
class Match:
    """The packets that belong to a request. `None` takes any value, so `Match()` is all IPv4 and IPv6.

    `src` and `dst` are of one family, and ports come only with TCP, UDP or SCTP.
    """

    src: Prefix | None = None
    dst: Prefix | None = None
    protocol: int | None = None
    src_port: PortRange | None = None
    dst_port: PortRange | None = None


@dataclass(frozen=True, slots=True)
class Vnf:
    """A VNF type. `command` and `one_armed` say how the lab runs it."""

    delay_ms: float = 0
    command: str | None = None
    one_armed: bool = False


@dataclass(frozen=True, slots=True)
class Request:
    """A flow that must pass the VNF types of `chain` in order, taking `size` units at each stage and link."""

    name: str
    ingress: str
    egress: str
    chain: tuple[str, ...]
    size: int = 1
    max_delay_ms: float | None = None
    apart: tuple[tuple[str, ...], ...] = ()
    together: tuple[tuple[str, ...], ...] = ()
    match: Match = Match()
    priority: int = 0
    symmetric: bool = True
    blocked_by: str | None = None
    """A VNF type of the chain that the lab expects to drop this request."""


@dataclass(frozen=True)
class Scenario:
    """A placement problem.

    `notes` says what reading it changed or warned of, and `files` which other files it named. Neither is saved.
    """

    network: Network
    requests: tuple[Request, ...]
    vnfs: Mapping[str, Vnf] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)

    @cached_property
    def request(self) -> Mapping[str, Request]:
        """The requests by name."""
        return {request.name: request for request in self.requests}

    def vnf(self, name: str) -> Vnf:
        """A VNF type's settings, which are the defaults when the scenario does not list it."""
        return self.vnfs.get(name) or Vnf()

    def delay_ms(self, request: Request, path: Sequence[str] = ()) -> float:
        """The delay of a request's VNFs plus that of the links along `path`."""
        links = (self.network.link[hop].delay_ms or 0 for hop in pairwise(path))
        return math.fsum((*links, *(self.vnf(name).delay_ms for name in request.chain)))

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data that needs no other file, with every node, link and request written out."""
        data = {
            "version": FORMAT_VERSION,
            "topology": {
                "nodes": [_node(node) for node in self.network.nodes],
                "links": [_link(link) for link in self.network.links],
            },
            "pop": _numbers(Node(""), _POP_KEYS),
            "link": _numbers(Link(("", "")), ("cost",)),
        }
        if self.vnfs:
            data["vnfs"] = {name: _vnf(vnf) for name, vnf in self.vnfs.items()}
        return data | {"requests": [_request(request) for request in self.requests]}


def _numbers(source: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: tidy(value) for key in keys if (value := getattr(source, key)) is not None}


def _lists(groups: Iterable[Iterable[str]]) -> list[list[str]]:
    return [list(group) for group in groups]


def _node(node: Node) -> dict[str, Any]:
    return {"name": node.name} | _numbers(node, (*_POP_KEYS, "latitude", "longitude", "x", "y"))


def _link(link: Link) -> dict[str, Any]:
    return {"ends": list(link.ends)} | _numbers(link, ("cost", "capacity", "delay_ms"))


def _vnf(vnf: Vnf) -> dict[str, Any]:
    return _numbers(vnf, ("delay_ms",)) | {
        key: value for key in ("command", "one_armed") if (value := getattr(vnf, key))
    }


def _request(request: Request) -> dict[str, Any]:
    data = {"name": request.name, "ingress": request.ingress, "egress": request.egress, "chain": list(request.chain)}
    optional = {
        "apart": _lists(request.apart),
        "together": _lists(request.together),
        "match": _match(request.match),
        "priority": request.priority,
        "blocked_by": request.blocked_by,
    }
    return (
        data
        | _numbers(request, ("size", "max_delay_ms"))
        | {key: value for key, value in optional.items() if value}
        | ({} if request.symmetric else {"symmetric": False})
    )


def _match(match: Match) -> dict[str, Any]:
    data = {
        "src": None if match.src is None else str(match.src),
        "dst": None if match.dst is None else str(match.dst),
        "protocol": None if match.protocol is None else _PROTOCOL_NAMES.get(match.protocol, match.protocol),
        "src_port": _ports(match.src_port),
        "dst_port": _ports(match.dst_port),
    }
    return {key: value for key, value in data.items() if value is not None}


def _ports(ports: PortRange | None) -> int | str | None:
    if ports is None:
        return None
    return ports[0] if ports[0] == ports[1] else f"{ports[0]}-{ports[1]}"
