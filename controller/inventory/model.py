"""The inventory: where a plan's names are on real switches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from chainsteer.errors import Problem
from controller.rules.actions import Port

Place = tuple[str | int, ...]
"""The keys that lead to a value in the file."""


class SwitchConfig(NamedTuple):
    """A node's datapath id, and its port towards each neighbour."""

    dpid: int
    links: Mapping[str, Port]


class Endpoint(NamedTuple):
    """A port, and the MAC address of the host or router on it."""

    port: Port
    mac: int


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
