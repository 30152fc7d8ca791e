"""The order of an update's steps, and what is spared."""

import pytest

from controller.compiler.routes import ChainKey
from controller.rules.actions import IN_PORT, Output
from controller.rules.groups import output_ports
from controller.rules.rule import CLASSIFY, GATE, STEER, Rule
from placement import InputError
from tests.controller.support.grouping import use_groups
from tests.controller.support.simulator import DRAIN, Simulation
from tests.controller.support.site import Packet, dpid, inventory_of, setup, udp

OLD = setup(web="a1 fw b c1", other="d1 nat d2")
NEW = setup(web="a1 d ids c1", other="d1 nat d2")


def lanes(site, request):
    return {lane.cookie for lane in site.deployment.program.lanes[ChainKey(request)]}


def installed(site):
    return {rule.cookie for rules in site.rules().values() for rule in rules}


def test_inner_rules_come_first_then_the_ingress_and_old_rules_go_only_after_the_drain():
    site = Simulation(OLD).settle()
    old, other = lanes(site, "web"), lanes(site, "other")
    site.changes.clear()
    site.load(NEW)
    assert {rule.table for _, change in site.changes for rule in change.add} == {0, STEER}
    assert not any(change.remove for _, change in site.changes)
    assert (site.send("web").path, site.deployment.state) == ("abc", "updating")

    site.settle(DRAIN / 2)
    assert (site.send("web").path, site.deployment.state, old <= installed(site)) == ("adc", "draining", True)
    site.settle(DRAIN / 2)
    assert (site.deployment.state, old & installed(site)) == ("in force", set())
    assert other.isdisjoint(rule.cookie for _, change in site.changes for rule in change.add | change.remove)


def test_a_restart_or_an_unchanged_plan_sends_nothing():
    site = Simulation(OLD).settle()
    site.changes.clear()
    site.restart_controller()
    site.settle().load(OLD)
    assert (site.settle().changes, site.deployment.state) == ([], "in force")


def test_old_rules_stay_for_as_long_as_their_ingress_cannot_be_seen():
    site = Simulation(OLD).settle()
    site.setup = NEW
    site.restart_controller(connected="bcd")
    assert site.settle(20).send("web").fate == OLD.expected(OLD.packets()["web"])
    site.connect("a")
    assert site.settle().rules() == Simulation(NEW).settle().rules()


def test_a_plan_that_cannot_be_compiled_changes_nothing():
    site = Simulation(OLD).settle()
    with pytest.raises(InputError):
        site.load(setup(web="a1 c1", same="a1 c2"))
    assert site.settle().deployment.plan is OLD.plan
    assert site.rules() == Simulation(OLD).settle().rules()


def test_a_removed_request_stops_and_an_empty_plan_leaves_no_rule_of_a_chain():
    site = Simulation(OLD).settle()
    site.load(setup())
    assert site.settle().send(OLD.packets()["web"]).fate is None
    assert (len(installed(site)), site.deployment.state) == (1, "in force")


def test_the_old_chain_carries_on_until_the_new_ones_port_appears_or_its_own_fails():
    site = Simulation(OLD)
    site.missing.add(("d", 13))
    site.report_ports()
    site.settle().load(NEW)
    assert site.settle(20).send("web").fate.instances == ("fw@a",)
    assert (site.states()["web"], site.deployment.state) == ("pending", "degraded")
    assert site.cause("web") == "port 13 of switch 'd' (instance 'ids@d') is missing"

    site.set_ports([("a", 12)], up=False)
    assert site.settle().states()["web"] == "down"
    site.missing.clear()
    site.report_ports()
    assert site.settle().send("web").fate.instances == ("ids@d",)


def test_a_chain_that_is_pushed_off_its_detour_does_not_overload_the_link():
    links = {"ac": {"capacity": 1}, "cd": {"capacity": 1}}
    site = Simulation(setup(links, web="a1 b1", fixed="d1 c2")).settle()
    site.set_link("ab", up=False)
    assert site.settle().send("web").path == "acb"
    site.load(setup(links, web="a1 b1", fixed="d1 c2", new="a2 c1"))
    assert site.settle().states() == {"web": "down", "fixed": "up", "new": "up"}
    assert site.send("web").fate is None


def test_a_new_request_on_an_absent_switch_is_dropped_rather_than_left_to_the_lower_priority():
    site = Simulation(setup(rest="a1 c1"), absent="b").settle()
    site.load(setup(rest="a1 fw c1", web=("a1 b ids c1", udp(80, priority=1))))
    assert site.settle(11).delivered() == {"rest", "rest reply"}
    assert (site.states()["web"], site.cause("web")) == ("down", "switch 'b' is not connected")


def test_a_refused_rule_of_high_priority_takes_those_beneath_it_down_too():
    site = Simulation(setup(web=("a1 fw c1", udp(80, priority=1)), rest="a1 c1"))
    site.refuses = lambda node, rule: ("udp_dst", 80, None) in rule.match
    assert site.settle().delivered() <= {"web reply", "rest reply"}
    assert "TABLE_FULL" in site.cause("web")
    site.refuses = lambda node, rule: False
    assert len(site.settle(10).delivered()) == 4


def test_ports_that_change_their_use_stop_the_old_chain_instead_of_misleading_it():
    site = Simulation(setup(web="a1 b fw c1")).settle()
    new = setup(web="a1 d fw c1", other="b1 ids b2")
    data = new.inventory_data()
    data["instances"]["ids@b"] = data["instances"]["fw@b"]
    site.silent.add("d")
    site.load(new, inventory_of(data))
    assert site.settle().send("web").fate is None


def test_a_stray_rule_with_our_cookie_goes_and_a_foreign_one_stays():
    site = Simulation(OLD).settle()
    tables, foreign = site.rules(), Rule(7, CLASSIFY, 5, 99)
    site.tables["a"].edit(add=[foreign, Rule(min(lanes(site, "web")), STEER, 500, 21, (), (Output(3),))])
    assert site.settle(10).rules() == tables | {"a": tables["a"] | {foreign}}


def test_a_switch_whose_dpid_is_mistyped_keeps_its_traffic():
    site = Simulation(OLD).settle()
    data = OLD.inventory_data()
    data["switches"]["d"]["dpid"] = "dd"
    site.load(OLD, inventory_of(data))
    assert site.settle(20).send(Packet("d1")).fate == OLD.expected(Packet("d1"))
    assert site.cause("other") == "switch 'd' is not connected"


def test_going_back_waits_for_rules_whose_deletion_is_under_way():
    site = Simulation(OLD).settle()
    site.load(NEW)
    site.settle(DRAIN / 2).pass_time(DRAIN)
    site.silent.add("b")
    site.load(OLD)
    assert site.settle().send("web").path == "adc"
    site.silent.clear()
    assert site.settle().send("web").path == "abc"


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(
    ("route", "port"),
    [("a1 b fw c1", 11), ("a1 b nat nat c1", 15)],
    ids=["two-armed", "one-armed"],
)
def test_an_old_lane_stops_sending_to_a_port_that_has_become_an_endpoint(monkeypatch, route, port, grouped):
    if grouped:
        use_groups(monkeypatch)
    site = Simulation(setup(web=route)).settle()
    new = setup(web="a1 d ids c1", other="b1 b2")
    data = new.inventory_data()
    data["endpoints"]["other"]["egress"]["port"] = port
    site.silent.add("d")  # so the old lane of `web` is still fed
    site.load(new, inventory_of(data))
    tables = site.settle().tables["b"]

    def senders():
        for rule in tables.rules:
            outputs = {rule.port if out == IN_PORT else out for out in output_ports(rule.actions, tables.groups)}
            if port in outputs:
                yield rule.cookie

    assert set(senders()) == {site.deployment.program.lanes[ChainKey("other")].forward.cookie}
    assert site.send("web").path == "ab"


def test_a_new_lane_gets_no_packets_before_the_gates_of_its_ports_are_in():
    site = Simulation(OLD).settle()
    site.refuses = lambda node, rule: (node, rule.table, rule.port) == ("d", GATE, 14)
    site.load(NEW)
    assert site.settle().send("web").fate == OLD.expected(OLD.packets()["web"])


def test_a_lane_does_not_drain_while_an_unconfirmed_change_may_be_feeding_it():
    site = Simulation(OLD).settle()
    site.changes.clear()
    site.load(NEW)
    while not any(node == "a" and change.remove for node, change in site.changes):
        site.moves()[0]()
    site.silent.add("a")
    site.load(OLD)
    site.settle(2 * DRAIN)
    while site.connections["a"].requests:
        site.connections["a"].requests.popleft()()
    assert site.send("web").fate == NEW.expected(NEW.packets()["web"])


def test_a_match_is_widened_without_a_moment_in_which_its_packets_are_lost():
    site = Simulation(setup(web=("a1 fw c1", udp(80)))).settle()
    site.load(setup(web=("a1 fw c1", udp("80-81"))))
    while moves := site.moves():
        moves[0]()
        assert site.send(Packet("a1", dst_port=80)).fate
    assert site.send(Packet("a1", dst_port=81)).fate


def test_an_old_lane_does_not_stand_in_if_it_only_sends_to_the_port_that_is_down():
    site = Simulation(OLD).settle()
    site.missing.add(("d", 13))
    site.report_ports()
    site.load(NEW)
    site.settle().set_ports([("a", 11)], up=False)  # requests leave by it, and replies enter
    assert site.settle().deployment.steps.dropped == lanes(site, "web")


def test_an_old_lane_to_another_host_does_not_stand_in_for_a_blocked_one():
    site = Simulation(OLD).settle()
    site.missing.add(("d", 13))
    site.report_ports()
    site.load(setup(web="a1 d ids c2"))
    assert site.settle().send("web").fate is None


def test_a_removed_requests_packets_do_not_fall_through_to_an_old_lane_of_lower_priority():
    old = setup(web=("a1 fw c1", udp(80, priority=1)), rest="a1 nat c1")
    site, packet = Simulation(old).settle(), old.packets()["web"]
    site.silent.add("d")
    site.load(setup(rest="a1 d ids c1"))
    assert site.settle().send(packet).fate.instances == ("fw@a",)
    site.silent.clear()
    assert site.settle().send(packet).fate.instances == ("ids@d",)


def test_a_lane_gets_another_id_if_a_switch_connects_with_a_different_lane_of_that_id():
    site = Simulation(OLD, absent="b")
    before = lanes(site, "web")
    site.tables["b"].edit(add=[Rule(min(before) ^ 1 << 40, STEER, 100, 1)])
    site.connect("b")
    while site.deployment.switches[dpid("b")].rules is None:
        site.moves()[0]()
    site.deployment.check_cookies(site.deployment.switches[dpid("b")])
    assert before - lanes(site, "web") == {min(before)}
