"""Insertion, against brute force. `solve` checks each plan, so a plan that comes back is a valid one."""

from dataclasses import replace

import pytest

from placement import Infeasible, solve
from tests.placement.brute_force import optimum, rich_optimum, rich_scenario
from tests.placement.handmade import network, request, scenario


def cost_or_none(given):
    try:
        return solve(given, "greedy").cost.total
    except Infeasible:
        return None


@pytest.mark.slow
def test_with_every_key_it_nearly_always_finds_a_plan_where_there_is_one():
    pairs = [(cost_or_none(rich_scenario(seed)), rich_optimum(seed)) for seed in range(80)]
    possible = [(cost, best) for cost, best in pairs if best is not None]
    assert all(cost >= best - 1e-6 for cost, best in possible if cost is not None)
    assert sum(cost is not None for cost, _ in possible) >= 0.95 * len(possible) > 20


def test_one_plain_request_is_placed_at_its_optimum():
    keys = ("cpu_cost", "cpus", "units", "cost", "scale", "nodes", "max_instances", "shared", "nat", "instances")
    for seed in range(60):
        given = rich_scenario(seed, keys)
        given = replace(given, requests=given.requests[:1])
        assert cost_or_none(given) == pytest.approx(optimum(given), abs=1e-8), seed


def test_a_chain_too_long_for_any_node_is_spread_over_the_fewest():
    plan = solve(scenario(network("abcdefghij"), request("r", "aj", [f"v{n}" for n in range(32)])), "greedy")
    assert plan.cost.opening == 4 * 2500


def test_a_request_that_finds_no_room_goes_first_in_another_pass():
    given = scenario(
        network("ab", {"ab": {"delay_ms": 5}}, every={"cpus": 1}),
        request("anywhere", "a", "f"),
        request("near", "a", "g", max_delay_ms=1),
    )
    assert [chain.instances for chain in solve(given, "greedy").chains] == [("f.1@b",), ("g.1@a",)]


def test_a_request_is_rejected_only_where_that_is_cheaper():
    given = scenario(network("a"), request("x", "a", "f", reject_cost=2499), request("y", "a", "f", reject_cost=2501))
    assert solve(given, "greedy").rejected == ("x",)
