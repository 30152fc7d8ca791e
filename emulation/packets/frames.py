"""Building and reading the bytes of probes."""

import struct

from emulation.packets.flows import ICMP, SCTP, TCP, UDP, Flow

ETHERTYPES = {4: 0x0800, 6: 0x86DD}
"""By IP version."""
EXPERIMENTAL_ETHERTYPE = 0x88B5
MTU = 1500

_ECHO_REQUEST = {4: 8, 6: 128}
_ECHO_REPLY = {4: 0, 6: 129}
_DONT_FRAGMENT = 0x4000
_SYN, _ACK = 0x02, 0x10
_HOP_LIMIT = 64


def ethernet_frame(src: str, dst: str, ethertype: int, payload: bytes) -> bytes:
    """A frame between two MAC addresses."""
    return mac_bytes(dst) + mac_bytes(src) + ethertype.to_bytes(2) + payload


def mac_bytes(mac: str) -> bytes:
    """A MAC address as it is on the wire."""
    return bytes.fromhex(mac.replace(":", ""))


def ip_packet(flow: Flow, payload: bytes, *, reply: bool = False) -> bytes:
    """A packet of the flow that may not be fragmented. ICMP is an echo request; TCP a SYN, or its `reply`."""
    body = _transport(flow, payload, reply)
    addresses = flow.src.packed + flow.dst.packed
    if flow.version == 6:
        return struct.pack("!IHBB", 6 << 28, len(body), flow.protocol, _HOP_LIMIT) + addresses + body
    # 0x45: version 4, and a header of five words.
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(body), 1, _DONT_FRAGMENT, _HOP_LIMIT, flow.protocol, 0)
    return _with_checksum(header + addresses, at=10) + body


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


def _transport(flow: Flow, payload: bytes, reply: bool) -> bytes:
    ports = struct.pack("!HH", flow.src_port, flow.dst_port)
    if flow.protocol == UDP:
        header, checksum_at = ports + struct.pack("!HH", 8 + len(payload), 0), 6
    elif flow.protocol == TCP:
        flags = _SYN | _ACK if reply else _SYN
        header, checksum_at = ports + struct.pack("!IIBBHHH", 0, reply, 5 << 4, flags, 65535, 0, 0), 16
    elif flow.protocol == ICMP[flow.version]:
        header, checksum_at = struct.pack("!BBHHH", _ECHO_REQUEST[flow.version], 0, 0, 1, 1), 2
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
