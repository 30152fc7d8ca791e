import pytest

from placement import InputError, scenario_from_dict, solve
from placement.solvers import paper
from placement.solvers.interface import Route, Solution
from placement.solving.pipeline import SOLVERS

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
