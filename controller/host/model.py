"""A host's Open vSwitch, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from controller.rules.actions import Port


class FarEnd(NamedTuple):
    """What is known of the device at the other end of a port's cable."""

    namespace: str | None = None
    name: str | None = None
    mac: str | None = None
    addresses: tuple[IPv4Address | IPv6Address, ...] = ()


class Underlay(NamedTuple):
    """The route that a tunnel's packets take, and the bytes that the tunnel adds to an IP packet."""

    device: str
    mtu: int
    overhead: int


@dataclass(frozen=True)
class Interface:
    """What OpenFlow and the inventory call a port. In Open vSwitch's database, a port can be a bond of several."""

    name: str
    number: int | None
    """`None` if Open vSwitch could not open it."""
    kind: str = "system"
    bond: str | None = None
    mac: int = 0
    mtu: int | None = None
    error: str | None = None
    is_up: bool = True
    blocked: tuple[str, ...] = ()
    """Those of `forward` and `receive` that are switched off."""
    access_vlan: int | None = None
    adds_second_tag: bool = False
    gets_floods: bool = True
    """`NORMAL` floods into it. It does not into a trunk for none but the two highest VLAN ids, which nobody uses."""
    bfd: Mapping[str, str] = field(default_factory=dict)
    peer: str | None = None
    """The other end of a patch port, or of a veth pair that has both ends on this host."""
    far_end: FarEnd = FarEnd()  # noqa: RUF009 (it is immutable)
    underlay: Underlay | None = None


@dataclass(frozen=True)
class LocalBridge:
    name: str
    dpid: int | None
    interfaces: tuple[Interface, ...] = ()
    description: str = ""
    is_secure: bool = True
    has_controller: bool = True
    has_in_band_control: bool = False
    spanning_tree: tuple[str, ...] = ()
    """Those of `stp` and `rstp` that are on."""
    speaks_openflow13: bool = True
    fragment_mode: str = "normal"
    our_rules: tuple[str, ...] = ()
    has_other_rules: bool = False
    carries_host_traffic: bool = False
    """The host has an address on it, so a change could cut the host off."""

    def find(self, port: Port) -> Interface | None:
        """The interface with this number or whole name."""
        return next((each for each in self.interfaces if port in (each.name, each.number)), None)


class SwitchHost(NamedTuple):
    bridges: tuple[LocalBridge, ...]
    vlan_limit: int = 1
    """How many VLAN tags Open vSwitch looks past. With 0 there is no limit."""
