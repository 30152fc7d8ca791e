"""Real Open vSwitch understands our bytes and our text alike, and gives back what it was given."""

import socket
import struct

import pytest

from controller.compiler.cookies import SHARED
from controller.openflow import wire
from controller.openflow.fields import in_field_order
from controller.openflow.ofctl import group_text, rule_lines
from controller.openflow.session import Session
from controller.rules.actions import (
    IN_PORT,
    NORMAL,
    Clone,
    CopyField,
    Ct,
    Learn,
    LearnSpec,
    LoadLivePort,
    Multipath,
    Output,
    OutputToOne,
    Resubmit,
    SetField,
    ToGroup,
    UnknownAction,
)
from controller.rules.changes import Change
from controller.rules.groups import OUR_GROUP_IDS, Bucket, Group, GroupType, by_id, in_dependency_order, output_ports
from controller.rules.rule import CT_REPLY, CT_TRACKED, IPV4, IPV6, STEER, Rule
from emulation.lab.ovs import Bridge, Ovs
from emulation.lab.programs import FOLDER
from tests.controller.support.rig import PATIENCE
from tests.controller.support.tables import Tables
from tests.emulation.isolated import isolated

HELLO, ERROR, BARRIER_REPLY = 0, 1, 21
COPIES, SHARES, FAILOVER, LAST = OUR_GROUP_IDS[:4]
EDIT = SetField("eth_dst", 0x02_00_00_00_00_07)
GROUPS = frozenset(
    (
        Group(COPIES, GroupType.ALL, (Bucket((EDIT, Output(2))), Bucket((ToGroup(LAST),)))),
        Group(SHARES, GroupType.SELECT, (Bucket((Output(2),), 3, watch_port=2), Bucket((Output(3),), 1))),
        Group(FAILOVER, GroupType.FAST_FAILOVER, (Bucket((Output(2),), 0, 2), Bucket((), watch_group=SHARES))),
        Group(LAST, GroupType.INDIRECT, (Bucket((Output(IN_PORT),)),)),
    )
)
RULES = frozenset(
    Rule(SHARED, STEER, 100, port, actions=actions)
    for port, actions in {
        1: (Output(2), EDIT, Output(3), Output(IN_PORT)),
        4: (Clone((CopyField("eth_dst", "eth_src"), Output(2))), ToGroup(COPIES), Output(3)),
        5: (ToGroup(SHARES), ToGroup(FAILOVER)),
    }.items()
)

V4, V6 = ("eth_type", IPV4, None), ("eth_type", IPV6, None)
SPECS = (
    LearnSpec("eth_type", IPV4, 16),
    LearnSpec("ipv4_dst", "ipv4_src", 32),
    LearnSpec("reg1", "reg2", 12),
    LearnSpec("metadata", 5, 64),
    LearnSpec("eth_dst", "eth_src", 48, load=True),
    LearnSpec("reg15", 1, 1, load=True),
)
EXTENDED = frozenset(
    Rule(SHARED, STEER, priority, None, in_field_order(*match), actions)
    for priority, (match, actions) in enumerate(
        (
            ((V4, ("ip_dscp", 7, None), ("ip_frag", 0, None)), (SetField("ip_dscp", 0), SetField("ip_ttl", 255))),
            ((V6, ("ip_proto", 6, None), ("tcp_flags", 4, 4)), (Ct(9, STEER), Resubmit(STEER))),
            ((V4, ("ip_proto", 0, None)), (Ct(40_000, commit=True, actions=(SetField("ct_label", 1 << 100),)),)),
            ((("ct_state", CT_TRACKED, CT_TRACKED | CT_REPLY), ("ct_label", 2, 6), ("ct_mark", 3, None)), ()),
            ((("reg3", 0xFFFF, 0xFFFF), ("reg15", 1, None)), (SetField("xreg2", 1 << 47), SetField("reg1", 5))),
            ((), (CopyField("xreg2", "eth_dst", 48), CopyField("ct_label", "reg1", 8, 64, 4))),
            ((), (Multipath("reg3", 256), OutputToOne((2, 3)), LoadLivePort((4,), "reg3", 16))),
            ((), (OutputToOne(()), LoadLivePort((), "reg3"))),
            ((("vlan_vid", 0x1064, None),), (SetField("vlan_vid", 0x1005),)),
            ((("vlan_vid", 0, None),), (SetField("vlan_tci", 0x1005),)),
            ((("vlan_vid", 0x1000, 0x1000),), (SetField("vlan_tci", 0),)),
            ((V4, ("ip_proto", 1, None), ("icmpv4_type", 3, None), ("icmpv4_code", 4, None)), ()),
            ((V4, ("ip_frag", 0, 2)), (Learn(9, 1, 7, SPECS), Learn(9, 2, 8, SPECS, 30, 20, 100, delete_learned=True))),
        )
    )
)


class Manager:
    """A session on a bridge's management socket."""

    def __init__(self, bridge):
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(PATIENCE)
        self._socket.connect(str(FOLDER / f"{bridge}.mgmt"))
        self._socket.sendall(struct.pack("!BBHI", wire.VERSION, HELLO, 8, 0))
        self._stream = self._socket.makefile("rb")
        self._session = Session(self._socket.sendall, self._socket.close)

    def apply(self, change):
        self._session.apply(change)
        return self._result()

    def read(self):
        self._session.read()
        dump = self._result()
        return set(dump.packets), dump.groups

    def _result(self):
        result = None
        while result is None:
            header = self._stream.read(8)
            _, kind, length, xid = struct.unpack("!BBHI", header)
            message = header + self._stream.read(length - 8)
            if kind == ERROR:
                self._session.on_error(xid, message[8:12].hex())
            elif kind == BARRIER_REPLY:
                result = self._session.on_barrier(xid)
            elif wire.is_rule_dump(message) or wire.is_group_dump(message):
                result = self._session.on_dump(message)
        return result


@pytest.mark.lab
@isolated
def test_groups_and_rules_with_several_outputs_come_back_as_sent_and_foreign_actions_can_be_inspected():
    ovs = Ovs()
    ovs.add_bridges([Bridge("bytes", f"{1:016x}"), Bridge("text", f"{2:016x}")], controller=None)
    by_bytes, by_text = Manager("bytes"), Manager("text")
    assert by_bytes.apply(Change(RULES, atomic=True, add_groups=GROUPS)) == {}
    ovs.ofctl("add-groups", "text", "-", stdin="\n".join(map(group_text, in_dependency_order(GROUPS))))
    ovs.ofctl("add-flows", "text", "-", stdin="\n".join(rule_lines(RULES)))
    assert by_bytes.read() == by_text.read() == (RULES, GROUPS)

    replacement = Group(LAST, GroupType.ALL, (Bucket((Output(9),)),))
    invalid = Group(LAST + 1, GroupType.INDIRECT, ())
    assert list(by_bytes.apply(Change(add_groups=frozenset((replacement, invalid))))) == [invalid]
    assert by_bytes.read() == (RULES, {*(group for group in GROUPS if group.id != LAST), replacement})
    assert by_bytes.apply(Change(remove=RULES)) == by_bytes.apply(Change(remove_groups=GROUPS)) == {}
    assert by_bytes.read() == (set(), set())

    assert by_bytes.apply(Change(EXTENDED)) == {}
    assert by_bytes.read()[0] == EXTENDED
    ovs.ofctl("replace-flows", "text", "-", stdin="\n".join(rule_lines(EXTENDED)))
    assert by_text.read()[0] == EXTENDED
    assert by_bytes.apply(Change(remove=EXTENDED)) == {}

    ovs.ofctl("add-group", "bytes", "group_id=1,type=all,bucket=output:5")
    foreign = "ip,actions=normal,dec_ttl,clone(output:4),group:1,write_actions(output:6),write_metadata:1"
    ovs.ofctl("add-flow", "bytes", f"table=9,{foreign}")
    (rule,), groups = by_bytes.read()
    assert list(output_ports(rule.actions + rule.write_actions, by_id(groups))) == [NORMAL, 4, 5, 6]
    assert ([type(action) for action in rule.actions], rule.inexact) == ([Output, UnknownAction, Clone, ToGroup], True)


def test_the_simulator_makes_a_copy_for_each_output_with_the_edits_so_far():
    tables = Tables()
    for group in GROUPS:
        tables.add_group(group)
    tables.edit(add=[rule._replace(table=0) for rule in RULES])

    def copies(port, live=()):
        sent = tables.forward(port, {"eth_dst": 1, "eth_src": 2}, live.__contains__)
        return [(out, fields["eth_dst"], fields["eth_src"]) for out, fields in sent]

    assert copies(1) == [(2, 1, 2), (3, EDIT.value, 2), (1, EDIT.value, 2)]
    assert copies(4) == [(2, 1, 1), (2, EDIT.value, 2), (4, 1, 2), (3, 1, 2)]
    assert (copies(5), copies(5, live=[2])[1:]) == ([(3, 1, 2)], [(2, 1, 2)])
