"""One switch's flow tables and connection tracker in memory. A packet is a dict of its fields."""

from collections import Counter
from typing import NamedTuple
from zlib import crc32

from controller.openflow.fields import FIELDS
from controller.rules.actions import (
    IN_PORT,
    NO_PORT,
    Clone,
    CopyField,
    Ct,
    CtClear,
    Learn,
    LoadLivePort,
    Multipath,
    Output,
    OutputToOne,
    Resubmit,
    SetField,
    ToController,
    ToGroup,
)
from controller.rules.groups import GroupType, required_groups
from controller.rules.rule import CT_ESTABLISHED, CT_INVALID, CT_NEW, CT_RELATED, CT_REPLY, CT_TRACKED, Rule

_UNTRACKED = dict.fromkeys(("ct_state", "ct_zone", "ct_mark", "ct_label"), 0)
_REGISTERS = {f"reg{number}": 0 for number in range(16)}


class _Load(NamedTuple):
    """The action of a learned rule."""

    field: str
    value: int
    bits: int


class Tables:
    """One switch's rules and groups."""

    def __init__(self):
        self.slots, self.groups, self.added_at = {}, {}, {}
        self.packets = Counter()
        self.connections = {}
        self._lists = {}

    @property
    def rules(self):
        return frozenset(self.slots.values())

    def edit(self, remove=(), add=(), now=0):
        for rule in remove:
            self.slots.pop(rule.slot, None)
            self.added_at.pop(rule.slot, None)
        for rule in add:
            assert self.groups.keys() >= set(required_groups(rule.actions, {})), f"{rule} lacks a group"
            self.slots[rule.slot], self.added_at[rule.slot] = rule, now
        self._lists.clear()

    def add_group(self, group):
        self.groups[group.id] = group

    def remove_group(self, group):
        """As on a real switch, the rules that use the group go with it."""
        self.groups.pop(group.id, None)
        self.edit(remove=[rule for rule in self.rules if group.id in required_groups(rule.actions, {})])

    def forward(self, port, fields, is_live, actions=None):
        """The copies of a packet that leave the switch, each as its output port and its fields.

        A packet from the controller comes with its own `actions`.
        """
        fields = fields | _UNTRACKED | _REGISTERS | {"metadata": 0, "in_port": port}
        return list(self._apply(actions or [Resubmit(0)], port, fields, is_live))

    def _run(self, table, port, fields, is_live):
        while table is not None and (rule := self._lookup(table, port, fields)):
            self.packets[rule] += 1
            yield from self._apply(rule.actions, port, fields, is_live)
            table = rule.goto

    def _apply(self, actions, port, fields, is_live):
        for action in actions:
            match action:
                case Output():
                    if action.port != port:  # only IN_PORT sends a packet back
                        yield port if action.port == IN_PORT else action.port, dict(fields)
                case OutputToOne():
                    if live := list(filter(is_live, action.ports)):
                        yield from self._apply([Output(live[_flow_hash(fields) % len(live)])], port, fields, is_live)
                case Clone():
                    yield from self._apply(action.actions, port, dict(fields), is_live)
                case ToGroup():
                    for bucket in self._buckets(action.group_id, fields, is_live):
                        yield from self._apply(bucket.actions, port, dict(fields), is_live)
                case Resubmit():
                    yield from self._run(action.table, port, fields, is_live)
                case Ct():
                    tracked = fields | self._track(action, fields)
                    yield from self._run(action.table, port, tracked, is_live)
                    fields |= _UNTRACKED
                case Learn():
                    self._learn(action, fields)
                case _:
                    _edit(action, fields, is_live)

    def _track(self, action, fields):
        """The `ct_` fields of a packet. An ICMP error has the fields of the packet that it answers under `quoted`."""
        assert not fields["ip_frag"], "a fragment went into connection tracking"
        related = "quoted" in fields
        source, target = _ends(fields["quoted"])[::-1] if related else _ends(fields)
        key = action.zone, frozenset((source, target))
        if related and key not in self.connections:
            return {"ct_state": CT_TRACKED | CT_INVALID}
        known = key in self.connections
        connection = self.connections.get(key, {"origin": source, "ct_mark": 0, "ct_label": 0})
        if action.commit:
            self.connections[key] = connection
            for edit in action.actions:
                _edit(edit, connection, None)
        state = CT_RELATED if related else CT_ESTABLISHED if known else CT_NEW
        state |= CT_TRACKED | CT_REPLY * (connection["origin"] != source)
        return {"ct_state": state, "ct_zone": action.zone} | {key: connection[key] for key in ("ct_mark", "ct_label")}

    def _learn(self, action, fields):
        match, loads = [], []
        for spec in action.specs:
            mask = (1 << spec.bits) - 1
            value = mask & (spec.source if isinstance(spec.source, int) else _read(fields, spec.source))
            if spec.load:
                loads.append(_Load(spec.field, value, spec.bits))
            else:
                match.append(("vlan_vid" if spec.field == "vlan_tci" else spec.field, value, mask))
        self.edit(add=[Rule(action.cookie, action.table, action.priority, None, tuple(match), tuple(loads))])

    def _buckets(self, group_id, fields, is_live):
        """The buckets of a group that get this packet."""
        if not (group := self.groups.get(group_id)):
            return []
        if group.type in (GroupType.ALL, GroupType.INDIRECT):
            return group.buckets
        live = [
            bucket
            for bucket in group.buckets
            if (bucket.watch_port is None and bucket.watch_group is None)
            or (bucket.watch_port is not None and is_live(bucket.watch_port))
            or self._buckets(bucket.watch_group, fields, is_live)
        ]
        if group.type == GroupType.FAST_FAILOVER:
            return live[:1]
        shares = [bucket for bucket in live for _ in range(bucket.weight)]
        return [shares[crc32(repr(fields).encode()) % len(shares)]] if shares else []

    def _lookup(self, table, port, fields):
        if (table, port) not in self._lists:
            rules = (rule for rule in self.slots.values() if rule.table == table and rule.port in (None, port))
            self._lists[table, port] = sorted(rules, key=lambda rule: -rule.priority)
        best = None
        for rule in self._lists[table, port]:
            if best and rule.priority < best.priority:
                break
            for name, value, mask in rule.match:
                if name not in fields or fields[name] & (mask or -1) != value:
                    break
            else:
                alike = best is None or (best.actions, best.goto) == (rule.actions, rule.goto)
                assert alike, f"a switch may pick either of {best} and {rule}"
                best = rule
        return best


def _edit(action, fields, is_live):
    """Carry out an action that sends nothing."""
    match action:
        case SetField():
            _write(fields, action.field, action.value)
        case _Load():
            _write(fields, action.field, action.value, 0, action.bits)
        case CopyField():
            value = _read(fields, action.source) >> action.source_offset
            _write(fields, action.field, value, action.offset, action.bits or 8 * FIELDS[action.field].size)
        case CtClear():
            fields |= _UNTRACKED
        case Multipath():
            _write(fields, action.field, _flow_hash(fields) // 256 % action.choices, 0, 16)
        case LoadLivePort():
            _write(fields, action.field, next(filter(is_live, action.ports), NO_PORT), action.offset, 16)
        case _:
            assert isinstance(action, ToController), f"the simulator does not know {action}"


def _read(fields, name):
    if name.startswith("xreg"):
        first = 2 * int(name[4:])
        return fields[f"reg{first}"] << 32 | fields[f"reg{first + 1}"]
    return fields.get("vlan_vid" if name == "vlan_tci" else name, 0)


def _write(fields, name, value, offset=0, bits=None):
    if bits is not None:
        mask = (1 << bits) - 1 << offset
        value = _read(fields, name) & ~mask | value << offset & mask
    if name.startswith("xreg"):
        first = 2 * int(name[4:])
        fields[f"reg{first}"], fields[f"reg{first + 1}"] = divmod(value, 1 << 32)
    elif name == "vlan_tci":
        fields["vlan_vid"] = value & 0x1FFF
    elif name != "ip_dscp" or fields["ip_proto"]:  # Open vSwitch edits no IP header whose protocol is 0
        fields[name] = value


def _ends(fields):
    """The sender and the receiver of a packet."""
    family = "ipv4" if "ipv4_src" in fields else "ipv6"
    return [(fields["ip_proto"], fields[f"{family}_{end}"], fields.get(f"udp_{end}")) for end in ("src", "dst")]


def _flow_hash(fields):
    return crc32(repr(sorted(_ends(fields))).encode())
