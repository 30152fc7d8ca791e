"""What each request wants from the ports at its two ends."""

from collections import defaultdict
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from controller.compiler import carrier
from controller.compiler.choice.tracking import endpoint_zone
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.matches import Terms, in_vlan, pop_vlan
from controller.inventory.fit import rejected_ends
from controller.inventory.lans import Attachment, attachments, bridged_lans
from controller.inventory.model import Endpoint, Inventory
from controller.rules.actions import Action, Port, SetField
from controller.rules.rule import CLASSIFY, STEER, Rule
from placement.model.overlaps import Direction
from placement.model.plan import Plan
from placement.model.scenario import Match, Prefix

DESTINATION_FIELD = "reg0"

NodePort = tuple[str, Port]


class Relayed(IntEnum):
    """Which of the ARP and neighbour discovery messages on its port a lane carries to the other end."""

    NOTHING = 0
    ANSWERS = 1
    EVERYTHING = 2


class Claim(NamedTuple):
    """A lane's claim to packets from a port. `match` is the request's, so a reply claims its mirror image."""

    request: str
    reply: bool
    match: Match
    priority: int
    cookie: int
    """`SHARED` for a rejected request. Its packets are dropped, or they would take another request's chain."""
    destination_id: int
    endpoint: Endpoint
    fragments: bool = False
    relayed: Relayed = Relayed.NOTHING
    far_end: Attachment | None = None
    """Where the relayed messages go."""
    zone: int | None = None
    """For the replies of a request whose addresses are rewritten, the zone of their connections."""
    nat: bool = False
    """Whether those connections have a NAT's address, and not the client's."""

    @property
    def packets(self) -> Match:
        """The packets claimed, as they arrive on the port."""
        return self.match.reversed() if self.reply else self.match

    @property
    def destination(self) -> Prefix | None:
        """The addresses that those packets go to."""
        return self.match.src if self.reply else self.match.dst

    @property
    def direction(self) -> Direction:
        return Direction(self.request, self.reply, self.packets)

    def rule(self, priority: int, terms: Terms) -> Rule:
        """A rule that puts the packets with these terms on the lane, if they are in the endpoint's VLAN."""
        port, vlan = self.endpoint.port, self.endpoint.vlan
        match = in_vlan(vlan, terms)
        if self.cookie == SHARED:
            return Rule(SHARED, CLASSIFY, priority, port, match)
        return Rule(
            self.cookie, CLASSIFY, priority, port, match, entry_actions(self.cookie, self.destination_id, vlan), STEER
        )


def entry_actions(cookie: int, destination_id: int, vlan: int | None) -> tuple[Action, ...]:
    """The actions that put a packet on a lane. The destination id also tells a restarted controller where it leads."""
    return SetField(DESTINATION_FIELD, destination_id), *pop_vlan(vlan), carrier.write_tag(cookie, 0)


def port_claims(
    plan: Plan, inventory: Inventory, entry: Callable[[str, bool], tuple[int, int] | None]
) -> dict[NodePort, list[Claim]]:
    """Each endpoint port's claims.

    `entry` gives the cookie and the destination id for a request's packets or, with `True`, for its replies. It gives
    `None` where they make no claim.
    """
    bridged = bridged_lans(plan, inventory)
    rewriting = {name for name, vnf in plan.scenario.vnfs.items() if vnf.nat or vnf.mode == "proxy"}
    claims: defaultdict[NodePort, list[Claim]] = defaultdict(list)
    for request in plan.scenario.requests:
        if request.name not in plan.chains_of:
            continue
        ends = inventory.endpoints[request.name]
        for reply, node in ((False, request.ingress), (True, request.egress)):
            if (fed := entry(request.name, reply)) is None:
                continue
            claim = Claim(request.name, reply, request.match, request.priority, *fed, ends[reply], request.fragments)
            if reply and not rewriting.isdisjoint(request.chain):
                nat = any(plan.scenario.vnf(name).nat for name in request.chain)
                claim = claim._replace(zone=endpoint_zone(inventory.switches[node].dpid, claim.endpoint), nat=nat)
            if bridged:
                here, there = attachments(request, ends)[:: -1 if reply else 1]
                if here != there and (here in bridged or there in bridged):
                    relayed = Relayed.EVERYTHING if here in bridged else Relayed.ANSWERS
                    claim = claim._replace(relayed=relayed, far_end=there)
            claims[node, claim.endpoint.port].append(claim)
    for request, reply, node, end in rejected_ends(plan, inventory):
        claims[node, end.port].append(Claim(request.name, reply, request.match, request.priority, SHARED, 0, end))
    return claims


def sharing_a_vlan(claims: list[Claim]) -> list[list[Claim]]:
    """For each VLAN of a port, the claims that its frames can match. One without a VLAN is in every list."""
    by_vlan: defaultdict[int | None, list[Claim]] = defaultdict(list)
    for claim in claims:
        by_vlan[claim.endpoint.vlan].append(claim)
    in_any = by_vlan.pop(None, [])
    return [in_any + own for own in by_vlan.values()] or [in_any]
