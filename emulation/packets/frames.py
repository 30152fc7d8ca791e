"""Building and reading the bytes of probes."""

import struct
from ipaddress import ip_address
from typing import NamedTuple

from emulation.packets.flows import ICMP, SCTP, TCP, UDP, Flow

ETHERTYPES = {4: 0x0800, 6: 0x86DD}
"""By IP version."""
EXPERIMENTAL_ETHERTYPE = 0x88B5
MTU = 1500
SYN, RST, ACK = 0x02, 0x04, 0x10
FORGED_OPTION = 253
"""The TCP option, one for experiments (RFC 6994), that every forged segment carries and no real one."""
TRAILER = 8
"""The bytes at the end of a probe that tell which it is."""

_ECHO_REQUEST = {4: 8, 6: 128}
_ECHO_REPLY = {4: 0, 6: 129}
_DONT_FRAGMENT = 0x4000
_HOP_LIMIT = 64
_EXPERIMENT_ID = 0xC57E


class TcpHeader(NamedTuple):
    """The flags of a segment, and its sequence and acknowledgement numbers."""

    flags: int
    seq: int
    ack: int


class PacketFields(NamedTuple):
    """What a frame holds. The identifier of an echo is the port of its asker, since a NAT treats it as one."""

    flow: Flow
    dscp: int
    tcp: TcpHeader | None
    payload: bytes


def ethernet_frame(src: str, dst: str, ethertype: int, payload: bytes) -> bytes:
    """A frame between two MAC addresses."""
    return mac_bytes(dst) + mac_bytes(src) + ethertype.to_bytes(2) + payload


def mac_bytes(mac: str) -> bytes:
    """A MAC address as it is on the wire."""
    return bytes.fromhex(mac.replace(":", ""))


def ip_packet(flow: Flow, payload: bytes, *, reply: bool = False, tcp: TcpHeader | None = None, dscp: int = 0) -> bytes:
    """A packet of the flow that may not be fragmented. ICMP is an echo request or `reply`, and TCP by default a SYN.

    Strict firewalls refuse data in a SYN or a reset. These end in the payload's trailer all the same, inside an option.
    """
    body = _transport(flow, payload, reply, tcp or TcpHeader(SYN, 0, 0))
    addresses = flow.src.packed + flow.dst.packed
    if flow.version == 6:
        return struct.pack("!IHBB", 6 << 28 | dscp << 22, len(body), flow.protocol, _HOP_LIMIT) + addresses + body
    # 0x45: version 4, and a header of five words.
    header = struct.pack("!BBHHHBBH", 0x45, dscp << 2, 20 + len(body), 1, _DONT_FRAGMENT, _HOP_LIMIT, flow.protocol, 0)
    return _with_checksum(header + addresses, at=10) + body


def parse(frame: bytes) -> PacketFields | None:
    """The fields of an untagged IP frame, or `None` for any other frame and for one that is cut short."""
    try:
        if _is_ip(frame, 4):
            tos, length, protocol, src, dst = struct.unpack_from("!xBH5xB2x4s4s", frame, 14)
            dscp, body = tos >> 2, frame[14 + 4 * (frame[14] & 0xF) : 14 + length]
        elif _is_ip(frame, 6):
            first_bits, length, protocol, src, dst = struct.unpack_from("!H2xHBx16s16s", frame, 14)
            dscp, body = first_bits >> 6 & 0x3F, frame[54 : 54 + length]
        else:
            return None
        ports, tcp, start = (0, 0), None, 0
        if protocol in (TCP, UDP, SCTP):
            ports, start = struct.unpack_from("!HH", body), 12 if protocol == SCTP else 8
        if protocol == TCP:
            seq, ack, words, flags = struct.unpack_from("!IIBB", body, 4)
            tcp, start = TcpHeader(flags, seq, ack), 4 * (words >> 4)
        elif (role := icmp_role(frame)) in ("request", "reply"):
            identifier = int.from_bytes(body[4:6])
            ports, start = (identifier, 0) if role == "request" else (0, identifier), 8
    except struct.error:
        return None
    return PacketFields(Flow(ip_address(src), ip_address(dst), protocol, *ports), dscp, tcp, body[start:])


def icmp_role(frame: bytes) -> str | None:
    """Whether a frame is an echo "request", an echo "reply", "other" ICMP, or no ICMP at all."""
    # Byte offsets in an untagged frame with no IP options or extension headers.
    for version, protocol_at, type_at in ((4, 23, 34), (6, 20, 54)):
        if len(frame) > type_at and frame[protocol_at] == ICMP[version] and _is_ip(frame, version):
            return {_ECHO_REQUEST[version]: "request", _ECHO_REPLY[version]: "reply"}.get(frame[type_at], "other")
    return None


def invariant_bytes(frame: bytes) -> bytes:
    """A frame without what may change on the way: MAC addresses, traffic class, hop limit and IPv4 checksum."""
    if _is_ip(frame, 4):
        # Left out: bytes 15 (traffic class), 22 (TTL), 24 and 25 (checksum).
        return frame[12:15] + frame[16:22] + frame[23:24] + frame[26:]
    if _is_ip(frame, 6):
        # Left out: bytes 14 to 17 (version, traffic class and flow label) and 21 (hop limit).
        return frame[12:14] + frame[18:21] + frame[22:]
    return frame[12:]


def _is_ip(frame: bytes, version: int) -> bool:
    return int.from_bytes(frame[12:14]) == ETHERTYPES[version]


def _transport(flow: Flow, payload: bytes, reply: bool, tcp: TcpHeader) -> bytes:
    ports = struct.pack("!HH", flow.src_port, flow.dst_port)
    if flow.protocol == UDP:
        header, checksum_at = ports + struct.pack("!HH", 8 + len(payload), 0), 6
    elif flow.protocol == TCP:
        option = struct.pack(f"!BBH{TRAILER}s", FORGED_OPTION, 4 + TRAILER, _EXPERIMENT_ID, payload[-TRAILER:])
        words = 5 + len(option) // 4
        fixed = struct.pack("!IIBBHHH", tcp.seq, tcp.ack, words << 4, tcp.flags, 65535, 0, 0)
        header, checksum_at = ports + fixed + option, 16
        payload = b"" if tcp.flags & (SYN | RST) else payload
    elif flow.protocol == ICMP[flow.version]:
        kinds, identifier = (_ECHO_REPLY, flow.dst_port) if reply else (_ECHO_REQUEST, flow.src_port)
        header, checksum_at = struct.pack("!BBHHH", kinds[flow.version], 0, 0, identifier, 1), 2
    elif flow.protocol == SCTP:
        return ports + bytes(8) + payload
    else:
        return payload
    length = len(header) + len(payload)
    pseudo_header = flow.src.packed + flow.dst.packed + struct.pack("!HH", flow.protocol, length)
    return _with_checksum(header + payload, checksum_at, b"" if flow.protocol == ICMP[4] else pseudo_header)


def _with_checksum(data: bytes, at: int, pseudo_header: bytes = b"") -> bytes:
    # The ones' complement sum of 16-bit words is the remainder of the whole number by 0xFFFF.
    total = int.from_bytes(pseudo_header + data + bytes(len(data) % 2)) % 0xFFFF
    return data[:at] + (0xFFFF - total).to_bytes(2) + data[at + 2 :]
