"""ARP and IPv6 neighbour discovery. What becomes of them depends on what is on the port.

    one host or router   every address is answered for, with `PROXY_MAC`
    a LAN with gateways  only those are answered for, so its hosts still find each other
    a LAN without        the messages are relayed along the requests' lanes, and the hosts at the far end answer

With `other_traffic: pass`, only gateways are answered for, and the rest goes on to the operator's rules.

`PROXY_MAC` does for every address, since the classifier overwrites the destination MAC anyway. Questions that a host
asks about its own address get no answer, which keeps duplicate address detection working.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from chainsteer.errors import InputError
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints import punts
from controller.compiler.endpoints.claims import Claim, Relayed
from controller.compiler.endpoints.frames import ADVERTISEMENT, ICMP, PROXY_MAC, SOLICITATION
from controller.compiler.endpoints.layout import KIND_FIELD, NEIGHBOURS, PASS, SECOND_LOOKUP, Kind, is_kind, look_up_as
from controller.compiler.endpoints.matches import ETH_TYPES, Terms, in_vlan
from controller.inventory.model import Address
from controller.rules.actions import IN_PORT, Action, Clone, CopyField, Output, Port, SetField
from controller.rules.rule import ANSWER, ARP, ARP_TYPE, CLASSIFY, Rule, Term
from placement.model.overlaps import families

ANY_ARP: Terms = (("eth_type", ARP_TYPE, None),)

_COPIES_FOR_AN_END = 3  # more than one, so that a chain which is down does not cut off the others that lead there
_MOST_COPIES = 500  # their actions must fit into one OpenFlow message
_ADDRESS_TO_SENDER = (CopyField("eth_src", "eth_dst"), SetField("eth_src", PROXY_MAC))
_TELL_CONTROLLER = punts.punt(punts.Reason.NEIGHBOUR)


def _icmpv6(kind: int, *source: Term) -> Terms:
    return ETH_TYPES[6], *source, ("ip_proto", ICMP[6], None), ("icmpv6_type", kind, None)


# By IP version.
QUESTIONS = {4: (*ANY_ARP, ("arp_op", 1, None)), 6: _icmpv6(SOLICITATION)}
ANSWERS = {4: (*ANY_ARP, ("arp_op", 2, None)), 6: _icmpv6(ADVERTISEMENT)}
_MESSAGES = (ANY_ARP, QUESTIONS[6], ANSWERS[6])


def answering(table: int, priority: int, port: Port | None) -> list[Rule]:
    """The rules that answer every question on a port. The switch also needs `RESPONDER`."""
    return [Rule(SHARED, table, priority, port, terms, goto=ARP) for terms in _MESSAGES]


def _arp_responder() -> list[Rule]:
    request = QUESTIONS[4]
    # Announcements have equal sender and target. OpenFlow cannot compare two fields, so there is a rule for each
    # way in which one bit can differ.
    differing = [
        Rule(SHARED, ARP, 1, None, (*request, ("arp_spa", sender, bit), ("arp_tpa", sender ^ bit, bit)), goto=ANSWER)
        for bit in (1 << index for index in range(32))
        for sender in (0, bit)
    ]
    answer: tuple[Action, ...] = (
        *_TELL_CONTROLLER,
        *_ADDRESS_TO_SENDER,
        SetField("arp_op", 2),
        CopyField("arp_sha", "arp_tha"),
        SetField("arp_sha", PROXY_MAC),
        # Swap the two IP addresses, by way of a register.
        CopyField("arp_spa", "reg0"),
        CopyField("arp_tpa", "arp_spa"),
        CopyField("reg0", "arp_tpa"),
        Output(IN_PORT),
    )
    return [
        Rule(SHARED, ARP, 2, None, (*request, ("arp_spa", 0, None))),  # duplicate address detection
        *differing,
        Rule(SHARED, ANSWER, 1, None, request, answer),
    ]


def _discovery_responder() -> list[Rule]:
    # The kernel datapath cannot turn a solicitation into an advertisement, so the controller sends that. The switch
    # also returns it as a solicitation *from* the address asked for, which tells the host the MAC just as well
    # (RFC 4861, 7.2.3) and needs no controller.
    mirror: tuple[Action, ...] = (
        *_TELL_CONTROLLER,
        *_ADDRESS_TO_SENDER,
        CopyField("ipv6_src", "ipv6_dst"),
        CopyField("nd_target", "ipv6_src"),
        CopyField("ipv6_dst", "nd_target"),
        SetField("nd_sll", PROXY_MAC),
        Output(IN_PORT),
    )
    return [
        Rule(SHARED, ARP, 2, None, _icmpv6(SOLICITATION, ("ipv6_src", 0, None))),  # duplicate address detection
        Rule(SHARED, ARP, 1, None, (*QUESTIONS[6], ("icmpv6_code", 0, None)), mirror),
    ]


RESPONDER = frozenset(
    (*_arp_responder(), *_discovery_responder(), Rule(SHARED, ARP, 0, None, (), _TELL_CONTROLLER), *punts.RULES)
)
"""The rules that turn a question into its answer. Announcements only tell the controller their sender's MAC."""

RULES = (
    *RESPONDER,
    *answering(CLASSIFY, NEIGHBOURS, None),
    Rule(SHARED, CLASSIFY, SECOND_LOOKUP.start, None, ((KIND_FIELD, int(Kind.COPY), int(Kind.COPY)),)),
)
"""All that a port needs which has one host or router, in any VLAN."""


def port_rules(where: str, port: Port, claims: list[Claim], *, passes: bool) -> Iterator[Rule]:
    """The rules by which a port departs from `RULES`."""
    if not passes and not any(c.endpoint.lan or c.endpoint.vlan is not None or c.relayed for c in claims):
        return
    by_vlan: defaultdict[int | None, list[Claim]] = defaultdict(list, {None: []})
    for claim in claims:
        by_vlan[claim.endpoint.vlan].append(claim)
    unanswered = PASS if passes else ()
    copies = _copies(where, claims)
    for claim, kind in copies.items():
        yield claim.rule(SECOND_LOOKUP.start + 1, (is_kind(kind),))
    for vlan, own in by_vlan.items():
        # Each VLAN has three priorities, above the three for frames of any VLAN.
        priority = NEIGHBOURS + (1 if vlan is None else 4)
        answers_all = bool(own) and not passes and not any(claim.endpoint.lan for claim in own)
        for terms in _MESSAGES:
            yield Rule(SHARED, CLASSIFY, priority, port, in_vlan(vlan, terms), unanswered, ARP if answers_all else None)
        for family in (4, 6):
            relaying = [claim for claim in own if claim in copies and family in families(claim.match)]
            for terms, least in ((QUESTIONS[family], Relayed.EVERYTHING), (ANSWERS[family], Relayed.ANSWERS)):
                if clones := [Clone(look_up_as(copies[claim])) for claim in relaying if claim.relayed >= least]:
                    last = _TELL_CONTROLLER if answers_all else unanswered
                    yield Rule(SHARED, CLASSIFY, priority + 1, port, in_vlan(vlan, terms), (*clones, *last))
        for gateway in {gateway for claim in own for gateway in claim.endpoint.gateways}:
            yield Rule(SHARED, CLASSIFY, priority + 2, port, in_vlan(vlan, _asks_for(gateway)), goto=ARP)


def _copies(where: str, claims: list[Claim]) -> dict[Claim, int]:
    """The claims whose lanes get a copy of the relayed messages, each with the `Kind` that marks its copy."""
    copies: dict[Claim, int] = {}
    counts: Counter[object] = Counter()
    for claim in claims:
        way = claim.endpoint.vlan, claim.far_end, families(claim.match)
        if claim.relayed and counts[way] < _COPIES_FOR_AN_END:
            counts[way] += 1
            copies[claim] = Kind.COPY + len(copies)
    if len(copies) > _MOST_COPIES:
        raise InputError(f"{where}: ARP can be relayed along at most {_MOST_COPIES} chains. Give the LANs a 'gateway'.")
    return copies


def _asks_for(address: Address) -> Terms:
    if address.version == 4:
        return *QUESTIONS[4], ("arp_tpa", int(address), None)
    return *QUESTIONS[6], ("icmpv6_code", 0, None), ("nd_target", int(address), None)
