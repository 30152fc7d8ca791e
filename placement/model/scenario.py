"""The resolved scenario: a network, the VNF types and the requests, with nothing left to look up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network
from itertools import pairwise
from pathlib import Path

from topologies.network import Network

Prefix = IPv4Network | IPv6Network
PortRange = tuple[int, int]
"""The first and the last port, both included."""

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "ah": 51, "icmpv6": 58, "sctp": 132}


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

    `notes` says what reading it changed or found doubtful, and `files` which others it named. Neither is stored.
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
