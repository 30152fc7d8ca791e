"""The OpenFlow 1.3 messages that carry a packet to the controller and back."""

import struct
from typing import NamedTuple

from controller.openflow.action_codec import encode_actions
from controller.openflow.fields import decode_terms
from controller.openflow.wire import VERSION
from controller.rules.actions import CONTROLLER, Action

UNTRACKED_XID = 0
"""The xid of the messages whose errors belong to no change."""

_PACKET_IN, _PACKET_OUT = 10, 13
_NO_BUFFER = 0xFFFFFFFF
_IN = struct.Struct("!16xQ2xH")  # the cookie, and the length of the match
_OUT = struct.Struct("!BBHIIIH6x")  # the header, buffer, input port, and the length of the actions
_MATCH_START = 24
_LONGEST_MESSAGE = 0xFFFF


class PacketIn(NamedTuple):
    """A packet that a switch has sent, with its `in_port` and the registers that are not 0."""

    fields: dict[str, int]
    data: bytes


class PacketOut(NamedTuple):
    """A packet for a switch, which carries out the actions as if it had come in by `in_port`."""

    data: bytes
    actions: tuple[Action, ...]
    in_port: int = CONTROLLER


def sending_cookie(message: bytes) -> int | None:
    """The cookie of the rule that sent a packet, or `None` for any other message."""
    if len(message) < _IN.size or message[1] != _PACKET_IN:
        return None
    return int(_IN.unpack_from(message)[0])


def read_packet_in(message: bytes) -> PacketIn:
    *_, length = _IN.unpack_from(message)
    terms = decode_terms(message[_IN.size : _MATCH_START + length])
    # The match is padded to a multiple of 8 bytes, and then by 2 more.
    return PacketIn({field: value for field, value, _ in terms}, message[_MATCH_START + length + -length % 8 + 2 :])


def packet_out(packet: PacketOut) -> bytes:
    """The message, or nothing for a packet that is too long for one."""
    actions = encode_actions(packet.actions)
    length = _OUT.size + len(actions) + len(packet.data)
    if length > _LONGEST_MESSAGE:
        return b""
    head = _OUT.pack(VERSION, _PACKET_OUT, length, UNTRACKED_XID, _NO_BUFFER, packet.in_port, len(actions))
    return head + actions + packet.data
