"""Reading the frames that a switch sends to the controller, and building those that the controller sends.

Any host can send these frames, so every function takes any bytes.
"""

import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from controller.inventory.model import UNTAGGED, Address
from controller.rules.rule import ARP_TYPE, IPV4, IPV6
from placement.model.scenario import PROTOCOLS

PROXY_MAC = 0x02_C5_7E_00_00_01
"""The MAC that the switches give for the addresses that they answer for."""
BROADCAST = (1 << 48) - 1

ICMP = {4: 1, 6: 58}
"""The protocol numbers, by IP version."""
ERROR_TYPES = {4: (3, 11, 12), 6: (1, 2, 3, 4)}
"""Destination unreachable or packet too big, time exceeded, and parameter problem."""
VLAN_TYPES = (0x8100, 0x88A8)
SOLICITATION, ADVERTISEMENT = 135, 136

_FAMILIES = {IPV4: 4, IPV6: 6}
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION_OPTIONS = 0, 43, 44, 51, 60
_ROUTER_SOLICITED_OVERRIDE = 0xE0000000  # the three flags of an advertisement
_SOURCE_MAC_OPTION, _TARGET_MAC_OPTION = 1, 2
_NEVER_ROUTED = 255  # the hop limit of a packet that no router has forwarded
_PROXY = PROXY_MAC.to_bytes(6)
_PROXY_ADDRESS = 0xFE80 << 112 | 0xC5_7EFF_FE00_0001  # the link-local address that goes with `PROXY_MAC`
_SOLICITED_NODES = 0xFF02 << 112 | 0x1FF << 24


class Frame(NamedTuple):
    """An Ethernet frame."""

    source: bytes
    tags: bytes
    """Its VLAN tags, as they are on the wire."""
    eth_type: int
    payload: bytes

    @property
    def vlan(self) -> int:
        """The id in its outer tag."""
        return int.from_bytes(self.tags[2:4]) & 0xFFF if self.tags else UNTAGGED


class IpHeader(NamedTuple):
    """An IPv4 header, or an IPv6 header with its extensions."""

    family: int
    src: int
    dst: int
    protocol: int
    hop_limit: int
    is_fragment: bool
    payload: bytes


def read_frame(data: bytes) -> Frame:
    end = 12
    while int.from_bytes(data[end : end + 2]) in VLAN_TYPES:
        end += 4
    return Frame(data[6:12], data[12:end], int.from_bytes(data[end : end + 2]), data[end + 2 :])


def sender_mac(frame: Frame) -> int:
    """The MAC that the sender of an ARP or neighbour discovery message wants packets sent to."""
    return int.from_bytes(frame.payload[8:14] if frame.eth_type == ARP_TYPE else frame.source)


def tcp_destination(frame: Frame) -> Address | None:
    """Where a TCP packet is going, which is never a broadcast address. For any other frame, `None`."""
    header = _ip_header(frame.eth_type, frame.payload)
    if header is None or header.protocol != PROTOCOLS["tcp"]:
        return None
    return IPv4Address(header.dst) if header.family == 4 else IPv6Address(header.dst)


def quoted_header(frame: Frame) -> IpHeader | None:
    """The packet that an ICMP error is about, or `None` if it quotes none that the error's receiver has sent."""
    outer = _ip_header(frame.eth_type, frame.payload)
    quoted = _ip_header(frame.eth_type, outer.payload[8:]) if outer else None
    return quoted if outer and quoted and quoted.src == outer.dst else None


def advertisement(frame: Frame) -> bytes | None:
    """The answer to a neighbour solicitation, or `None` when the frame is anything else."""
    header = _ip_header(frame.eth_type, frame.payload)
    if header is None or (header.protocol, header.hop_limit) != (ICMP[6], _NEVER_ROUTED) or len(header.payload) < 24:
        return None
    target = int.from_bytes(header.payload[8:24])
    if header.family != 6 or header.payload[0] != SOLICITATION or header.src in (0, target):
        return None
    body = struct.pack("!I16sBB6s", _ROUTER_SOLICITED_OVERRIDE, target.to_bytes(16), _TARGET_MAC_OPTION, 1, _PROXY)
    return frame.source + _PROXY + frame.tags + _discovery(ADVERTISEMENT, target, header.src, body)


def question_for(frame: Frame) -> bytes | None:
    """An ARP request or a neighbour solicitation that makes the destination of a packet show its MAC."""
    header = _ip_header(frame.eth_type, frame.payload)
    if header is None:
        return None
    if header.family == 4:
        # The sender's address is 0, as we have none on this LAN. Hosts answer that too (RFC 5227, 2.1.1).
        request = struct.pack("!HHHBBH6s4x6xI", ARP_TYPE, 1, IPV4, 6, 4, 1, _PROXY, header.dst)
        return BROADCAST.to_bytes(6) + _PROXY + frame.tags + request
    group = _SOLICITED_NODES | header.dst & 0xFFFFFF
    body = struct.pack("!4x16sBB6s", header.dst.to_bytes(16), _SOURCE_MAC_OPTION, 1, _PROXY)
    group_mac = b"\x33\x33" + group.to_bytes(16)[-4:]
    return group_mac + _PROXY + frame.tags + _discovery(SOLICITATION, _PROXY_ADDRESS, group, body)


def _discovery(icmp_type: int, src: int, dst: int, body: bytes) -> bytes:
    """A neighbour discovery message, from the frame's Ethernet type onwards."""
    length = 4 + len(body)
    # The checksum is the negated sum of all 16-bit words, modulo 0xFFFF. As 0x10000 is 1 modulo 0xFFFF, the bytes
    # read as one large number give that same sum.
    total = src + dst + int.from_bytes(body) + length + ICMP[6] + (icmp_type << 8)
    header = struct.pack("!HIHBB", IPV6, 6 << 28, length, ICMP[6], _NEVER_ROUTED) + src.to_bytes(16) + dst.to_bytes(16)
    return header + struct.pack("!BxH", icmp_type, -total % 0xFFFF) + body


def _ip_header(eth_type: int, data: bytes) -> IpHeader | None:
    family = _FAMILIES.get(eth_type)
    if len(data) < (20 if family == 4 else 40) or data[0] >> 4 != family:
        return None
    if family == 4:
        fragment, hop_limit, protocol, src, dst = struct.unpack_from("!6xHBB2xII", data)
        # The lowest 14 bits are the flag "more fragments" and the offset.
        return IpHeader(4, src, dst, protocol, hop_limit, bool(fragment & 0x3FFF), data[4 * (data[0] & 0xF) :])
    protocol, rest, is_fragment = data[6], data[40:], False
    while protocol in (_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION_OPTIONS) and len(rest) >= 8:
        if protocol == _FRAGMENT:
            length, is_fragment = 8, True
        else:
            length = 4 * (rest[1] + 2) if protocol == _AUTHENTICATION else 8 * (rest[1] + 1)
        protocol, rest = rest[0], rest[length:]
    return IpHeader(6, int.from_bytes(data[8:24]), int.from_bytes(data[24:40]), protocol, data[7], is_fragment, rest)
