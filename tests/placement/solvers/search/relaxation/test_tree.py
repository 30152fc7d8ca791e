"""The relaxation's bound is a proof: at no point may it be above the brute-force optimum."""

import math
from dataclasses import replace

import pytest

from benchmarks.solvers import KINDS
from placement import scenario_from_dict, solve
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph
from placement.solvers.search.relaxation import dual, problem
from placement.solvers.search.relaxation.tree import BoundTree
from tests.placement.brute_force import NEW_KEYS, rich_optimum, rich_scenario, seeds, tiny_optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario

WORK = 200_000


def proven(given, scale):
    """The bound after some branching. It has no cutoff, which would hide a bound that is too high."""
    encoded = EncodedScenario(given, {})
    if not len(encoded.hosts) or not len(encoded.stages):
        return 0
    tree = BoundTree(*problem.relax(encoded, build_graph(encoded)), bound=0)
    tree.scale = scale or 1
    for _ in tree.search():
        if tree.dual.work > WORK:
            break
    return tree.bound


def assert_holds(given, optimum, monkeypatch):
    if optimum is not None:
        assert proven(given, optimum) <= optimum
        # With these, a tiny scenario takes the ways that a large one does.
        monkeypatch.setattr(problem, "MOST_PACKED", 0)
        monkeypatch.setattr(problem, "_MOST_DEMAND", 2)
        monkeypatch.setattr(dual, "_LABELS", 6)
        assert proven(given, optimum) <= optimum
        monkeypatch.undo()


@pytest.mark.parametrize("seed", seeds(20, 120))
def test_no_plan_beats_it_with_any_mix_of_keys(seed, monkeypatch):
    assert_holds(tiny_scenario(seed), tiny_optimum(seed), monkeypatch)
    assert_holds(rich_scenario(seed), rich_optimum(seed), monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("key", NEW_KEYS)
def test_no_plan_beats_it_with_each_key_alone(key, monkeypatch):
    for seed in range(6):
        assert_holds(rich_scenario(seed, (key,)), rich_optimum(seed, (key,)), monkeypatch)


def test_a_step_that_overflows_the_prices_proves_nothing():
    given = scenario(network("ab"), request("x", "ab", "f"), request("y", "ba", "g"))
    assert proven(given, 1e60) <= solve(given, "exact").cost.total


def test_it_sees_that_requests_compete_for_a_link():
    triangle = network("abc", {"ab": {}, "bc": {}, "ac": {"capacity": 1}}, every={"opening_cost": 0})
    assert proven(scenario(triangle, request("x", "ac", "f"), request("y", "ac", "f")), 30) == pytest.approx(
        30, abs=0.1
    )


def test_it_sees_that_a_fast_route_is_dear():
    links = {"ab": {"cost": 1, "delay_ms": 5}, "bc": {"cost": 1, "delay_ms": 5}, "ac": {"cost": 9, "delay_ms": 1}}
    hurried = request("r", "ac", "f", max_delay_ms=2)
    triangle = network("abc", links, every={"opening_cost": 0})
    assert proven(scenario(triangle, hurried), 9) == pytest.approx(9)
    assert proven(scenario(triangle, replace(hurried, max_delay_ms=10)), 9) == pytest.approx(2)


def test_it_is_infinite_where_a_standby_has_no_pop():
    assert proven(scenario(network("ab", b={"cpus": 0}), request("r", "ab", "f", standby=True)), 1) == math.inf


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "percent"), [("rich", 3), ("protected", 5), ("constrained", 3)])
def test_the_search_certifies_small_scenarios(kind, percent):
    plan = solve(scenario_from_dict(KINDS[kind].make(0)))
    assert plan.cost.total <= plan.lower_bound * (1 + percent / 100)
