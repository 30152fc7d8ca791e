"""Which of a plan's LANs are bridged to the other end of their requests, and which are routed."""

from typing import NamedTuple

from controller.inventory.model import Ends, Inventory
from controller.rules.actions import Port
from placement.model.plan import Plan
from placement.model.scenario import Request


class Attachment(NamedTuple):
    """Where an endpoint is. Endpoints that have the same one are in one broadcast domain."""

    node: str
    port: Port
    vlan: int | None


def attachments(request: Request, ends: Ends) -> tuple[Attachment, Attachment]:
    """Those of a request's ingress and egress."""
    ingress, egress = ends
    return Attachment(request.ingress, ingress.port, ingress.vlan), Attachment(request.egress, egress.port, egress.vlan)


def bridged_lans(plan: Plan, inventory: Inventory) -> set[Attachment]:
    """The LANs whose ARP and neighbour discovery must be relayed, since no gateway or other rules see to them."""
    lans, routed = set(), set()
    for name, ends in inventory.endpoints.items():
        if (ends.ingress.mac is None or ends.egress.mac is None) and name in plan.chains_of:
            for end, attachment in zip(ends, attachments(plan.scenario.request[name], ends), strict=True):
                if end.gateways:
                    routed.add(attachment)
                elif end.lan and not inventory.switches[attachment.node].passes_other_traffic:
                    lans.add(attachment)
    return lans - routed
