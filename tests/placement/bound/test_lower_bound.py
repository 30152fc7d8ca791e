"""The bound is never above the optimum, and each of its arguments bites."""

from dataclasses import replace

import pytest

from placement import bound
from placement.bound import facility_location, lower_bound, walks
from placement.model.scenario import Vnf
from placement.paths import shortest
from tests.placement.brute_force import rich_optimum, rich_scenario, seeds, tiny_optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario

SHORTCUTS = [
    (bound, "_MOST_SUBSET_CELLS"),
    (bound, "_MOST_VISITS"),
    (facility_location, "_KNAPSACK_WORK"),
    (walks, "_SIZE_CLASS_WORK"),
    (shortest, "_DISTANCES_AT_ONCE"),
]
"""With these at 0, a tiny scenario takes the ways that a large one does."""


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_no_plan_beats_it_whichever_way_it_is_computed(seed, monkeypatch):
    optimum = tiny_optimum(seed)
    ceiling = 1e9 if optimum is None else optimum
    assert 0 <= lower_bound(tiny_scenario(seed)) <= ceiling
    for module, name in SHORTCUTS:
        monkeypatch.setattr(module, name, 0)
        assert 0 <= lower_bound(tiny_scenario(seed)) <= ceiling, name


@pytest.mark.parametrize("seed", seeds(20, 120))
def test_no_plan_beats_it_with_any_mix_of_keys(seed, monkeypatch):
    optimum = rich_optimum(seed)
    ceiling = 1e9 if optimum is None else optimum
    assert 0 <= lower_bound(rich_scenario(seed)) <= ceiling
    for module, name in SHORTCUTS:
        monkeypatch.setattr(module, name, 0)
        assert 0 <= lower_bound(rich_scenario(seed)) <= ceiling, name


def test_it_counts_the_cores_and_the_price_of_instances_and_only_what_leaves_a_shrinking_vnf():
    given = scenario(network("ab", every={"cpus": 4, "cpu_cost": 2}), request("r", "ab", "ff", 10))
    given = replace(given, vnfs={"f": Vnf(cpus=4, units=10, cost=100, scale=0.5)})
    assert lower_bound(given) == 2 * 2500 + 2 * (100 + 4 * 2) + 3 * 10


def test_a_request_that_may_be_rejected_counts_no_more_than_that_costs():
    assert lower_bound(scenario(network("abc"), request("r", "ac", "f", reject_cost=7.5))) == 7.5


def test_told_to_stop_it_leaves_out_the_paths_that_it_has_not_found(monkeypatch):
    monkeypatch.setattr(shortest, "_DISTANCES_AT_ONCE", 0)
    given = scenario(network("abcd"), request("x", "ab", ""), request("y", "cd", ""))
    assert (lower_bound(given, lambda: True), lower_bound(given)) == (10, 20)


def test_it_is_the_fewest_pops_and_the_shortest_paths_in_the_papers_setting():
    requests = (request(f"r{i}", "ac", "fgh", 2) for i in range(3))  # 9 CPUs, although 18 units would fit on one PoP
    assert lower_bound(scenario(network("abc"), *requests)) == 2 * 2500 + 3 * 2 * 20


def test_it_counts_the_detour_to_the_only_node_with_cpus():
    line = network("abc", a={"cpus": 0}, b={"cpus": 0})
    assert lower_bound(scenario(line, request("r", "ab", "f"))) == 2500 + 30


def test_it_counts_the_detour_around_a_link_that_is_too_narrow():
    triangle = network("abc", {"ab": {}, "bc": {}, "ac": {"capacity": 1}})
    assert lower_bound(scenario(triangle, request("wide", "ac", "", 2), request("thin", "ac", ""))) == 40 + 10


@pytest.mark.parametrize("by_subsets", [True, False])
@pytest.mark.parametrize(("opening_cost", "least"), [(100, 100 + 40), (30, 2 * 30)])
def test_it_weighs_another_pop_against_a_detour(opening_cost, least, by_subsets, monkeypatch):
    if not by_subsets:
        monkeypatch.setattr(bound, "_MOST_SUBSET_CELLS", 0)
    line = network("abc", every={"opening_cost": opening_cost})
    assert lower_bound(scenario(line, request("left", "a", "f"), request("right", "c", "f"))) == least


def test_delay_limits_and_apart_each_force_a_second_pop():
    line = network("ab", {"ab": {"cost": 0, "delay_ms": 5}})
    near = [request(name, name, "f", max_delay_ms=9) for name in "ab"]
    assert lower_bound(scenario(line, *near)) == 5000
    assert lower_bound(scenario(line, *(replace(r, max_delay_ms=10) for r in near))) == 2500
    assert lower_bound(scenario(line, request("r", "ab", "fg", apart=(("f", "g"),)))) == 5000


def test_each_component_needs_its_own_pop():
    assert lower_bound(scenario(network("ab", {}), request("left", "a", "f"), request("right", "b", "f"))) == 5000


def test_decimal_costs_give_a_decimal_bound():
    line = network("abc", {"ab": {"cost": 0.1}, "bc": {"cost": 0.2}})
    assert lower_bound(scenario(line, request("r", "ac", ""))) == 0.3
