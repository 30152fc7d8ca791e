"""ARP and IPv6 neighbour discovery, answered on the port that asks, so that neither ever crosses the network.

The classifier overwrites the destination MAC anyway, so every address resolves to `PROXY_MAC`. Questions that a host
asks about its own address get no answer, which keeps duplicate address detection working.
"""

import struct

from controller.compiler.cookies import SHARED
from controller.rules.actions import IN_PORT, Action, CopyField, Output, Port, SetField, ToController
from controller.rules.rule import ANSWER, ARP, ARP_TYPE, CLASSIFY, IPV6, TOP, Rule, Term

PROXY_MAC = 0x02_C5_7E_00_00_01

_ICMPV6, _SOLICITATION, _ADVERTISEMENT = 58, 135, 136
_ROUTER_SOLICITED_OVERRIDE = 0xE0000000  # the three flags of an advertisement
_TARGET_MAC_OPTION = 2
_PUNTED_BYTES = 128  # enough for a solicitation with a VLAN tag
_ARP_REQUEST: tuple[Term, ...] = (("eth_type", ARP_TYPE, None), ("arp_op", 1, None))
_ADDRESS_TO_SENDER = (CopyField("eth_src", "eth_dst"), SetField("eth_src", PROXY_MAC))


def _icmpv6(kind: int, *source: Term) -> tuple[Term, ...]:
    return ("eth_type", IPV6, None), *source, ("ip_proto", _ICMPV6, None), ("icmpv6_type", kind, None)


def _arp_rules() -> list[Rule]:
    # Announcements have equal sender and target. OpenFlow cannot compare two fields, so there is a rule for each
    # way in which one bit can differ.
    differing = [
        Rule(
            SHARED, ARP, 1, None, (*_ARP_REQUEST, ("arp_spa", sender, bit), ("arp_tpa", sender ^ bit, bit)), goto=ANSWER
        )
        for bit in (1 << index for index in range(32))
        for sender in (0, bit)
    ]
    answer: tuple[Action, ...] = (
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
        # A request from the address 0 is duplicate address detection, and is dropped.
        Rule(SHARED, CLASSIFY, TOP, None, (*_ARP_REQUEST, ("arp_spa", 0, None))),
        Rule(SHARED, CLASSIFY, TOP - 1, None, _ARP_REQUEST, goto=ARP),
        *differing,
        Rule(SHARED, ARP, 0),
        Rule(SHARED, ANSWER, 1, None, _ARP_REQUEST, answer),
    ]


def _discovery_rules() -> list[Rule]:
    # The kernel datapath cannot turn a solicitation into an advertisement, so the controller sends that. The switch
    # also returns it as a solicitation *from* the address asked for, which tells the host the MAC just as well
    # (RFC 4861, 7.2.3) and needs no controller.
    mirror: tuple[Action, ...] = (
        ToController(_PUNTED_BYTES),
        *_ADDRESS_TO_SENDER,
        CopyField("ipv6_src", "ipv6_dst"),
        CopyField("nd_target", "ipv6_src"),
        CopyField("ipv6_dst", "nd_target"),
        SetField("nd_sll", PROXY_MAC),
        Output(IN_PORT),
    )
    solicitation = (*_icmpv6(_SOLICITATION), ("icmpv6_code", 0, None))
    return [
        Rule(SHARED, CLASSIFY, TOP, None, _icmpv6(_SOLICITATION, ("ipv6_src", 0, None))),
        Rule(SHARED, CLASSIFY, TOP - 1, None, solicitation, mirror),
        Rule(SHARED, CLASSIFY, TOP, None, _icmpv6(_ADVERTISEMENT)),
    ]


RULES = frozenset((*_arp_rules(), *_discovery_rules()))
"""What every switch with an endpoint needs."""


def answering(table: int, priority: int, port: Port) -> list[Rule]:
    """The rules that answer every question on a port that has no classifier."""
    moved = [
        rule._replace(table=table, priority=priority + rule.priority - TOP, port=port)
        for rule in RULES
        if rule.table == CLASSIFY
    ]
    return [*moved, *(rule for rule in RULES if rule.table != CLASSIFY)]


def advertisement(frame: bytes) -> bytes | None:
    """The answer to a neighbour solicitation, or `None` when the frame is anything else."""
    start = 18 if frame[12:14] in (b"\x81\x00", b"\x88\xa8") else 14  # the IPv6 header, after any VLAN tag
    packet = frame[start:]
    if len(packet) < 64 or frame[start - 2 : start] != IPV6.to_bytes(2):
        return None
    next_header, hop_limit, asker, icmp_type, target = struct.unpack_from("!6xBB16s16xB7x16s", packet)
    # Only a packet that no router has forwarded still has a hop limit of 255.
    if (next_header, hop_limit, icmp_type) != (_ICMPV6, 255, _SOLICITATION) or asker in (bytes(16), target):
        return None
    proxy = PROXY_MAC.to_bytes(6)
    body = struct.pack("!I16sBB6s", _ROUTER_SOLICITED_OVERRIDE, target, _TARGET_MAC_OPTION, 1, proxy)
    length = 4 + len(body)
    # The checksum is the negated sum of all 16-bit words, modulo 0xFFFF. As 0x10000 is 1 modulo 0xFFFF, the bytes
    # read as one large number give that same sum.
    total = int.from_bytes(target + asker + body) + length + _ICMPV6 + (_ADVERTISEMENT << 8)
    header = struct.pack(
        "!IHBB16s16sBxH", 6 << 28, length, _ICMPV6, 255, target, asker, _ADVERTISEMENT, -total % 0xFFFF
    )
    return frame[6:12] + proxy + frame[12:start] + header + body
