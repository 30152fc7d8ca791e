"""The packet fields that our rules use, in the order in which a rule lists them, and their encoding."""

import struct
from functools import lru_cache
from typing import NamedTuple

from controller.rules.rule import Term

# The classes of fields: OpenFlow's own, Open vSwitch's two older sets, 64-bit registers, and extensions.
_BASIC, _NXM, _NICIRA, _REGISTERS, _EXPERIMENTER = 0x8000, 0x0000, 0x0001, 0x8001, 0xFFFF
_ONF = bytes.fromhex("4f4e4600")  # the Open Networking Foundation, whose extensions to version 1.3 these are


class Field(NamedTuple):
    """A field's size in bytes, and its class and number.

    `oxm` is for matches and `set_field`. Open vSwitch's own actions use the older pair `nxm`, where there is one.
    """

    size: int
    oxm: tuple[int, int]
    nxm: tuple[int, int] | None = None


FIELDS = {
    "in_port": Field(4, (_BASIC, 0)),
    "metadata": Field(8, (_BASIC, 2)),
    "eth_dst": Field(6, (_BASIC, 3), (_NXM, 1)),
    "eth_src": Field(6, (_BASIC, 4), (_NXM, 2)),
    "eth_type": Field(2, (_BASIC, 5), (_NXM, 3)),
    "vlan_vid": Field(2, (_BASIC, 6)),
    "vlan_tci": Field(2, (_NXM, 4)),  # for actions only: a match on it is read back as one on `vlan_vid`
    "ipv4_src": Field(4, (_BASIC, 11), (_NXM, 7)),
    "ipv4_dst": Field(4, (_BASIC, 12), (_NXM, 8)),
    "ipv6_src": Field(16, (_BASIC, 26), (_NICIRA, 19)),
    "ipv6_dst": Field(16, (_BASIC, 27), (_NICIRA, 20)),
    "ip_proto": Field(1, (_BASIC, 10), (_NXM, 6)),
    "ip_dscp": Field(1, (_BASIC, 8)),
    "ip_ttl": Field(1, (_NICIRA, 29)),
    "ip_frag": Field(1, (_NICIRA, 26)),
    "tcp_src": Field(2, (_BASIC, 13), (_NXM, 9)),
    "tcp_dst": Field(2, (_BASIC, 14), (_NXM, 10)),
    "tcp_flags": Field(2, (_EXPERIMENTER, 42), (_NICIRA, 34)),
    "udp_src": Field(2, (_BASIC, 15), (_NXM, 11)),
    "udp_dst": Field(2, (_BASIC, 16), (_NXM, 12)),
    "sctp_src": Field(2, (_BASIC, 17)),
    "sctp_dst": Field(2, (_BASIC, 18)),
    "icmpv4_type": Field(1, (_BASIC, 19), (_NXM, 13)),
    "icmpv4_code": Field(1, (_BASIC, 20), (_NXM, 14)),
    "icmpv6_type": Field(1, (_BASIC, 29), (_NICIRA, 21)),
    "icmpv6_code": Field(1, (_BASIC, 30), (_NICIRA, 22)),
    "nd_target": Field(16, (_BASIC, 31), (_NICIRA, 23)),
    "nd_sll": Field(6, (_BASIC, 32), (_NICIRA, 24)),
    "nd_tll": Field(6, (_BASIC, 33), (_NICIRA, 25)),
    "arp_op": Field(2, (_BASIC, 21), (_NXM, 15)),
    "arp_spa": Field(4, (_BASIC, 22), (_NXM, 16)),
    "arp_tpa": Field(4, (_BASIC, 23), (_NXM, 17)),
    "arp_sha": Field(6, (_BASIC, 24), (_NICIRA, 17)),
    "arp_tha": Field(6, (_BASIC, 25), (_NICIRA, 18)),
    **{f"reg{number}": Field(4, (_NICIRA, number)) for number in range(16)},
    # Each is two of the registers above. They are for actions only: a match on one is read back as two.
    **{f"xreg{number}": Field(8, (_REGISTERS, number)) for number in range(8)},
    "ct_state": Field(4, (_NICIRA, 105)),
    "ct_zone": Field(2, (_NICIRA, 106)),
    "ct_mark": Field(4, (_NICIRA, 107)),
    "ct_label": Field(16, (_NICIRA, 108)),
}

_UNKNOWN = "unknown"
"""The field of a term that we have no name for. Its value is the whole entry, and its mask the entry's length."""

_ORDER = {name: index for index, name in enumerate((*FIELDS, _UNKNOWN))}


def _header(code: tuple[int, int], size: int, masked: bool = False) -> bytes:
    """The bytes before a value: the class, 7 bits of number, 1 that says whether a mask follows, and the length.

    An extension's header goes on with its owner's id.
    """
    field_class, number = code
    owner = _ONF if field_class == _EXPERIMENTER else b""
    return struct.pack("!HBB", field_class, number << 1 | masked, len(owner) + size * (1 + masked)) + owner


_OXM = {(name, masked): _header(f.oxm, f.size, masked) for name, f in FIELDS.items() for masked in (False, True)}
_FROM_OXM = {header: key for key, header in _OXM.items()}
NXM_HEADERS = {name: _header(field.nxm or field.oxm, field.size) for name, field in FIELDS.items()}
NXM_FIELDS = {header: name for name, header in NXM_HEADERS.items()}


@lru_cache(maxsize=4096)
def encode_term(term: Term) -> bytes:
    """A term as an OXM entry."""
    name, value, mask = term
    if name == _UNKNOWN:
        return value.to_bytes(mask or 0)
    size = FIELDS[name].size
    return _OXM[name, mask is not None] + value.to_bytes(size) + (b"" if mask is None else mask.to_bytes(size))


def decode_term(data: bytes) -> Term:
    """Read the OXM entry at the start of `data`."""
    start, length = 8 if int.from_bytes(data[:2]) == _EXPERIMENTER else 4, 4 + data[3]
    header = data[:start]
    if header not in _FROM_OXM:
        return _UNKNOWN, int.from_bytes(data[:length]), length
    name, masked = _FROM_OXM[header]
    end = start + FIELDS[name].size
    return name, int.from_bytes(data[start:end]), int.from_bytes(data[end:length]) if masked else None


def decode_terms(data: bytes) -> list[Term]:
    """Read a run of OXM entries, and put them in the order of `FIELDS`."""
    terms = []
    start = 0
    while start < len(data):
        end = start + 4 + data[start + 3]
        terms.append(decode_term(data[start:end]))
        start = end
    return sorted(terms, key=lambda term: _ORDER[term[0]])


def in_field_order(*terms: Term) -> tuple[Term, ...]:
    """Terms in the order that a rule's match must have."""
    return tuple(sorted(terms, key=lambda term: _ORDER[term[0]]))
