"""Rules and groups as the text that `ovs-ofctl -O OpenFlow13` reads, with `add-flows` and `add-groups`."""

import json
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from typing import assert_never

from controller.inventory.model import mac_text, openflow_name
from controller.openflow.action_codec import SPLIT_BASIS
from controller.openflow.fields import FIELDS
from controller.rules.actions import (
    IN_PORT,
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
    Port,
    Resubmit,
    SetField,
    ToController,
    ToGroup,
    UnknownAction,
)
from controller.rules.groups import Group, GroupType
from controller.rules.rule import REPORTING_REMOVAL, Rule, Term

_OVS_NAMES = {
    "in_port": "in_port_oxm",
    "ipv4_src": "ip_src",
    "ipv4_dst": "ip_dst",
    "ip_ttl": "nw_ttl",
    "icmpv4_type": "icmp_type",
    "icmpv4_code": "icmp_code",
}
_HEXADECIMAL = ("eth_type", "metadata", "in_port", "vlan_tci", "tcp_flags", "reg", "xreg", "ct_")
"""The starts of the names of the fields that hold neither an address nor a count."""
_FRAGMENTS = {(0, None): "no", (1, 1): "yes", (1, None): "first", (3, None): "later", (0, 2): "not_later"}
_FLOW_HASH = "symmetric_l3l4+udp"


def rule_lines(rules: Iterable[Rule]) -> list[str]:
    """One line for each rule, in the order of the tables and, within one, of falling priority."""
    return in_table_order(map(rule_text, rules))


def in_table_order(lines: Iterable[str]) -> list[str]:
    """Sort the results of `rule_text` as `rule_lines` does."""

    def place(line: str) -> tuple[int, int, str]:
        _, table, priority, _ = line.split(",", 3)
        return int(table.removeprefix("table=")), -int(priority.removeprefix("priority=")), line

    return sorted(lines, key=place)


def rule_text(rule: Rule) -> str:
    head = [f"cookie={rule.cookie:#x},table={rule.table},priority={rule.priority}"]
    if rule.table in REPORTING_REMOVAL:
        head.append("send_flow_rem")
    if rule.port is not None:
        head.append(f"in_port={_port(rule.port)}")
    head += map(_term, rule.match)
    actions = list(map(_action, rule.actions))
    if rule.write_actions:
        actions.append(f"write_actions({_actions(rule.write_actions)})")
    if rule.goto is not None:
        actions.append(f"goto_table:{rule.goto}")
    return f"{','.join(head)},actions={','.join(actions) or 'drop'}"


def group_text(group: Group) -> str:
    words = [f"group_id={group.id}", f"type={group.type.name.lower()}"]
    for bucket in group.buckets:
        options = [f"weight:{bucket.weight}"] if group.type == GroupType.SELECT else []
        if bucket.watch_port is not None:
            options.append(f"watch_port:{_port(bucket.watch_port)}")
        if bucket.watch_group is not None:
            options.append(f"watch_group:{bucket.watch_group}")
        words.append("bucket=" + ",".join((*options, f"actions={_actions(bucket.actions)}")))
    return ",".join(words)


def _actions(actions: Iterable[Action]) -> str:
    return ",".join(map(_action, actions)) or "drop"


@lru_cache(maxsize=4096)
def _action(action: Action) -> str:
    match action:
        case SetField():
            return f"set_field:{_value(action.field, action.value)}->{_name(action.field)}"
        case Output():
            return "in_port" if action.port == IN_PORT else f"output:{_port(action.port)}"
        case ToController():
            return f"controller:{action.max_bytes}"
        case ToGroup():
            return f"group:{action.group_id}"
        case CopyField():
            source = _bits(action.source, action.source_offset, action.bits)
            return f"move:{source}->{_bits(action.field, action.offset, action.bits)}"
        case CtClear():
            return "ct_clear"
        case Resubmit():
            return f"resubmit(,{action.table})"
        case Ct():
            return _ct(action)
        case Multipath():
            return f"multipath({_FLOW_HASH},{SPLIT_BASIS},modulo_n,{action.choices},0,{_bits(action.field, 0, 16)})"
        case OutputToOne():
            return f"bundle({_FLOW_HASH},0,hrw,ofport,{_members(action.ports)})"
        case LoadLivePort():
            target = _bits(action.field, action.offset, 16)
            return f"bundle_load(eth_src,0,active_backup,ofport,{target},{_members(action.ports)})"
        case Learn():
            return _learn(action)
        case Clone():
            return f"clone({_actions(action.actions)})"
        case UnknownAction():
            raise ValueError(f"an action that was read from a switch has no text: {action.data.hex()}")
        case _:
            assert_never(action)


def _ct(action: Ct) -> str:
    words = ["commit"] * action.commit + [f"zone={action.zone}"]
    if action.table is not None:
        words.append(f"table={action.table}")
    if action.actions:
        words.append(f"exec({_actions(action.actions)})")
    return f"ct({','.join(words)})"


def _learn(action: Learn) -> str:
    words = [f"table={action.table}", f"priority={action.priority}", f"cookie={action.cookie:#x}"]
    words += (f"{key}={value}" for key in ("idle_timeout", "hard_timeout", "limit") if (value := getattr(action, key)))
    words += ["delete_learned"] * action.delete_learned
    return f"learn({','.join((*words, *map(_learn_spec, action.specs)))})"


def _learn_spec(spec: LearnSpec) -> str:
    source = hex(spec.source) if isinstance(spec.source, int) else _bits(spec.source, 0, spec.bits)
    target = _bits(spec.field, 0, spec.bits)
    return f"load:{source}->{target}" if spec.load else f"{target}={source}"


def _members(ports: Iterable[Port]) -> str:
    return "members:" + ",".join(map(_port, ports))


def _bits(field: str, offset: int, bits: int | None) -> str:
    return f"{_name(field)}[]" if bits is None else f"{_name(field)}[{offset}..{offset + bits - 1}]"


def _name(field: str) -> str:
    return _OVS_NAMES.get(field, field)


@lru_cache(maxsize=4096)
def _port(port: Port) -> str:
    # `ovs-ofctl` takes a `#` anywhere for the start of a comment.
    return json.dumps(openflow_name(port)).replace("#", "\\u0023")


@lru_cache(maxsize=4096)
def _term(term: Term) -> str:
    field, value, mask = term
    if field == "ip_frag":
        return f"ip_frag={_FRAGMENTS[value, mask]}"
    text = f"{_name(field)}={_value(field, value)}"
    return text if mask is None else f"{text}/{_value(field, mask) if FIELDS[field].size > 2 else hex(mask)}"


def _value(field: str, value: int) -> str:
    """A value as people write it. Fields of 4, 6 and 16 bytes hold addresses, unless they are in `_HEXADECIMAL`."""
    if field.startswith(_HEXADECIMAL):
        return hex(value)
    match FIELDS[field].size:
        case 6:
            return mac_text(value)
        case 4:
            return str(IPv4Address(value))
        case 16:
            return str(IPv6Address(value))
    return str(value)
