"""Rules and groups as the text that `ovs-ofctl -O OpenFlow13` reads, with `add-flows` and `add-groups`."""

import json
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from typing import assert_never

from controller.inventory.model import mac_text, openflow_name
from controller.openflow.fields import FIELDS
from controller.rules.actions import (
    IN_PORT,
    Action,
    Clone,
    CopyField,
    Output,
    Port,
    SetField,
    ToController,
    ToGroup,
    UnknownAction,
)
from controller.rules.groups import Group, GroupType
from controller.rules.rule import Rule, Term

_OVS_NAMES = {"ipv4_src": "ip_src", "ipv4_dst": "ip_dst"}
_HEXADECIMAL = frozenset(("eth_type", "metadata", "reg0"))


def rule_lines(rules: Iterable[Rule]) -> list[str]:
    """One line for each rule, in the order of the tables and, within one, of falling priority."""
    return [line for _, _, line in sorted((rule.table, -rule.priority, rule_text(rule)) for rule in rules)]


def rule_text(rule: Rule) -> str:
    head = [f"cookie={rule.cookie:#x},table={rule.table},priority={rule.priority}"]
    if rule.reports_removal:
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
            return f"set_field:{_value(action.field, action.value)}->{action.field}"
        case Output():
            return "in_port" if action.port == IN_PORT else f"output:{_port(action.port)}"
        case ToController():
            return f"controller:{action.max_bytes}"
        case ToGroup():
            return f"group:{action.group_id}"
        case CopyField():
            return f"move:{action.source}[]->{action.field}[]"
        case Clone():
            return f"clone({_actions(action.actions)})"
        case UnknownAction():
            raise ValueError(f"an action that was read from a switch has no text: {action.data.hex()}")
        case _:
            assert_never(action)


@lru_cache(maxsize=4096)
def _port(port: Port) -> str:
    # `ovs-ofctl` takes a `#` anywhere for the start of a comment.
    return json.dumps(openflow_name(port)).replace("#", "\\u0023")


@lru_cache(maxsize=4096)
def _term(term: Term) -> str:
    field, value, mask = term
    if field == "ip_frag":
        return f"ip_frag={'yes' if value else 'no'}"
    text = f"{_OVS_NAMES.get(field, field)}={_value(field, value)}"
    return text if mask is None else f"{text}/{_value(field, mask) if FIELDS[field].size > 2 else hex(mask)}"


def _value(field: str, value: int) -> str:
    """A value as people write it. Fields of 4, 6 and 16 bytes hold addresses, unless they are in `_HEXADECIMAL`."""
    if field in _HEXADECIMAL:
        return hex(value)
    match FIELDS[field].size:
        case 6:
            return mac_text(value)
        case 4:
            return str(IPv4Address(value))
        case 16:
            return str(IPv6Address(value))
    return str(value)
