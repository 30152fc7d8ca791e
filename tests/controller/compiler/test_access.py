"""What is kept out of the chains, what the operator is told about it, and under which cause it is counted."""

from dataclasses import replace

import pytest

from controller.compiler import carrier
from controller.compiler.endpoints.icmp_errors import without_controller
from controller.deployment.drops import drop_cause
from controller.rules.rule import GATE
from placement import InputError
from tests.controller.support.shared_site import (
    DROPPED,
    PASSED,
    Delivery,
    Sent,
    add_flooding,
    shared_setup,
    simulate,
    walk,
)
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import HOSTS, INSTANCES, TCP, Packet, inventory_of, udp

LAN = {"lan": True}
WEB, SSH = ({"match": {"protocol": "tcp", "dst_port": port}} for port in (80, 22))


def settled(passing="", **requests):
    site = Simulation(shared_setup(passing, **requests)).settle()
    add_flooding(site, passing)
    return site


def cause_of_drop(site, sent):
    tables = site.tables[sent.packet.host[0]]
    tables.packets.clear()
    assert simulate(site, sent) == DROPPED
    (cause,) = filter(None, map(drop_cause, tables.packets))
    return cause


def test_services_in_opposite_directions_share_ports_and_only_packets_between_them_are_dropped():
    site = settled(web=("a1 fw c1", WEB), ssh=("c1 ids a1", SSH))

    def tcp(host, *ports):
        return Sent(Packet(host, "10.0.0.1", "10.0.0.2", TCP, *ports))

    assert [simulate(site, tcp("a1", *ports)).instances for ports in ((9, 80), (22, 9))] == [("fw@a",), ("ids@c",)]
    assert [simulate(site, tcp("c1", *ports)).instances for ports in ((80, 9), (9, 22))] == [("fw@a",), ("ids@c",)]
    assert cause_of_drop(site, tcp("a1", 22, 80)) == cause_of_drop(site, tcp("c1", 80, 22)) == "ambiguous"
    assert site.deployment.program.warnings()[0].startswith(
        "switch 'a', port 21: tcp packets from port 22 to port 80 match both request 'web' and the replies of 'ssh'"
    )


@pytest.mark.parametrize(
    ("sip", "rest", "warned"),
    [
        ({}, {}, True),
        ({}, {"fragments": True}, False),
        ({"fragments": True}, {}, False),
        ({}, {"fragments": True, "match": {"src": "10.0.0.0/8"}}, True),
    ],
)
def test_dropped_fragments_are_warned_of(sip, rest, warned):
    site = settled(sip=("a1 fw c1", udp(5060, priority=1, **sip)), rest=("a1 ids c1", rest))
    assert ["could belong to 'sip' are dropped" in line for line in site.deployment.program.warnings()] == [
        True
    ] * warned
    fragment = Sent(Packet("a1", "fd01::1", "fd02::1", fragment="later"))
    assert cause_of_drop(site, fragment) == "fragment" if warned else simulate(site, fragment)


def test_a_plan_that_drops_nothing_of_its_requests_has_no_warning():
    assert settled(web=("a1 fw c1", WEB), all="b1 b2").deployment.program.warnings() == []


def test_a_rejected_requests_packets_take_no_other_chain_and_it_needs_no_endpoints():
    given = shared_setup(web=("a1 fw c1", udp(5000, priority=1, reject_cost=1)), rest="a1 ids c1")
    plan = replace(given.plan, chains=given.plan.chains[1:], rejected=("web",))
    given = given._replace(base=given.base._replace(plan=plan))
    site = Simulation(given).settle()
    assert cause_of_drop(site, Sent(Packet("a1"))) == "rejected"
    del (data := given.inventory_data())["endpoints"]["web"]
    site.load(given, inventory_of(data))
    assert simulate(site.settle(), Sent(Packet("a1"))) == Delivery(("ids@a",), "c1")
    assert "the plan rejects 'web', whose packets other requests" in site.deployment.program.warnings()[-1]


@pytest.mark.parametrize("passing", ["", "a"])
def test_a_rejected_request_with_a_port_of_its_own_is_not_left_to_the_operators_rules(passing):
    given = shared_setup(passing, web=("a1 fw a2", udp(5000, reject_cost=1)), rest="b1 b2")
    plan = replace(given.plan, chains=given.plan.chains[1:], rejected=("web",))
    site = Simulation(given._replace(base=given.base._replace(plan=plan))).settle()
    add_flooding(site, "a")
    assert (site.deployment.state, cause_of_drop(site, Sent(Packet("a1")))) == ("in force", "rejected")
    assert simulate(site, Sent(Packet("a1", dst_port=1))) == (PASSED if passing else DROPPED)


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("passing", ["", "c"])
def test_without_a_controller_an_error_that_fits_several_requests_goes_by_its_own_headers(passing, printed):
    others = {} if passing else {"rest": "a1 ids c1"}
    site = Simulation(shared_setup(passing, web=("a1 fw c1", WEB | {"priority": 1}), **others)).settle()
    add_flooding(site, passing)
    error = Sent(Packet("c1", protocol=TCP, src_port=80), error=True)
    assert simulate(site, error) == Delivery(("fw@a",), "a1")
    if printed:
        tables = site.tables["c"]
        tables.edit(remove=tables.rules.difference(without_controller(tables.rules)))
    else:
        site.disconnect("c")
    assert simulate(site, error) == (PASSED if passing else Delivery(("ids@a",), "a1"))


def test_an_endpoint_passes_other_traffic_before_the_old_lanes_have_gone():
    site = settled(web=("a1 fw c1", WEB))
    add_flooding(site, "a")
    site.load(shared_setup("a", web=("a1 fw c1", WEB)))
    assert (site.settle(0.5).deployment.state, simulate(site, Sent(Packet("a1")))) == ("draining", PASSED)


def test_the_guards_stay_until_the_old_lanes_have_gone():
    site = settled("a", web="a1 fw c1")
    tag = carrier.tag(next(site.deployment.program.all_lanes()).cookie, 1)
    site.load(shared_setup(web="a1 fw c1"))
    assert site.settle(0.5).deployment.state == "draining"
    assert cause_of_drop(site, Sent(Packet("a2", dst_mac=tag))) == "forged_tag"


def test_an_error_needs_no_controller_where_its_destination_fits_one_request():
    site = settled(
        **{
            name: (f"a1 {name} c1", {"match": {"src": src}})
            for name, src in (("fw", "10.1.0.0/24"), ("ids", "fd01::/64"))
        }
    )
    for addresses, instance in ((("10.2.0.1", "10.1.0.1"), "fw@a"), (("fd02::1", "fd01::1"), "ids@a")):
        fields = Sent(Packet("c1", *addresses), error=True).fields()
        assert [arrival[:2] for arrival in walk(site, HOSTS["c1"], fields)] == [((instance,), "a1")]


def test_an_error_for_the_operators_hosts_needs_no_controller_either():
    site = settled("c", web=("a1 fw c1", {"match": {"src": "10.1.0.0/24"}}))
    for dst, hosts in (("10.9.0.1", ["c2"]), ("10.1.0.1", [])):
        fields = Sent(Packet("c1", "10.2.0.1", dst), error=True).fields()
        assert [host for _, host, _ in walk(site, HOSTS["c1"], fields)] == hosts


def test_every_instance_port_has_a_gate_at_every_step_of_a_plan_that_retires_it():
    site = settled(web="a1 fw b ids c1")
    for route in ("a1 ids c1", "a1 fw d nat c1"):
        site.load(shared_setup(web=route))
        while site.deployment.state != "in force":
            (site.moves() or [lambda: site.pass_time(1)])[0]()
            gated = {(node, rule.port) for node, rules in site.rules().items() for rule in rules if rule.table == GATE}
            assert gated >= INSTANCES.keys()


def test_an_unused_instance_may_be_unplugged_or_share_a_port_and_must_name_its_switch():
    given = shared_setup("a", web="a1 fw c1")
    site = Simulation(given)
    add_flooding(site, "a")
    data = given.inventory_data()
    data["instances"] |= {"gone@a": {"ports": [90]}, "twin@a": {"ports": ["a-21"]}, "old": {"ports": [22]}}
    site.load(given, inventory_of(data))
    assert (site.settle().deployment.state, site.deployment.ports["a"].faults) == ("in force", {})
    assert [line.split(" are")[0] for line in site.deployment.program.warnings()] == ["the ports of the unused 'old'"]
    assert (simulate(site, Sent(Packet("a1"))).host, simulate(site, Sent(Packet("a2")))) == ("c1", PASSED)
    data["instances"]["old"]["switch"] = "a"
    site.load(given, inventory_of(data))
    assert cause_of_drop(site.settle(), Sent(Packet("a2"))) == "closed_port"


def test_a_source_that_could_be_a_tag_is_dropped_or_replaced_and_a_listed_one_is_kept():
    site = settled(web=("a1 fw c1", {}, LAN, {}))
    tag = carrier.tag(next(site.deployment.program.all_lanes()).cookie, 1)
    assert cause_of_drop(site, Sent(Packet("a1"), src_mac=tag)) == "forged_tag"

    site = settled(web=("a1 fw c1", {}, {"mac": "52:54:00:00:00:01"}, {}))
    macs = (0x52_54_00_00_00_01, 0x00_1B_21_00_00_01, carrier.tag(next(site.deployment.program.all_lanes()).cookie, 1))
    arrivals = [next(walk(site, HOSTS["a1"], Sent(Packet("a1"), src_mac=mac).fields())) for mac in macs]
    assert [fields["eth_src"] for *_, fields in arrivals] == [*macs[:2], 0x02_C5_7E_00_00_01]


def test_a_lan_learns_each_vlans_hosts_apart_and_addresses_groups_by_their_own_mac():
    site = settled(**{f"v{n}": ("a1 fw c1", {}, LAN | {"vlan": n}, LAN | {"vlan": n + 100}) for n in (1, 2)})

    def delivered_to(src, dst, vlan=1):
        ((*_, fields),) = walk(site, HOSTS["a1"], Sent(Packet("a1", src, dst), vlan).fields())
        return fields["eth_dst"]

    for near, far in (("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")):
        assert delivered_to(near, far) == 0xFF_FF_FF_FF_FF_FF
        for vlan in (101, 102):
            list(walk(site, HOSTS["c1"], Sent(Packet("c1", far, near), vlan, src_mac=vlan << 8).fields()))
        assert [delivered_to(near, far, vlan) for vlan in (1, 2)] == [101 << 8, 102 << 8]
    assert delivered_to("10.0.0.1", "239.129.2.3") == 0x01_00_5E_01_02_03
    assert delivered_to("fd00::1", "ff02::1:2") == 0x33_33_00_01_00_02


def test_one_match_in_two_vlans_is_no_conflict_but_one_in_any_vlan_is():
    with pytest.raises(
        InputError, match="request 'any' and request 'ten' match the same packets at priority 0: all IP"
    ):
        settled(ten=("a1 c1", {}, {"vlan": 10}, {}), any=("a1 c2", {}, {}, {}))
