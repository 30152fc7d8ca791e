"""The packet fields that our rules use, in the order in which a rule lists them, and their encoding."""

import struct
from functools import lru_cache
from typing import NamedTuple

from controller.rules.rule import Term

_BASIC, _NICIRA = 0x8000, 0x0001


class Field(NamedTuple):
    """A field's size in bytes, and its class and number.

    `oxm` is for matches and `set_field`. `nxm` is the older pair that Open vSwitch reports in a `move` action.
    """

    size: int
    oxm: tuple[int, int]
    nxm: tuple[int, int] | None = None


FIELDS = {
    "in_port": Field(4, (_BASIC, 0)),
    "metadata": Field(8, (_BASIC, 2)),
    "eth_dst": Field(6, (_BASIC, 3), (0, 1)),
    "eth_src": Field(6, (_BASIC, 4), (0, 2)),
    "eth_type": Field(2, (_BASIC, 5)),
    "ipv4_src": Field(4, (_BASIC, 11)),
    "ipv4_dst": Field(4, (_BASIC, 12)),
    "ipv6_src": Field(16, (_BASIC, 26), (_NICIRA, 19)),
    "ipv6_dst": Field(16, (_BASIC, 27), (_NICIRA, 20)),
    "ip_proto": Field(1, (_BASIC, 10)),
    "ip_frag": Field(1, (_NICIRA, 26)),
    "tcp_src": Field(2, (_BASIC, 13)),
    "tcp_dst": Field(2, (_BASIC, 14)),
    "udp_src": Field(2, (_BASIC, 15)),
    "udp_dst": Field(2, (_BASIC, 16)),
    "sctp_src": Field(2, (_BASIC, 17)),
    "sctp_dst": Field(2, (_BASIC, 18)),
    "icmpv6_type": Field(1, (_BASIC, 29)),
    "icmpv6_code": Field(1, (_BASIC, 30)),
    "nd_target": Field(16, (_BASIC, 31), (_NICIRA, 23)),
    "nd_sll": Field(6, (_BASIC, 32)),
    "arp_op": Field(2, (_BASIC, 21)),
    "arp_spa": Field(4, (_BASIC, 22), (0, 16)),
    "arp_tpa": Field(4, (_BASIC, 23), (0, 17)),
    "arp_sha": Field(6, (_BASIC, 24), (_NICIRA, 17)),
    "arp_tha": Field(6, (_BASIC, 25), (_NICIRA, 18)),
    "reg0": Field(4, (_NICIRA, 0), (_NICIRA, 0)),
}

_UNKNOWN = "unknown"
"""The field of a term that we have no name for. Its value is the whole entry, and its mask the entry's length."""

_ORDER = {name: index for index, name in enumerate((*FIELDS, _UNKNOWN))}


def _header(code: tuple[int, int], size: int, masked: bool = False) -> bytes:
    """The 4 bytes before a value: the class, 7 bits of number, 1 that says whether a mask follows, and the length."""
    field_class, number = code
    return struct.pack("!HBB", field_class, number << 1 | masked, size * (1 + masked))


_OXM = {(name, masked): _header(f.oxm, f.size, masked) for name, f in FIELDS.items() for masked in (False, True)}
_FROM_OXM = {header: key for key, header in _OXM.items()}
NXM_HEADERS = {name: _header(field.nxm, field.size) for name, field in FIELDS.items() if field.nxm}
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
    header, length = data[:4], 4 + data[3]
    if header not in _FROM_OXM:
        return _UNKNOWN, int.from_bytes(data[:length]), length
    name, masked = _FROM_OXM[header]
    end = 4 + FIELDS[name].size
    return name, int.from_bytes(data[4:end]), int.from_bytes(data[end:length]) if masked else None


def decode_terms(data: bytes) -> list[Term]:
    """Read a run of OXM entries, and put them in the order of `FIELDS`."""
    terms = []
    start = 0
    while start < len(data):
        end = start + 4 + data[start + 3]
        terms.append(decode_term(data[start:end]))
        start = end
    return sorted(terms, key=lambda term: _ORDER[term[0]])
