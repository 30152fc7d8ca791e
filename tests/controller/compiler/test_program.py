"""Compiled rules carry each packet along its chain, and depend on nothing but that chain."""

from dataclasses import replace
from random import Random

import pytest

from controller.compiler.cookies import SHARED
from controller.compiler.program import compile_routes
from controller.compiler.routes import ChainKey, planned_routes
from placement import InputError
from tests.controller.support.random_plans import random_setups
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import Fate, inventory_of, setup, udp


def compiled(given, inventory=None, **options):
    inventory = inventory or given.inventory()
    return compile_routes(given.plan, inventory, planned_routes(given.plan, inventory), **options)


def cookies(program, request):
    return {lane.cookie for lane in program.lanes[ChainKey(request)]}


@pytest.mark.parametrize(
    ("route", "instances", "path"),
    [
        pytest.param("a1 b c1", "", "abc", id="empty chain"),
        pytest.param("a1 fw ids a2", "fw@a ids@a", "a", id="one switch"),
        pytest.param("a1 fw ids fw b1", "fw@a ids@a fw@a", "ab", id="an instance twice"),
        pytest.param("a1 fw fw b1", "fw@a fw@a", "ab", id="an instance twice running"),
        pytest.param("a1 nat nat b nat b1", "nat@a nat@a nat@b", "ab", id="one-armed"),
        pytest.param("a1 b fw a ids b fw a2", "fw@b ids@a fw@b", "ababa", id="a link revisited"),
        pytest.param("a1 b c a b c d1", "", "abcabcd", id="a segment that loops"),
    ],
)
def test_packets_and_replies_follow_the_chain(route, instances, path):
    site = Simulation(setup(web=route)).settle()
    there, back = site.send("web"), site.send("web reply")
    assert (there.fate, there.path) == (Fate(tuple(instances.split()), route[-2:]), path)
    assert (back.fate, back.path) == (Fate(tuple(instances.split())[::-1], route[:2]), path[::-1])


def test_a_request_may_return_to_the_port_that_it_came_from():
    site = Simulation(setup(web=("a1 b fw a1", {"match": {"src": "10.1.0.0/24", "dst": "10.2.0.0/24"}}))).settle()
    assert site.delivered() == {"web", "web reply"}


def test_two_chains_through_the_same_instances_keep_their_own_endpoints():
    site = Simulation(setup(one="a1 fw b ids c1", two="a2 fw b ids c2")).settle()
    assert [site.send(name).fate.host for name in site.setup.packets()] == ["c1", "a1", "c2", "a2"]


def test_asymmetric_replies_go_direct():
    back = Simulation(setup(web=("a1 fw b ids c1", {"symmetric": False}))).settle().send("web reply")
    assert (back.fate, back.path) == (Fate((), "a1"), "ca")


def test_tags_change_with_the_chain_and_with_nothing_else():
    first = compiled(setup(web="a1 fw b c1", other="d1 d2"))
    assert cookies(compiled(setup(more="b1 fw b2", web=("a1 fw b c1", udp(80)))), "web") == cookies(first, "web")
    for route in ("a1 fw d c1", "a1 b fw c1", "a1 fw b c2", "a1 ids b c1"):
        assert cookies(compiled(setup(web=route)), "web").isdisjoint(cookies(first, "web"))


def test_a_tag_that_another_lane_has_on_the_switches_is_avoided():
    given = setup(web="a1 fw b1")
    lane = compiled(given).lanes[ChainKey("web")].forward.cookie
    assert compiled(given, installed=[lane]).lanes[ChainKey("web")].forward.cookie == lane
    assert (compiled(given, installed=[lane ^ 1 << 40]).lanes[ChainKey("web")].forward.cookie ^ lane) % (1 << 40) != 0


def test_the_previous_program_only_saves_work():
    previous = None
    for given in random_setups(Random(1), 30):
        previous = compiled(given, previous=previous)
        assert previous.rules == compiled(given).rules


@pytest.mark.parametrize(
    "edit",
    [
        lambda data: data["switches"]["a"]["links"].update(b=9),
        lambda data: data["switches"]["b"].update(dpid="ff"),
        lambda data: data["instances"]["fw@a"]["ports"].reverse(),
        lambda data: data["endpoints"]["web"]["egress"].update(mac="02:00:00:00:00:77"),
    ],
)
def test_a_changed_inventory_is_not_served_from_the_previous_program(edit):
    given = setup(web="a1 fw b1")
    edit(data := given.inventory_data())
    before, fresh = compiled(given), compiled(given, inventory_of(data))
    assert compiled(given, inventory_of(data), previous=before).rules == fresh.rules != before.rules


def test_an_instance_of_another_type_under_the_same_id_is_not_served_from_it_either():
    given = setup(web="a1 fw b1")
    other = given._replace(plan=replace(given.plan, instances=(replace(given.plan.instances[0], vnf="dpi"),)))
    assert compiled(other, previous=compiled(given)).rules == compiled(other).rules != compiled(given).rules


def test_the_longest_chain_has_enough_positions_and_endless_circles_are_refused():
    assert len(Simulation(setup(web=f"a1 {'fw b ids a ' * 16}a2")).settle().send("web").fate.instances) == 32
    with pytest.raises(InputError, match="request 'web': its segments run in circles"):
        compiled(setup(web=f"a1 {'b a ' * 70}a2"))


def test_every_rule_is_marked_as_ours():
    rules = frozenset().union(*compiled(setup(web="a1 fw b1")).rules.values())
    assert {rule.cookie >> 48 for rule in rules} == {SHARED >> 48}
