"""Proxies, taps, NATs and the answers of bridges, in the simulator."""

import pytest

from controller import compile_rules
from controller.compiler.routes import ChainKey
from placement import InputError
from tests.controller.support.mixed_simulator import Journey, MixedSimulation, datagram
from tests.controller.support.mixed_site import arms, mixed_setup


def test_an_old_lane_stops_at_once_when_its_proxy_is_given_to_another_request():
    site = MixedSimulation(mixed_setup(old="a1 fw b proxy c1")).settle()
    under_way = site.journey("a1", datagram("a1", 4, 1, 2))
    under_way.hop()
    under_way.hop()
    site.load(mixed_setup(new="a2 ids b proxy c2"))
    site.settle(0)
    assert site.round_trip("a2", datagram("a2", 4, 1, 2))[1].host == "a2"
    assert under_way.finish().host is None


def test_a_tap_that_is_missing_stops_nothing():
    site = MixedSimulation(mixed_setup(web="a1 tap fw c1")).settle()
    assert [way.instances for way in site.round_trip("a1", datagram("a1", 6, 1, 2))] == [
        ["tap@a", "fw@a"],
        ["fw@a", "tap@a"],
    ]
    site.missing.add(("a", *arms("tap")))
    site.report_ports()
    assert site.settle().round_trip("a1", datagram("a1", 6, 1, 2))[1].instances == ["fw@a"]
    assert site.states() == {"web": "up"}


def test_only_a_nat_lets_the_replies_of_two_requests_overlap():
    natted, proxied = (mixed_setup(one=f"a1 {vnf} c1", two=f"b1 {vnf} c1") for vnf in ("nat", "proxy"))
    site = MixedSimulation(natted).settle()
    assert [site.round_trip(host, datagram(host, 4, 1, 2))[1].host for host in ("a1", "b1")] == ["a1", "b1"]
    assert "the replies of 'one' and 'two' apart" in " ".join(site.deployment.program.warnings())
    assert site.journey("c1", datagram("c1", 4, 1, 2)).finish().instances == []
    with pytest.raises(InputError, match="match the same packets"):
        compile_rules(proxied.plan, proxied.inventory())


@pytest.mark.parametrize("stage", [0, 2, 5, 9])
def test_a_bridges_answer_goes_back_through_the_stages_before_it(stage):
    site = MixedSimulation(mixed_setup(web="a1 fw ids b a b fw ids a fw ids fw ids fw ids c1")).settle(0)
    there = site.journey("a1", datagram("a1", 4, 1, 2))
    while len(there.instances) <= stage:
        there.hop()
    name, fields = there.instances[-1], there.fields
    swapped = fields | {"eth_src": fields["eth_dst"], "eth_dst": fields["eth_src"]}
    back = Journey(site, (name[-1], arms(name)[0]), swapped).finish()
    assert (back.host, back.instances) == ("a1", there.instances[-2::-1])


def test_a_frame_that_a_router_addresses_to_a_tag_does_not_join_that_lane():
    site = MixedSimulation(mixed_setup(web="a1 rt fw c1")).settle(0)
    _, after_router = site.deployment.program.lanes[ChainKey("web")].forward.rules[1]
    forged = datagram("a1", 4, 1, 2) | {field: value for field, value, _ in after_router.match if field == "eth_dst"}
    assert Journey(site, ("a", after_router.port), forged).finish().instances == []


def test_a_connection_from_the_far_end_works_with_a_nat_and_both_ends_on_one_port():
    site = MixedSimulation(mixed_setup(web=("a1 fw bnat a1", {"match": {"src": "10.1.0.1", "dst": "10.2.0.1"}})))
    site.settle(0).pass_through = lambda instance, port, fields: port ^ 1
    opening = datagram("a1", 4, 1, 2) | {"ipv4_src": 0x0A020001, "ipv4_dst": 0x0A010001}
    assert [way.instances for way in site.round_trip("a1", opening)] == [["bnat@a", "fw@a"], ["fw@a", "bnat@a"]]


def test_clients_of_a_nat_that_could_share_an_address_get_a_warning_whatever_their_priorities():
    def warnings(**keys):
        setup = mixed_setup(one=("a1 nat c1", {"match": {"src": "10.1.0.0/24"}}), two=("a2 nat c1", keys))
        return " ".join(MixedSimulation(setup).deployment.program.warnings())

    assert "apart" in warnings(priority=1)
    assert "apart" not in warnings(match={"src": "10.3.0.0/24"})
