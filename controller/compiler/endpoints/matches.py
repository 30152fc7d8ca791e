"""A request's match and an endpoint's VLAN, as the terms of OpenFlow rules."""

from collections.abc import Iterator, Sequence
from itertools import product

from controller.inventory.model import UNTAGGED
from controller.openflow.fields import in_field_order
from controller.rules.actions import Action, SetField
from controller.rules.rule import IPV4, IPV6, Term
from placement.model.scenario import PROTOCOLS, Match, PortRange, Prefix

Terms = tuple[Term, ...]

TRANSPORTS = {PROTOCOLS[name]: name for name in ("tcp", "udp", "sctp")}
ETH_TYPES: dict[int, Term] = {4: ("eth_type", IPV4, None), 6: ("eth_type", IPV6, None)}
"""By IP version."""
FRAGMENT: Term = ("ip_frag", 1, 1)  # the lowest bit is set in every fragment, the first one too
VLAN_PRESENT = 0x1000
"""The bit by which OpenFlow tells a VLAN tag from none."""

_WHOLE: Term = ("ip_frag", 0, None)
_NO_VLAN_ID: Term = ("vlan_vid", 0, 0xFFF)  # hosts take a tag with the id 0 for no tag, so it must not hide a packet
_ALL_PORTS = ((0, 0xFFFF),)


def in_vlan(vlan: int | None, terms: Terms) -> Terms:
    """These terms, for the frames of an endpoint's VLAN only."""
    if vlan is None:
        return terms
    return in_field_order(*terms, _NO_VLAN_ID if vlan == UNTAGGED else ("vlan_vid", VLAN_PRESENT | vlan, None))


def set_vlan(vlan: int | None) -> tuple[Action, ...]:
    """The actions that give a frame an endpoint's VLAN. Open vSwitch adds, changes or removes the tag as needed."""
    return () if vlan is None else (SetField("vlan_tci", vlan and VLAN_PRESENT | vlan),)


def pop_vlan(vlan: int | None) -> tuple[Action, ...]:
    """The actions that remove an endpoint's VLAN tag, so that VNFs get the same frames from every VLAN."""
    return () if vlan is None else set_vlan(UNTAGGED)


def hides_fragments(match: Match, family: int) -> bool:
    """Whether a fragment can lack a field of this match. None has ports, and a later IPv6 one has no protocol."""
    return match.protocol is not None and (family == 6 or _has_ports(match))


def fragment_match(match: Match, family: int) -> Match:
    """The fields of a match that every fragment has."""
    return Match(match.src, match.dst, match.protocol if family == 4 else None)


def address_terms(family: int, src: Prefix | None, dst: Prefix | None) -> Terms:
    """The terms for the packets of one IP version between two prefixes."""
    return ETH_TYPES[family], *_prefix(f"ipv{family}_src", src), *_prefix(f"ipv{family}_dst", dst)


def network_terms(match: Match, family: int) -> Terms:
    """The terms for a match's addresses and protocol, in one IP version."""
    terms = address_terms(family, match.src, match.dst)
    return terms if match.protocol is None else (*terms, ("ip_proto", match.protocol, None))


def packet_terms(match: Match, family: int) -> Iterator[Terms]:
    """The terms of each rule that it takes to cover the packets which surely belong to a match."""
    terms = network_terms(match, family)
    if not hides_fragments(match, family):
        yield terms
        return
    for source, target in product(_blocks(match, "src", match.src_ports), _blocks(match, "dst", match.dst_ports)):
        yield (*terms, _WHOLE, *source, *target)


def _has_ports(match: Match) -> bool:
    return any(ranges and ranges != _ALL_PORTS for ranges in (match.src_ports, match.dst_ports))


def _prefix(field: str, prefix: Prefix | None) -> Terms:
    if prefix is None or prefix.prefixlen == 0:
        return ()
    mask = None if prefix.prefixlen == prefix.max_prefixlen else int(prefix.netmask)
    return ((field, int(prefix.network_address), mask),)


def _blocks(match: Match, side: str, ranges: Sequence[PortRange]) -> list[Terms]:
    """Cover ranges of ports with the fewest aligned blocks, each a value and a mask."""
    if not ranges or match.protocol is None or ranges == _ALL_PORTS:
        return [()]
    blocks: list[Terms] = []
    for low, last in ranges:
        first = low
        while first <= last:
            # The largest power of two that divides `first` (any, if that is 0) and does not reach past `last`.
            size = min(first & -first or 0x10000, 1 << (last - first + 1).bit_length() - 1)
            blocks.append(((f"{TRANSPORTS[match.protocol]}_{side}", first, None if size == 1 else 0x10000 - size),))
            first += size
    return blocks
