"""The messages of one connection. The lab's tests show that Open vSwitch reads the bytes as meant."""

import struct
from random import Random

from controller.openflow import wire
from controller.openflow.session import Session
from controller.rules.actions import Output, ToGroup
from controller.rules.changes import Change
from controller.rules.groups import Bucket, Group, GroupType
from controller.rules.rule import STEER, Rule
from tests.controller.support.random_plans import random_setups
from tests.controller.support.simulator import Simulation

RULE, OTHER = Rule(1, STEER, 100, 1, actions=(Output(2),)), Rule(1, STEER, 100, 3, actions=(Output(4),))
BARRIER, FLOW_MOD = 20, 14


class Peer:
    def __init__(self):
        self.messages = []
        self.session = Session(self._receive, close=None)

    def xid(self, index):
        return int.from_bytes(self.messages[index][4:8])

    def _receive(self, data):
        self.messages = []
        while data:
            length = int.from_bytes(data[2:4])
            self.messages.append(data[:length])
            data = data[length:]


def dump(rules, *, more=False, hard_timeout=0):
    """A reply to a table read, in which each rule has matched 7 packets."""
    entries = b""
    for rule in rules:
        message = wire.add(rule, 0)
        flags, body = int.from_bytes(message[44:46]), message[48:]
        head = (48 + len(body), rule.table, rule.priority, 0, hard_timeout, flags, rule.cookie, 7, 700)
        entries += struct.pack("!HBx8xHHHH4xQQQ", *head) + body
    return struct.pack("!BBHIHH4x", 4, 19, 0, 0, 1, more) + entries


def test_every_kind_of_rule_reads_back_as_it_was_written():
    rules = [rule for plan in random_setups(Random(2), 3) for rule in Simulation(plan).settle().rules()["a"]]
    session = Peer().session
    assert session.on_dump(dump(rules[:50], more=True)) is None
    assert session.on_dump(dump(rules[50:])).packets == dict.fromkeys(rules, 7)


def test_a_rule_that_will_expire_is_not_taken_for_the_wanted_one():
    (read,) = Peer().session.on_dump(dump([RULE], hard_timeout=5)).packets
    assert (read != RULE, read.slot) == (True, RULE.slot)


def test_a_replaced_rule_is_never_deleted_first():
    peer = Peer()
    peer.session.apply(Change(frozenset([RULE._replace(actions=(Output(9),))]), frozenset([RULE])))
    assert [message[1] for message in peer.messages] == [FLOW_MOD, BARRIER]
    assert peer.messages[0] == wire.add(RULE._replace(actions=(Output(9),)), peer.xid(0))


def test_an_error_is_tied_to_its_rule():
    peer = Peer()
    peer.session.apply(Change(frozenset([RULE, OTHER]), frozenset()))
    refused = next(i for i in (0, 1) if peer.messages[i] == wire.add(OTHER, peer.xid(i)))
    peer.session.on_error(peer.xid(refused), "full")
    assert peer.session.on_barrier(peer.xid(-1)) == {OTHER: "full"}


def test_a_bundle_is_committed_only_if_every_rule_went_in():
    for errors, ending in (({}, wire.COMMIT), ({RULE: "bad"}, wire.DISCARD)):
        peer = Peer()
        peer.session.apply(Change(frozenset([RULE]), frozenset(), atomic=True))
        bundle = peer.xid(0)
        if errors:
            peer.session.on_error(peer.xid(1), "bad")
        assert peer.session.on_barrier(peer.xid(-1)) is None
        assert peer.messages[0] == wire.bundle_control(ending, bundle, peer.xid(0))
        assert peer.session.on_barrier(peer.xid(-1)) == errors


def test_groups_go_in_before_the_rules_and_out_after_them_and_an_error_is_tied_to_its_group():
    def pair(first):
        inner = Group(first + 1, GroupType.INDIRECT, (Bucket((Output(1),)),))
        return inner, Group(first, GroupType.ALL, (Bucket((ToGroup(inner.id),)),))

    (inner, outer), (old_inner, old_outer), peer = pair(1), pair(5), Peer()
    peer.session.apply(Change(frozenset([RULE]), add_groups=frozenset(pair(1)), remove_groups=frozenset(pair(5))))
    xids = map(peer.xid, range(len(peer.messages)))
    assert peer.messages == [
        *(wire.add_group(inner, next(xids)), wire.add_group(outer, next(xids)), wire.barrier(next(xids))),
        wire.add(RULE, next(xids)),
        *(wire.delete_group(old_outer, next(xids)), wire.delete_group(old_inner, next(xids)), wire.barrier(next(xids))),
    ]
    peer.session.on_error(peer.xid(1), "full")
    assert peer.session.on_barrier(peer.xid(2)) is None
    assert peer.session.on_barrier(peer.xid(-1)) == {outer: "full"}
