"""Packets that leave their chain but reach no host. No count shows that, but what the hosts send does."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.compiler.endpoints.claims import Claim
from controller.deployment.deployment import Deployment
from controller.deployment.switch import SwitchState
from controller.inventory.model import Address, mac_text
from controller.rules.actions import Port


class HostFault(NamedTuple):
    """What is wrong behind an endpoint port, and the requests that lose packets by it."""

    message: str
    requests: list[str]


def host_faults(deployment: Deployment, switch: SwitchState) -> Iterator[HostFault]:
    """The faults behind one switch's ports."""
    node = deployment.nodes.get(switch.dpid)
    senders, unanswered = switch.punts.senders.copy(), switch.punts.unanswered(switch.read_at)
    if node is None or node not in deployment.ports or not (senders or unanswered):
        return
    classifiers = deployment.program.classifiers
    claims: Mapping[Port, list[Claim]] = {
        number: classifiers[node, port].claims
        for port, number in deployment.ports[node].numbers.items()
        if (node, port) in classifiers
    }
    for (number, vlan), mac in senders.items():
        own = [claim for claim in claims.get(number, ()) if claim.endpoint.vlan in (None, vlan)]
        if own and all(claim.endpoint.mac not in (None, mac) for claim in own):
            yield _other_mac(own, mac)
    for port, address in unanswered.items():
        yield _no_host(port, claims.get(port, []), address)


def _other_mac(claims: list[Claim], mac: int) -> HostFault:
    first = claims[0]
    message = (
        f"the host on port {first.endpoint.port!r} has the MAC {mac_text(mac)}, but the packets of request "
        f"{first.request!r} are sent to {mac_text(first.endpoint.mac or 0)}. Correct its 'mac' in the inventory, or "
        "set 'lan: true' if the port has several hosts"
    )
    return HostFault(message, [claim.request for claim in claims])


def _no_host(port: Port, claims: list[Claim], address: Address) -> HostFault:
    message = (
        f"no host on the LAN at port {port} answers for {address}, so its packets are lost. If it is behind a router, "
        "give that router's 'mac' in place of 'lan'"
    )
    losing = (claim for claim in claims if claim.endpoint.lan and address in (claim.packets.src or (address,)))
    return HostFault(message, [claim.request for claim in losing])
