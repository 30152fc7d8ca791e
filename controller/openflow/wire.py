"""Rules and groups to and from OpenFlow 1.3 messages.

The framework's message objects take longer to build and to parse than a switch takes to install the rules.
"""

import struct
from collections.abc import Iterator
from functools import lru_cache

from controller.openflow.action_codec import decode_actions, encode_actions, pack_tlv, unpack_tlvs
from controller.openflow.fields import decode_terms, encode_term
from controller.rules.actions import Action, Port
from controller.rules.groups import Bucket, Group, GroupType
from controller.rules.rule import REPORTING_REMOVAL, TEMPORARY, Rule

VERSION = 4
"""OpenFlow 1.3, as a message's header gives it."""
OPEN, COMMIT, DISCARD = 0, 4, 6
"""What `bundle_control` can ask for."""

_EXPERIMENTER, _FLOW_MOD, _GROUP_MOD, _MULTIPART_REQUEST, _MULTIPART_REPLY, _BARRIER = 4, 14, 15, 18, 19, 20
_FLOW_STATS, _GROUP_DESCRIPTIONS = 1, 7
_ADD, _DELETE_STRICT = 0, 4
_DELETE_GROUP = 2
_ADD_OR_MODIFY_GROUP = 0x8000  # Open vSwitch's extension. Deleting a group to replace it would delete its rules too.
_SEND_FLOW_REMOVED = 1
_GOTO_TABLE, _WRITE_ACTIONS, _APPLY_ACTIONS = 1, 3, 4
_OXM_MATCH = 1
_ANY, _ALL_TABLES, _WHOLE_COOKIE = 0xFFFFFFFF, 0xFF, (1 << 64) - 1
# Bundles are part of OpenFlow 1.4. Version 1.3 has them as an extension of the Open Networking Foundation.
_ONF, _BUNDLE_CONTROL, _BUNDLE_ADD, _ATOMIC_AND_ORDERED = 0x4F4E4600, 2300, 2301, 3

_HEADER = struct.Struct("!BBHI")  # version, type, length, xid
_MULTIPART = struct.Struct("!HH4x")  # type, flags
_DUMP_START = _HEADER.size + _MULTIPART.size
# After the header: cookie, its mask, table, command, idle and hard timeout, priority, three ids that we leave at "any"
# (buffer, output port and group), flags, and the start of the match.
_FLOW = struct.Struct("!BBHIQQBB2xHH12sH2xHH")
_NO_IDS = _ANY.to_bytes(4) * 3
# What `dumped_entries` keeps: table, priority, two timeouts, flags, cookie, and the length of the match that follows.
_ENTRY = struct.Struct("!BHHHH4xQ2xH")
_SHORTEST_ENTRY = 56
_TEMPORARY_COOKIE = TEMPORARY.to_bytes(8)[:2]
_ACTIONS = struct.Struct("!HH4x")  # an instruction's type and length
_BUNDLED = struct.Struct("!BBHIIII2xH")  # the header, the vendor, its type, the bundle, flags
_MATCH = struct.Struct("!HH")  # type, length
_EMPTY_MATCH = _MATCH.pack(_OXM_MATCH, _MATCH.size) + bytes(4)
_PADDINGS = [bytes(-length % 8) for length in range(8)]
_GROUP = struct.Struct("!HBxI")  # the command of a request or the length of a reply, type, id
_BUCKET = struct.Struct("!HHII4x")  # length, weight, watched port, watched group


def add(rule: Rule, xid: int, hard_timeout: int = 0) -> bytes:
    """Add a rule, in place of any that is in its slot. With a `hard_timeout`, it goes after that many seconds."""
    return _flow_mod(rule, xid, _ADD, 0, _instructions(rule.actions, rule.write_actions, rule.goto), hard_timeout)


def delete(rule: Rule, xid: int) -> bytes:
    """Delete the rule in this slot, if it still has this cookie."""
    return _flow_mod(rule, xid, _DELETE_STRICT, _WHOLE_COOKIE, b"")


def add_group(group: Group, xid: int) -> bytes:
    """Add a group, in place of any that has its id."""
    buckets = b"".join(map(_bucket, group.buckets))
    return _message(_GROUP_MOD, xid, _GROUP.pack(_ADD_OR_MODIFY_GROUP, group.type, group.id) + buckets)


def delete_group(group: Group, xid: int) -> bytes:
    """Delete a group. The switch also deletes every rule that uses it."""
    return _message(_GROUP_MOD, xid, _GROUP.pack(_DELETE_GROUP, group.type, group.id))


def barrier(xid: int) -> bytes:
    """Ask for a reply once all earlier messages have been carried out."""
    return _message(_BARRIER, xid, b"")


def bundle_control(kind: int, bundle: int, xid: int) -> bytes:
    """Open, commit or discard a bundle."""
    return _message(_EXPERIMENTER, xid, struct.pack("!IIIHH", _ONF, _BUNDLE_CONTROL, bundle, kind, _ATOMIC_AND_ORDERED))


def bundled(message: bytes, bundle: int, xid: int) -> bytes:
    """Put a message, which must have the same `xid`, into an open bundle."""
    size = _BUNDLED.size + len(message)
    return _BUNDLED.pack(VERSION, _EXPERIMENTER, size, xid, _ONF, _BUNDLE_ADD, bundle, _ATOMIC_AND_ORDERED) + message


def read_rules(xid: int) -> bytes:
    """Ask for every rule of every table, with its counters."""
    everything = struct.pack("!B3xII4xQQ", _ALL_TABLES, _ANY, _ANY, 0, 0) + _EMPTY_MATCH
    return _message(_MULTIPART_REQUEST, xid, _MULTIPART.pack(_FLOW_STATS, 0) + everything)


def read_groups(xid: int) -> bytes:
    """Ask for every group."""
    return _message(_MULTIPART_REQUEST, xid, _MULTIPART.pack(_GROUP_DESCRIPTIONS, 0))


def is_rule_dump(message: bytes) -> bool:
    """Whether a message is a part of the reply to `read_rules`."""
    return _is_reply(message, _FLOW_STATS)


def is_group_dump(message: bytes) -> bool:
    """Whether a message is a part of the reply to `read_groups`."""
    return _is_reply(message, _GROUP_DESCRIPTIONS)


def has_more(message: bytes) -> bool:
    """Whether another part of this dump will follow."""
    _, flags = _MULTIPART.unpack_from(message, _HEADER.size)
    return bool(flags & 1)


def dumped_entries(message: bytes) -> Iterator[tuple[bytes, int]]:
    """Each entry of a rule dump, with its count of packets.

    The age (bytes 4 to 11) and the counters (32 to 47) are cut out, so that an unchanged rule gives the same bytes.
    `TEMPORARY` rules are left out.
    """
    for entry in _records(message, _DUMP_START, _SHORTEST_ENTRY):
        if entry[24:26] != _TEMPORARY_COOKIE:
            yield entry[2:3] + entry[12:32] + entry[48:], int.from_bytes(entry[32:40])


def dumped_ages(message: bytes) -> Iterator[int]:
    """For each of `dumped_entries`, the whole seconds since it was added."""
    for entry in _records(message, _DUMP_START, _SHORTEST_ENTRY):
        if entry[24:26] != _TEMPORARY_COOKIE:
            yield int.from_bytes(entry[4:8])


def dumped_rule(entry: bytes) -> Rule:
    """Read one of `dumped_entries`."""
    table, priority, idle_timeout, hard_timeout, flags, cookie, match_length = _ENTRY.unpack_from(entry)
    match_end = _ENTRY.size - _MATCH.size + match_length
    terms = decode_terms(entry[_ENTRY.size : match_end])
    port = terms.pop(0)[1] if terms and terms[0][0] == "in_port" else None
    actions: tuple[Action, ...] = ()
    write_actions: tuple[Action, ...] = ()
    goto = None
    inexact = bool(idle_timeout or hard_timeout)
    for kind, body in unpack_tlvs(entry[match_end + -match_length % 8 :]):
        if kind == _APPLY_ACTIONS:
            actions = decode_actions(body[4:])  # after 4 bytes of padding
        elif kind == _WRITE_ACTIONS:
            write_actions = decode_actions(body[4:])
        elif kind == _GOTO_TABLE:
            goto = body[0]
        else:
            inexact = True
    rule = Rule(cookie, table, priority, port, tuple(terms), actions, goto, write_actions, inexact)
    return rule._replace(inexact=True) if table in REPORTING_REMOVAL and not flags & _SEND_FLOW_REMOVED else rule


def dumped_groups(message: bytes) -> Iterator[Group]:
    """Each group of a group dump."""
    for record in _records(message, _DUMP_START, _GROUP.size):
        _, kind, group_id = _GROUP.unpack_from(record)
        yield Group(group_id, GroupType(kind), tuple(map(_dumped_bucket, _records(record, _GROUP.size, _BUCKET.size))))


def _message(kind: int, xid: int, body: bytes) -> bytes:
    return _HEADER.pack(VERSION, kind, _HEADER.size + len(body), xid) + body


def _is_reply(message: bytes, kind: int) -> bool:
    return message[1] == _MULTIPART_REPLY and message[_HEADER.size : _HEADER.size + 2] == kind.to_bytes(2)


def _records(data: bytes, start: int, shortest: int) -> Iterator[bytes]:
    """Split a run of records that each begin with their length. A wrong length of 0 must not make an endless loop."""
    while start < len(data):
        end = start + max(int.from_bytes(data[start : start + 2]), shortest)
        yield data[start:end]
        start = end


def _flow_mod(rule: Rule, xid: int, command: int, cookie_mask: int, instructions: bytes, timeout: int = 0) -> bytes:
    terms = _port_term(rule.port) + b"".join(map(encode_term, rule.match))
    match_length = 4 + len(terms)  # with its type and this length, but without the padding
    body = terms + _PADDINGS[match_length % 8] + instructions
    flags = _SEND_FLOW_REMOVED if rule.table in REPORTING_REMOVAL else 0
    return (
        _FLOW.pack(
            VERSION, _FLOW_MOD, _FLOW.size + len(body), xid, rule.cookie, cookie_mask, rule.table, command,
            timeout, rule.priority, _NO_IDS, flags, _OXM_MATCH, match_length,
        )
        + body
    )  # fmt: skip


@lru_cache(maxsize=4096)
def _port_term(port: Port | None) -> bytes:
    return encode_term(("in_port", port, None)) if isinstance(port, int) else b""


@lru_cache(maxsize=4096)  # most rules only send to a port, so they share these bytes
def _instructions(actions: tuple[Action, ...], write_actions: tuple[Action, ...], goto: int | None) -> bytes:
    data = encode_actions(actions)
    data = data and _ACTIONS.pack(_APPLY_ACTIONS, _ACTIONS.size + len(data)) + data  # actions are padded already
    if write_actions:
        data += pack_tlv(_WRITE_ACTIONS, bytes(4) + encode_actions(write_actions))
    return data if goto is None else data + pack_tlv(_GOTO_TABLE, goto.to_bytes(1))


def _bucket(bucket: Bucket) -> bytes:
    actions = encode_actions(bucket.actions)
    watched = (_ANY if number is None else number for number in (bucket.watch_port, bucket.watch_group))
    return _BUCKET.pack(_BUCKET.size + len(actions), bucket.weight, *watched) + actions


def _dumped_bucket(record: bytes) -> Bucket:
    _, weight, port, group_id = _BUCKET.unpack_from(record)
    actions = decode_actions(record[_BUCKET.size :])
    return Bucket(actions, weight, None if port == _ANY else port, None if group_id == _ANY else group_id)
