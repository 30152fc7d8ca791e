"""The rough plan that needs no table of distances."""

from dataclasses import replace

import pytest

from benchmarks.solvers import KINDS, paper
from placement import check_plan, scenario_from_dict
from placement.bound import lower_bound
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.packing import landmarks
from placement.solvers.search.packing.landmarks import landmark_routes
from tests.placement.brute_force import rich_scenario, tiny_scenario


def routes_on_two_islands(*ends, size=1):
    topology = {"nodes": list("abcde"), "links": [["a", "b"], ["c", "d"], ["d", "e"]]}
    requests = [
        {"name": f"r{number}", "ingress": ingress, "egress": egress, "chain": ["f"], "size": size}
        for number, (ingress, egress) in enumerate(ends)
    ]
    scenario = scenario_from_dict({"topology": topology, "pop": {"cpus": 1}, "requests": requests})
    return landmark_routes(EncodedScenario(scenario, {}))


@pytest.mark.parametrize("seed", range(3))
def test_its_plan_is_valid_and_costs_under_twice_the_bound(seed):
    scenario = scenario_from_dict(paper(200, 260, seed))
    plan = assemble(scenario, "search", Solution(landmark_routes(EncodedScenario(scenario, {}))))
    assert check_plan(plan) == []
    assert plan.cost.total < 2 * lower_bound(scenario)


def test_it_keeps_to_the_component_of_the_requests():
    routes = routes_on_two_islands("ab", "ba", size=3)
    assert {route.instances[0][0] for (route,) in routes.values()} == {"a", "b"}


def test_it_gives_up_when_the_cpus_run_out_or_the_requests_are_in_several_components():
    assert routes_on_two_islands("ab", "ab", "ab", size=3) is None
    assert routes_on_two_islands("ab", "cd") is None


def star(hosts, requests):
    nodes = [{"name": f"h{number}", **host} for number, host in enumerate(hosts)]
    topology = {"nodes": [{"name": "hub", "cpus": 0}, *nodes], "links": [["hub", node["name"]] for node in nodes]}
    ends = {"ingress": "hub", "egress": "hub", "chain": ["f"]}
    requests = [{"name": f"r{number}", **ends, **request} for number, request in enumerate(requests)]
    return scenario_from_dict({"topology": topology, "requests": requests})


def test_a_host_that_was_too_small_for_one_stage_still_gets_a_smaller_one():
    small, large = ({"cpus": 1, "units_per_cpu": units, "opening_cost": cost} for units, cost in ((2, 10), (3, 1000)))
    assert rough_plan(star([small] * 5 + [large], [{"size": 3}, {"size": 2}]), {})


def test_full_hosts_are_not_asked_again_when_the_best_one_is_barred_to_standbys(monkeypatch):
    asked, has_room = [], landmarks._Pools.has_room
    monkeypatch.setattr(landmarks._Pools, "has_room", lambda *args: asked.append(args) or has_room(*args))
    assert rough_plan(star([{"cpus": 1000}] + [{"cpus": 1}] * 300, [{"size": 3, "standby": True}] * 300), {})
    assert len(asked) < 20 * 300


def rough_plan(scenario, pinned):
    routes = landmark_routes(EncodedScenario(scenario, pinned))
    if routes is not None:
        assert check_plan(assemble(scenario, "search", Solution(routes))) == []
        assert {name: routes[name] for name in pinned} == pinned
    return routes


@pytest.mark.parametrize("make", [tiny_scenario, rich_scenario])
def test_whatever_it_gives_is_valid_with_any_mix_of_keys_and_keeps_pinned_routes(make):
    found = around_pins = 0
    for scenario in map(make, range(150)):
        found += rough_plan(scenario, {}) is not None
        if len(scenario.requests) > 1 and (pinned := rough_plan(replace(scenario, requests=scenario.requests[:1]), {})):
            around_pins += rough_plan(scenario, pinned) is not None
    assert found > 40
    assert around_pins > 15


def test_it_places_split_and_protected_requests_on_types_of_their_own():
    data = KINDS["every-key"].make(1)
    del data["vnfs"]["ids"]["max_instances"]
    for link in data["topology"]["links"]:
        del link["capacity"]
    for request in data["requests"]:
        for key in ("max_delay_ms", "together", "min_availability", "reject_cost"):
            request.pop(key, None)
    routes = rough_plan(scenario_from_dict(data), {}).values()
    assert any(len(parts) > 1 for parts in routes)
    assert any(route.standby for parts in routes for route in parts)
