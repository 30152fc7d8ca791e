"""The resolved scenario: a network, the VNF types and the requests, with nothing left to look up."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from chainsteer.files.scalars import tidy
from chainsteer.wording import counted, format_rate
from placement.model.match import PROTOCOLS, Match, PortRange, Prefix
from topologies.network import Link, Network, Node

__all__ = [
    "FORMAT_VERSION",
    "PROTOCOLS",
    "Instance",
    "InstanceKey",
    "Match",
    "Mode",
    "PortRange",
    "Prefix",
    "Request",
    "Scenario",
    "Vnf",
]

FORMAT_VERSION = 2
"""The newest `version` of scenario and plan files. What uses none of its keys is written as version 1."""

Mode = Literal["bridge", "router", "tap", "proxy"]
"""How a VNF treats the frames that it is given."""
InstanceKey = tuple[str, int]
"""A node's name and a number that tells the instances at that node apart."""
_ALL_PACKETS = Match()
_POP_KEYS = ("cpus", "units_per_cpu", "opening_cost")
# The keys that version 2 added.
_NEW_NODE_KEYS = ("cpu_cost", "availability")
_NEW_VNF_KEYS = (
    "cpus",
    "units",
    "cost",
    "scale",
    "nodes",
    "max_instances",
    "shared",
    "mode",
    "nat",
    "start_s",
    "keep_dscp",
)
_NEW_REQUEST_KEYS = (
    "split",
    "reject_cost",
    "standby",
    "min_availability",
    "fragments",
    "http_get",
    "arrival",
    "lifetime",
)


@dataclass(frozen=True, slots=True)
class Vnf:
    """A VNF type. `command`, `one_armed` and `start_s` say how the lab runs it."""

    delay_ms: float = 0
    command: str | None = None
    one_armed: bool = False
    cpus: int = 1
    units: int | None = None
    """What one instance serves. `None` means its CPUs times the node's `units_per_cpu`."""
    cost: float = 0
    """Paid for each new instance."""
    scale: float = 1
    """The size that leaves a stage, for each unit that entered it."""
    nodes: tuple[str, ...] | None = None
    """Where new instances may run. `None` means anywhere."""
    max_instances: int | None = None
    shared: bool = True
    """If not, an instance serves one stage of one chain. A proxy is never shared."""
    mode: Mode = "bridge"
    nat: bool = False
    """Whether it rewrites addresses or ports. No chain visits one such instance twice."""
    stateful: bool = None  # type: ignore[assignment]
    """Whether open connections keep their instances when the plan changes. By default, a NAT's and a proxy's do."""
    start_s: float = 10
    """How long the lab waits for an instance to be ready."""
    keep_dscp: bool = False
    """Whether a router runs the fixed rules that let packets keep their DSCP."""

    def __post_init__(self) -> None:
        """Fill in what `mode` and `nat` imply."""
        if self.mode == "proxy":
            object.__setattr__(self, "shared", False)
        if self.stateful is None:
            object.__setattr__(self, "stateful", _is_stateful_by_default(self))


def _is_stateful_by_default(vnf: Vnf) -> bool:
    return vnf.nat or vnf.mode == "proxy"


@dataclass(frozen=True, slots=True)
class Instance:
    """One running copy of a VNF type at a node."""

    id: str
    node: str
    vnf: str


@dataclass(frozen=True, slots=True)
class Request:
    """A flow that must pass the VNF types of `chain` in order, and enters the first with `size` units."""

    name: str
    ingress: str
    egress: str
    chain: tuple[str, ...]
    size: int = 1
    max_delay_ms: float | None = None
    apart: tuple[tuple[str, ...], ...] = ()
    together: tuple[tuple[str, ...], ...] = ()
    match: Match = _ALL_PACKETS
    priority: int = 0
    symmetric: bool = True
    blocked_by: str | None = None
    """A VNF type of the chain that the lab expects to drop this request."""
    split: bool = False
    """Whether it may be divided into parts of whole units, each with a chain of its own."""
    reject_cost: float | None = None
    """The price of leaving it out. `None` means that it must be served."""
    standby: bool = False
    """Whether each of its chains must have a standby chain."""
    min_availability: float = 0
    fragments: bool = False
    """Whether it takes the IP fragments that could belong to more than one request on its port."""
    http_get: str | None = None
    """A path that the lab fetches over the chain. With `blocked_by`, only this fetch is meant to be dropped."""
    arrival: float | None = None
    """When it arrives in a simulation. A plan ignores times, and holds all requests at once."""
    lifetime: float | None = None
    """How long it stays in a simulation. `None` means to the end."""


_DEFAULT_NODE, _DEFAULT_VNF, _DEFAULT_REQUEST = Node(""), Vnf(), Request("", "", "", ())
_new_request_values = attrgetter(*_NEW_REQUEST_KEYS)
_optional_request_values = attrgetter(
    *(each.name for each in fields(Request) if each.name not in ("name", "ingress", "egress", "chain", "size"))
)
_NO_OPTIONAL_VALUES = _optional_request_values(_DEFAULT_REQUEST)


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
    instances: tuple[Instance, ...] = ()
    """The instances that already run. They take their CPUs and cost nothing, whether a plan uses them or not."""
    unit_mbps: float | None = None
    """The Mbit/s in one unit, if sizes and capacities are to be shown as rates."""

    @cached_property
    def request(self) -> Mapping[str, Request]:
        """The requests by name."""
        return {request.name: request for request in self.requests}

    @cached_property
    def instance(self) -> Mapping[str, Instance]:
        """The existing instances by id."""
        return {instance.id: instance for instance in self.instances}

    @cached_property
    def instance_at(self) -> Mapping[InstanceKey, Instance]:
        """The existing instances by the keys that solvers use. Those of each node are numbered from 0."""
        return {(node, n): each for node, found in self.instances_on.items() for n, each in enumerate(found)}

    @cached_property
    def instances_on(self) -> Mapping[str, Sequence[Instance]]:
        """The existing instances of each node that has any."""
        found: dict[str, list[Instance]] = {}
        for instance in self.instances:
            found.setdefault(instance.node, []).append(instance)
        return found

    @cached_property
    def instance_count(self) -> Counter[str]:
        """The number of existing instances of each VNF type."""
        return Counter(instance.vnf for instance in self.instances)

    @cached_property
    def vnf_types(self) -> tuple[str, ...]:
        """The VNF types that the requests pass, in the order of first use."""
        return tuple(dict.fromkeys(vnf for request in self.requests for vnf in request.chain))

    @cached_property
    def version(self) -> int:
        """The oldest format that can hold this scenario."""
        uses_new_key = (
            self.instances
            or self.unit_mbps
            or any(_changed(node, _DEFAULT_NODE, _NEW_NODE_KEYS) for node in self.network.nodes)
            or any(_changed(vnf, _DEFAULT_VNF, (*_NEW_VNF_KEYS, "stateful")) for vnf in self.vnfs.values())
            or any(map(_new_request_values(_DEFAULT_REQUEST).__ne__, map(_new_request_values, self.requests)))
            or any(request.match.more_src_ports or request.match.more_dst_ports for request in self.requests)
        )
        return 2 if uses_new_key else 1

    def amount(self, units: int) -> str:
        """A size or a capacity in the terms that the scenario uses: "900 Mbit/s", or "3 units"."""
        return counted(units, "unit") if self.unit_mbps is None else format_rate(units * self.unit_mbps)

    def bare_amount(self, units: int) -> str:
        """A size or a capacity as it is written in the scenario: "900 Mbit/s", or "3"."""
        return str(units) if self.unit_mbps is None else self.amount(units)

    def vnf(self, name: str) -> Vnf:
        """A VNF type's settings, which are the defaults when the scenario does not list it."""
        return self.vnfs.get(name) or _DEFAULT_VNF

    def delay_ms(self, request: Request, path: Sequence[str] = ()) -> float:
        """The delay of a request's VNFs plus that of the links along `path`."""
        links = (self.network.link[hop].delay_ms or 0 for hop in pairwise(path))
        return math.fsum((*links, *(self.vnf(name).delay_ms for name in request.chain)))

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data that needs no other file, with every node, link and request written out."""
        data: dict[str, Any] = {
            "version": self.version,
            "topology": _numbers(self, ("unit_mbps",))
            | {
                "nodes": [_node(node) for node in self.network.nodes],
                "links": [_link(link) for link in self.network.links],
            },
            "pop": _numbers(_DEFAULT_NODE, _POP_KEYS),
            "link": _numbers(Link(("", "")), ("cost",)),
        }
        if self.vnfs:
            data["vnfs"] = {name: _vnf(vnf) for name, vnf in self.vnfs.items()}
        if self.instances:
            data["instances"] = [{"id": each.id, "node": each.node, "vnf": each.vnf} for each in self.instances]
        return data | {"requests": [_request(request) for request in self.requests]}


def _numbers(source: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: tidy(value) for key in keys if (value := getattr(source, key)) is not None}


def _changed(source: object, default: object, keys: Iterable[str]) -> dict[str, Any]:
    """The values of those `keys` that are not the default, as plain data."""
    return {key: _plain(value) for key in keys if (value := getattr(source, key)) != getattr(default, key)}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return value if isinstance(value, bool | str) else tidy(value)


def _lists(groups: Iterable[Iterable[str]]) -> list[list[str]]:
    return [list(group) for group in groups]


def _node(node: Node) -> dict[str, Any]:
    values = _numbers(node, (*_POP_KEYS, "latitude", "longitude", "x", "y"))
    return {"name": node.name} | values | _changed(node, _DEFAULT_NODE, _NEW_NODE_KEYS)


def _link(link: Link) -> dict[str, Any]:
    return {"ends": list(link.ends)} | _numbers(link, ("cost", "capacity", "delay_ms"))


def _vnf(vnf: Vnf) -> dict[str, Any]:
    stateful = {} if vnf.stateful == _is_stateful_by_default(vnf) else {"stateful": vnf.stateful}
    changed = _changed(vnf, _DEFAULT_VNF, ("command", "one_armed", *_NEW_VNF_KEYS))
    return _numbers(vnf, ("delay_ms",)) | changed | stateful


def _request(request: Request) -> dict[str, Any]:
    data = {"name": request.name, "ingress": request.ingress, "egress": request.egress, "chain": list(request.chain)}
    if _optional_request_values(request) == _NO_OPTIONAL_VALUES:  # the common case in large scenarios
        return data | _numbers(request, ("size",))
    optional = {
        "apart": _lists(request.apart),
        "together": _lists(request.together),
        "match": request.match.to_dict(),
        "priority": request.priority,
        "blocked_by": request.blocked_by,
    }
    return (
        data
        | _numbers(request, ("size", "max_delay_ms"))
        | {key: value for key, value in optional.items() if value}
        | _changed(request, _DEFAULT_REQUEST, ("symmetric", *_NEW_REQUEST_KEYS))
    )
