"""Finding the inventory's ports on a switch."""

from controller.deployment.ports import Binding, ReportedPort, resolve
from controller.inventory.fit import PortUse
from controller.rules.actions import IN_PORT, Clone, Output
from controller.rules.groups import Bucket, Group, GroupType
from controller.rules.rule import GATE, STEER, TOP, Rule

REAL = {1: ReportedPort("eth1", True), 2: ReportedPort("eth2", False), 3: ReportedPort("a-very-long-nam", True)}


def resolved(*ports, real=REAL):
    return resolve({port: PortUse("a", port, ("switches", "a", "links", "b")) for port in ports}, real)


def test_ports_are_found_by_number_or_by_as_much_of_the_name_as_openflow_reports():
    assert resolved(1, "a-very-long-name") == ({1: 1, "a-very-long-name": 3}, {}, frozenset())


def test_a_port_that_is_down_keeps_its_number_and_a_missing_one_has_none():
    found = resolved("eth2", 9)
    assert found.numbers == {"eth2": 2}
    assert found.faults == {
        "eth2": "port 'eth2' of switch 'a' (the link to 'b') is down",
        9: "port 9 of switch 'a' (the link to 'b') is missing",
    }


def test_an_ambiguous_name_is_not_guessed():
    found = resolved("a-very-long-name", real=REAL | {4: REAL[3]})
    assert (found.numbers, "give its number" in found.faults["a-very-long-name"]) == ({}, True)


def test_one_port_under_two_spellings_is_closed():
    found = resolved(1, "eth1")
    assert (found.numbers, found.ambiguous, set(found.faults)) == ({}, {1}, {1, "eth1"})


def test_every_port_of_a_rule_or_group_gets_its_number_and_what_needs_a_missing_port_is_left_out():
    def rule(one, other):
        return Rule(1, STEER, 100, one, actions=(Output(other), Clone((Output(one),)), Output(IN_PORT)))

    def group(*ports):
        return Group(7, GroupType.FAST_FAILOVER, tuple(Bucket((Output(port),), watch_port=port) for port in ports))

    rules = frozenset((Rule(1, GATE, TOP, "x"), rule("x", "y"), rule("y", "gone")))
    wanted = Binding(rules, frozenset([group("x", "gone", "y")]), {"x": 1, "y": 2}, frozenset()).wanted
    assert (wanted.rules, wanted.groups) == ({Rule(1, GATE, TOP, 1), rule(1, 2)}, {group(1, 2)})
