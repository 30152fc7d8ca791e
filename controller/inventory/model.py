"""The inventory: where a plan's names are on real switches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from chainsteer.errors import Problem
from controller.rules.actions import Port

Place = tuple[str | int, ...]
"""The keys that lead to a value in the file."""

Address = IPv4Address | IPv6Address

UNTAGGED = 0
"""The `vlan` of an endpoint whose frames have no VLAN tag."""


class SwitchConfig(NamedTuple):
    """A node's datapath id, and its port towards each neighbour."""

    dpid: int
    links: Mapping[str, Port]
    """For a link of several cables, the first one's port."""
    cables: Mapping[str, tuple[Port, ...]] = {}
    """All the ports of each link that has more than one cable."""
    passes_other_traffic: bool = False
    """On endpoint and link ports, what belongs to no request goes on to the operator's own rules."""

    def link_ports(self, neighbour: str) -> tuple[Port, ...]:
        """The port of each cable towards a neighbour."""
        return self.cables.get(neighbour) or (self.links[neighbour],)


class Endpoint(NamedTuple):
    """A port, and the host, router or LAN on it."""

    port: Port
    mac: int | None
    """That of the host or router. A LAN has `None`: its hosts' MACs are learned."""
    gateways: tuple[Address, ...] = ()
    """The addresses that a LAN's hosts use as their router."""
    vlan: int | None = None
    """A VLAN id or `UNTAGGED`. With `None`, every frame is taken as it comes."""

    @property
    def lan(self) -> bool:
        return self.mac is None


class Ends(NamedTuple):
    """Where a request's packets come from and go to."""

    ingress: Endpoint
    egress: Endpoint


@dataclass(frozen=True)
class Inventory:
    """Switches by node, ports by instance id (requests enter the first), and endpoints by request."""

    switches: Mapping[str, SwitchConfig]
    instances: Mapping[str, tuple[Port, ...]]
    endpoints: Mapping[str, Ends]
    locate: Callable[[Place, str], Problem] = field(
        default=lambda place, message: Problem(message), compare=False, repr=False
    )
    """Gives a message the file and line of a place."""
    instance_macs: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """By instance id, the MAC of each arm of a router or proxy, in the order of its ports."""
    instance_switches: Mapping[str, str] = field(default_factory=dict)
    """By instance id, the node that the inventory gives for it. It matters only while no plan uses that instance."""

    @cached_property
    def has_lans(self) -> bool:
        return any(end.lan for ends in self.endpoints.values() for end in ends)

    def has_link(self, here: str, there: str) -> bool:
        """Whether both ends of a link are listed."""
        ends = ((here, there), (there, here))
        return all(node in self.switches and other in self.switches[node].links for node, other in ends)


def openflow_name(port: Port) -> Port:
    """A port as a switch reports it: OpenFlow cuts names after 15 bytes."""
    return port.encode()[:15].decode(errors="ignore") if isinstance(port, str) else port


def mac_text(mac: int) -> str:
    """A MAC address in the form `02:00:00:00:00:01`."""
    return mac.to_bytes(6).hex(":")
