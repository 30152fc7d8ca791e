"""Detours keep the instances and the limits."""

from dataclasses import replace

from controller.compiler.routes import ChainKey, planned_routes, reroute
from tests.controller.support.site import inventory_of, setup


def routes(given, *links, inventory=None, **options):
    inventory = inventory or given.inventory()
    down = {hop for a, b in links for hop in ((a, b), (b, a))}
    return reroute(given.plan, inventory, planned_routes(given.plan, inventory), down, **options)


def paths(found):
    return {key.request: None if route.unroutable else "".join(route.forward.path) for key, route in found.items()}


def test_only_the_broken_segment_moves_and_the_reply_mirrors_it():
    found = routes(setup(web="a1 d c fw b ids a2", other="d1 c1"), "bc")
    assert found[ChainKey("web")].forward.segments == (("a", "d", "c"), ("c", "a", "b"), ("b", "a"))
    assert found[ChainKey("web")].forward.instances == ("fw@c", "ids@b")
    assert found[ChainKey("web")].reply.path == found[ChainKey("web")].forward.path[::-1]
    assert (found[ChainKey("web")].failed_link, found[ChainKey("other")].failed_link) == (("c", "b"), None)


def test_detours_share_out_the_capacity_that_others_leave():
    links = {"ac": {"capacity": 3}, "ad": {"capacity": 2}}
    given = setup(links, fixed="a1 c1", x=("a2 b1", {"size": 2}), y=("a2 b2", {"size": 2}), z="a1 b1")
    assert paths(routes(given, "ab")) == {"fixed": "ac", "x": "acb", "y": "adcb", "z": None}


def test_a_delay_limit_picks_the_dearer_detour_or_none():
    links = {"ac": {"delay_ms": 9}, "ad": {"delay_ms": 2}, "cd": {"delay_ms": 2}}
    given = setup(links, free="a1 b1", limited=("a1 b1", {"max_delay_ms": 4}), tight=("a1 b1", {"max_delay_ms": 3}))
    assert paths(routes(given, "ab")) == {"free": "acb", "limited": "adcb", "tight": None}


def test_intact_segments_move_too_if_only_that_keeps_the_limit():
    given = setup({"ad": {"delay_ms": 3}, "ab": {"delay_ms": 3}}, web=("a1 d c fw b1", {"max_delay_ms": 4}))
    assert paths(routes(given, "bc")) == {"web": "acab"}


def test_a_direct_reply_is_rerouted_by_itself():
    route = routes(setup(web=("a1 b fw c1", {"symmetric": False})), "ac")[ChainKey("web")]
    assert (route.forward.path, route.reply.instances, len(route.reply.path)) == (("a", "b", "c"), (), 3)


def test_a_link_that_the_inventory_lacks_is_never_taken():
    given = setup(web="a1 b1", back=("a2 b c1", {"symmetric": False}))
    data = given.inventory_data()
    del data["switches"]["c"]["links"]["a"]
    assert len(routes(given, inventory=inventory_of(data))[ChainKey("back")].reply.path) == 3
    assert paths(routes(given, "ab", inventory=inventory_of(data)))["web"] == "adcb"


def test_a_switch_that_takes_no_rules_is_avoided_where_possible():
    given = setup(web="a1 c1")
    assert paths(routes(given, "ac", unreachable="b")) == {"web": "adc"}
    assert paths(routes(given, "ac", unreachable="d")) == {"web": "abc"}
    assert paths(routes(given, "ac", "ad", unreachable="b")) == {"web": "abc"}


def test_a_detour_stays_while_it_fits():
    given = setup(web="a1 b1")
    earlier = routes(given, "ab", "ac")
    assert paths(routes(given, "ab", previous=earlier)) == {"web": "adcb"}
    assert paths(routes(given, "ab", "cd", previous=earlier)) == {"web": "acb"}
    assert paths(routes(given, "ac", previous=earlier)) == {"web": "ab"}


def test_each_chain_of_a_request_gets_a_detour_for_its_own_size():
    given = setup({"ac": {"capacity": 2}, "ad": {"capacity": 1}}, web=("a1 b1", {"size": 3}))
    parts = tuple(replace(given.plan.chains[0], size=size) for size in (2, 1))
    found = routes(given._replace(plan=replace(given.plan, chains=parts)), "ab")
    assert {key.number: "".join(route.forward.path) for key, route in found.items()} == {0: "acb", 1: "adcb"}


def test_an_earlier_detour_is_given_up_when_a_new_plan_has_a_delay_limit_that_it_breaks():
    links = {"ac": {"delay_ms": 9}}
    earlier = routes(setup(links, web="a1 b1"), "ab")
    limited = setup(links, web=("a1 b1", {"max_delay_ms": 4}))
    assert (paths(earlier), paths(routes(limited, "ab", previous=earlier))) == ({"web": "acb"}, {"web": "adcb"})


def test_two_broken_segments_of_one_chain_share_a_links_capacity():
    assert paths(routes(setup({"ac": {"capacity": 1}}, web="a1 b fw a ids b1"), "ab")) == {"web": "acbcadcb"}
