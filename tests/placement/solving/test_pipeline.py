from dataclasses import replace

import pytest

from placement import InputError, scenario_from_dict, solve
from placement.solvers import paper
from placement.solvers.interface import Options, Route, Solution
from placement.solving.pipeline import SOLVERS, solve_with

SCENARIO = {
    "topology": {"nodes": ["a", "b"], "links": [{"ends": ["a", "b"], "cost": 0.1}]},
    "requests": [{"name": "r", "ingress": "a", "egress": "b", "chain": ["fw"], "size": 3}],
}


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_proves_a_plain_case_with_fractional_costs(solver):
    plan = solve(scenario_from_dict(SCENARIO), solver)
    assert (plan.solver, plan.cost.links, plan.lower_bound, plan.optimal) == (solver, 0.3, 2500.3, True)


def test_no_requests_cost_nothing():
    plan = solve(scenario_from_dict({**SCENARIO, "requests": []}))
    assert (plan.cost.total, plan.optimal, plan.instances) == (0, True, ())


def test_a_plan_that_fails_the_check_is_never_returned(monkeypatch):
    short = Solution({"r": (Route((("a", 0),), (("a",), ("a",))),)})
    monkeypatch.setattr(paper, "solve", lambda scenario, options: short)
    with pytest.raises(RuntimeError, match="must run from 'a' to 'b'"):
        solve(scenario_from_dict(SCENARIO), "paper")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "serach"}, "Did you mean 'search'"),
        ({"seed": -1}, "seed"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": float("nan")}, "time limit"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(scenario_from_dict(SCENARIO), **arguments)


def test_every_phase_reports_progress():
    seen = []
    solve_with(scenario_from_dict(SCENARIO), "paper", Options(progress=lambda _, text: seen.append(text)))
    assert seen == [
        *("checking that a plan can exist", "computing the lower bound", "running paper"),
        *("placing requests", "checking the plan"),
    ]


def test_a_standby_is_moved_off_its_chains_links_unless_the_solver_routed_it():
    nodes = [{"name": "a", "cpus": 0}, "b", "c", {"name": "d", "cpus": 0}, "e", "f"]
    data = {
        "topology": {"nodes": nodes, "links": [list(ends) for ends in ("ab", "bc", "cd", "af", "fc", "be", "ed")]},
        "requests": [{"name": "r", "ingress": "a", "egress": "d", "chain": ["fw"], "standby": True}],
    }
    ways = {"segments": [["a", "b"], ["b", "c", "d"]], "standby": {"segments": [["a", "b", "c"], ["c", "d"]]}}
    (free,) = solve(scenario_from_dict(data), lambda *_: {"r": {"nodes": ["b"], "standby": ["c"]}}).chains
    (routed,) = solve(scenario_from_dict(data), lambda *_: {"r": ways}).chains
    assert ("".join(free.path), "".join(free.standby.path)) == ("abed", "afcd")
    assert ("".join(routed.path), "".join(routed.standby.path)) == ("abcd", "abcd")


def test_a_solvers_time_is_up_early_enough_to_check_a_large_plan():
    given = scenario_from_dict(SCENARIO)
    many = replace(given, requests=tuple(replace(given.requests[0], name=f"r{n}", chain=()) for n in range(1000)))
    options, seen = Options(time_limit=60), []
    solve_with(many, lambda _, options: seen.append(options) or {name: [] for name in many.request}, options)
    assert (seen[0].time_limit, options.started - seen[0].started) == (60, pytest.approx(0.03))
