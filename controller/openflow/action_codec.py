"""Actions to and from OpenFlow 1.3 bytes. The layouts of the extensions are in Open vSwitch's `lib/ofp-actions.c`."""

import struct
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import assert_never

from controller.openflow.fields import FIELDS, NXM_FIELDS, NXM_HEADERS, decode_term, encode_term
from controller.rules.actions import (
    CONTROLLER,
    Action,
    Clone,
    CopyField,
    Ct,
    CtClear,
    Learn,
    LearnSpec,
    LoadLivePort,
    Multipath,
    Output,
    OutputToOne,
    Resubmit,
    SetField,
    ToController,
    ToGroup,
    UnknownAction,
)

SPLIT_BASIS = 1
"""The seed of `Multipath`'s hash. It differs from that of `OutputToOne`, so that the two choices are independent."""

_OUTPUT, _GROUP, _SET_FIELD, _EXPERIMENTER = 0, 22, 25, 0xFFFF
# An extension starts with Nicira's vendor id and a subtype.
_MOVE, _MULTIPATH, _BUNDLE, _BUNDLE_LOAD, _RESUBMIT, _LEARN, _CT, _CLONE, _CT_CLEAR, _LIMITED_LEARN = (
    struct.pack("!IH", 0x2320, subtype) for subtype in (6, 10, 12, 13, 14, 16, 35, 42, 43, 45)
)
_SUBTYPE_END = len(_MOVE)
_SAME_IN_PORT, _NO_TABLE = 0xFFF8, 0xFF
_HASH_SOURCE_MAC, _HASH_FLOW = 0, 3  # the second is `symmetric_l3l4+udp`: the only one with UDP ports and symmetry
_MODULO = 0
_FIRST_LIVE, _HIGHEST_RANDOM_WEIGHT = 0, 1
_MEMBERS_ARE_PORTS = 2
_DELETE_LEARNED = 2
_SPEC_CONSTANT, _SPEC_LOAD, _SPEC_BITS = 1 << 13, 1 << 11, (1 << 10) - 1

_TYPE_AND_LENGTH = struct.Struct("!HH")
_PORT_AND_MAX_BYTES = struct.Struct("!IH")
# What follows the subtype. A *range* is 10 bits of offset and 6 bits of length less one.
_MOVE_BODY = struct.Struct("!HHH4s4s")  # the number of bits, two bit offsets, the source, the target
_RESUBMIT_BODY = struct.Struct("!HB")  # input port, table
_CT_BODY = struct.Struct("!H4xHB5x")  # flags, zone, table; then actions
_MULTIPATH_BODY = struct.Struct("!HH2xHH6xH4s")  # hash, seed, algorithm, highest result, range, field
_BUNDLE_BODY = struct.Struct("!HH2xIHH4s4x")  # algorithm, hash, type and number of members, range, field; then members
_LEARN_BODY = struct.Struct("!HHHQHB5x")  # idle and hard timeout, priority, cookie, flags, table
_LEARN_LIMIT = struct.Struct("!I4x")
_CLONE_PADDING = bytes(6)


_Extension = CopyField | Resubmit | Ct | CtClear | Multipath | OutputToOne | LoadLivePort | Learn | Clone
_NotSetField = Output | ToController | ToGroup | UnknownAction | _Extension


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
    if not isinstance(action, SetField):
        return _encode_common(action)
    # Most of these write a tag that no other action writes, so only what is around the value can be cached.
    head, size, padding = _around_value(action.field)
    return head + action.value.to_bytes(size) + padding


@cache
def _around_value(field: str) -> tuple[bytes, int, bytes]:
    term, size = encode_term((field, 0, None)), FIELDS[field].size
    whole, end = pack_tlv(_SET_FIELD, term), _TYPE_AND_LENGTH.size + len(term)
    return whole[: end - size], size, whole[end:]


@lru_cache(maxsize=4096)
def _encode_common(action: _NotSetField) -> bytes:
    match action:
        case Output():
            return pack_tlv(_OUTPUT, _PORT_AND_MAX_BYTES.pack(action.port, 0))
        case ToController():
            return pack_tlv(_OUTPUT, _PORT_AND_MAX_BYTES.pack(CONTROLLER, action.max_bytes))
        case ToGroup():
            return pack_tlv(_GROUP, action.group_id.to_bytes(4))
        case UnknownAction():
            return action.data
        case _:
            return pack_tlv(_EXPERIMENTER, _encode_extension(action))


def _encode_extension(action: _Extension) -> bytes:
    match action:
        case CtClear():
            return _CT_CLEAR
        case Resubmit():
            return _RESUBMIT + _RESUBMIT_BODY.pack(_SAME_IN_PORT, action.table)
        case CopyField():
            bits, fields = action.bits or 8 * FIELDS[action.field].size, (action.source, action.field)
            return _MOVE + _MOVE_BODY.pack(bits, action.source_offset, action.offset, *map(NXM_HEADERS.get, fields))
        case Ct():
            table = _NO_TABLE if action.table is None else action.table
            return _CT + _CT_BODY.pack(action.commit, action.zone, table) + encode_actions(action.actions)
        case Multipath():
            target = _range(0, 16), NXM_HEADERS[action.field]
            return _MULTIPATH + _MULTIPATH_BODY.pack(_HASH_FLOW, SPLIT_BASIS, _MODULO, action.choices - 1, *target)
        case OutputToOne():
            head = _BUNDLE_BODY.pack(_HIGHEST_RANDOM_WEIGHT, _HASH_FLOW, _MEMBERS_ARE_PORTS, len(action.ports), 0, b"")
            return _BUNDLE + head + struct.pack(f"!{len(action.ports)}H", *action.ports)
        case LoadLivePort():
            target = _range(action.offset, 16), NXM_HEADERS[action.field]
            head = _BUNDLE_BODY.pack(_FIRST_LIVE, _HASH_SOURCE_MAC, _MEMBERS_ARE_PORTS, len(action.ports), *target)
            return _BUNDLE_LOAD + head + struct.pack(f"!{len(action.ports)}H", *action.ports)
        case Learn():
            timeouts, flags = (action.idle_timeout, action.hard_timeout), action.delete_learned * _DELETE_LEARNED
            head = _LEARN_BODY.pack(*timeouts, action.priority, action.cookie, flags, action.table)
            head = _LIMITED_LEARN + head + _LEARN_LIMIT.pack(action.limit) if action.limit else _LEARN + head
            return head + b"".join(map(_encode_spec, action.specs))
        case Clone():
            return _CLONE + _CLONE_PADDING + encode_actions(action.actions)
        case _:
            assert_never(action)


def _encode_spec(spec: LearnSpec) -> bytes:
    """A header, the source, and the target. A field is followed by its bit offset, which is always 0."""
    header = spec.bits | spec.load * _SPEC_LOAD
    if isinstance(spec.source, int):
        header, source = header | _SPEC_CONSTANT, spec.source.to_bytes(_constant_size(spec.bits))
    else:
        source = NXM_HEADERS[spec.source] + bytes(2)
    return header.to_bytes(2) + source + NXM_HEADERS[spec.field] + bytes(2)


def _constant_size(bits: int) -> int:
    return (bits + 15) // 16 * 2


def _range(offset: int, bits: int) -> int:
    return offset << 6 | bits - 1


def _decode(kind: int, body: bytes) -> Action | None:
    """The action with this type and body, or `None` if no type here says exactly what it does."""
    if kind == _OUTPUT:
        port, max_bytes = _PORT_AND_MAX_BYTES.unpack_from(body)
        return ToController(max_bytes) if port == CONTROLLER else Output(port)
    if kind == _SET_FIELD:
        field, value, mask = decode_term(body)
        return SetField(field, value) if field in FIELDS and mask is None else None
    if kind == _GROUP:
        return ToGroup(int.from_bytes(body[:4]))
    if kind != _EXPERIMENTER:
        return None
    try:
        action = _decode_extension(body[:_SUBTYPE_END], body[_SUBTYPE_END:])
    except (KeyError, struct.error):  # a field without a name here, or another layout
        return None
    # The extensions have many options that our types lack. Encoding the result again shows whether any was used.
    return action if action is not None and _encode(action) == pack_tlv(kind, body) else None


def _decode_extension(subtype: bytes, body: bytes) -> Action | None:
    if subtype == _RESUBMIT:
        return Resubmit(_RESUBMIT_BODY.unpack_from(body)[1])
    if subtype == _CT_CLEAR:
        return CtClear()
    if subtype == _CLONE:
        return Clone(decode_actions(body[len(_CLONE_PADDING) :]))
    if subtype == _MOVE:
        bits, source_offset, offset, *headers = _MOVE_BODY.unpack_from(body)
        source, field = (NXM_FIELDS[header] for header in headers)
        whole = bits == 8 * FIELDS[source].size == 8 * FIELDS[field].size
        return CopyField(source, field, None if whole else bits, source_offset, offset)
    if subtype == _CT:
        flags, zone, table = _CT_BODY.unpack_from(body)
        return Ct(zone, None if table == _NO_TABLE else table, bool(flags), decode_actions(body[_CT_BODY.size :]))
    if subtype == _MULTIPATH:
        *_, highest, _, header = _MULTIPATH_BODY.unpack_from(body)
        return Multipath(NXM_FIELDS[header], highest + 1)
    if subtype in (_BUNDLE, _BUNDLE_LOAD):
        *_, count, span, header = _BUNDLE_BODY.unpack_from(body)
        ports = struct.unpack_from(f"!{count}H", body, _BUNDLE_BODY.size)
        return OutputToOne(ports) if subtype == _BUNDLE else LoadLivePort(ports, NXM_FIELDS[header], span >> 6)
    if subtype in (_LEARN, _LIMITED_LEARN):
        idle, hard, priority, cookie, flags, table = _LEARN_BODY.unpack_from(body)
        rest, limit = body[_LEARN_BODY.size :], 0
        if subtype == _LIMITED_LEARN:
            (limit,), rest = _LEARN_LIMIT.unpack_from(rest), rest[_LEARN_LIMIT.size :]
        return Learn(table, priority, cookie, tuple(_decode_specs(rest)), hard, idle, limit, bool(flags))
    return None


def _decode_specs(data: bytes) -> Iterator[LearnSpec]:
    while header := int.from_bytes(data[:2]):  # the padding reads as 0
        bits = header & _SPEC_BITS
        end = 2 + (_constant_size(bits) if header & _SPEC_CONSTANT else 6)
        source = int.from_bytes(data[2:end]) if header & _SPEC_CONSTANT else NXM_FIELDS[data[2:6]]
        yield LearnSpec(NXM_FIELDS[data[end : end + 4]], source, bits, bool(header & _SPEC_LOAD))
        data = data[end + 6 :]
