"""Actions to and from OpenFlow 1.3 bytes. The layouts of the extensions are in Open vSwitch's `lib/ofp-actions.c`."""

import struct
from collections.abc import Iterable, Iterator
from typing import assert_never

from controller.openflow.fields import FIELDS, NXM_FIELDS, NXM_HEADERS, decode_term, encode_term
from controller.rules.actions import Action, Clone, CopyField, Output, SetField, ToController, ToGroup, UnknownAction

_OUTPUT, _GROUP, _SET_FIELD, _EXPERIMENTER = 0, 22, 25, 0xFFFF
_CONTROLLER = 0xFFFFFFFD
# An extension starts with Nicira's vendor id and a subtype.
_MOVE, _CLONE = (struct.pack("!IH", 0x2320, subtype) for subtype in (6, 42))

_TYPE_AND_LENGTH = struct.Struct("!HH")
_PORT_AND_MAX_BYTES = struct.Struct("!IH")
_MOVE_BODY = struct.Struct("!6sHHH4s4s")  # the subtype, the number of bits, two bit offsets, the source, the target
_CLONE_PADDING = bytes(6)


def encode_actions(actions: Iterable[Action]) -> bytes:
    """Encode actions whose ports are all numbers."""
    return b"".join(map(_encode, actions))


def decode_actions(data: bytes) -> tuple[Action, ...]:
    """Decode a list of actions. One that has no type here is kept as an `UnknownAction`."""
    return tuple([_decode(kind, body) or UnknownAction(pack_tlv(kind, body)) for kind, body in unpack_tlvs(data)])


def pack_tlv(kind: int, body: bytes) -> bytes:
    """An action or an instruction: its type, its length, and its body padded to a multiple of 8 bytes."""
    padding = -(4 + len(body)) % 8
    return _TYPE_AND_LENGTH.pack(kind, 4 + len(body) + padding) + body + bytes(padding)


def unpack_tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each action or instruction in a list."""
    start = 0
    while start + 8 <= len(data):
        kind, length = _TYPE_AND_LENGTH.unpack_from(data, start)
        end = start + max(length, 8)  # a wrong length of 0 must not make an endless loop
        yield kind, data[start + 4 : end]
        start = end


def _encode(action: Action) -> bytes:
    match action:
        case SetField():
            return pack_tlv(_SET_FIELD, encode_term((action.field, action.value, None)))
        case Output():
            return pack_tlv(_OUTPUT, _PORT_AND_MAX_BYTES.pack(action.port, 0))
        case ToController():
            return pack_tlv(_OUTPUT, _PORT_AND_MAX_BYTES.pack(_CONTROLLER, action.max_bytes))
        case ToGroup():
            return pack_tlv(_GROUP, action.group_id.to_bytes(4))
        case CopyField():
            bits, source, target = 8 * FIELDS[action.field].size, NXM_HEADERS[action.source], NXM_HEADERS[action.field]
            return pack_tlv(_EXPERIMENTER, _MOVE_BODY.pack(_MOVE, bits, 0, 0, source, target))
        case Clone():
            return pack_tlv(_EXPERIMENTER, _CLONE + _CLONE_PADDING + encode_actions(action.actions))
        case UnknownAction():
            return action.data
        case _:
            assert_never(action)


def _decode(kind: int, body: bytes) -> Action | None:
    """The action with this type and body, or `None` if no type here says exactly what it does."""
    if kind == _OUTPUT:
        port, max_bytes = _PORT_AND_MAX_BYTES.unpack_from(body)
        return ToController(max_bytes) if port == _CONTROLLER else Output(port)
    if kind == _SET_FIELD:
        field, value, mask = decode_term(body)
        return SetField(field, value) if field in FIELDS and mask is None else None
    if kind == _GROUP:
        return ToGroup(int.from_bytes(body[:4]))
    if kind == _EXPERIMENTER and body.startswith(_CLONE):
        return Clone(decode_actions(body[len(_CLONE + _CLONE_PADDING) :]))
    if kind == _EXPERIMENTER and body.startswith(_MOVE) and len(body) == _MOVE_BODY.size:
        _, bits, source_offset, target_offset, source, target = _MOVE_BODY.unpack(body)
        if source in NXM_FIELDS and target in NXM_FIELDS and source_offset == target_offset == 0:
            action = CopyField(NXM_FIELDS[source], NXM_FIELDS[target])
            return action if bits == 8 * FIELDS[action.field].size else None
    return None
