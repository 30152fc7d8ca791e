"""`exact` and `ilp` against brute force, on tiny random scenarios with every constraint."""

from dataclasses import replace

import pytest

from placement import Infeasible, check_plan, solve
from placement.solvers import exact, ilp, search
from placement.solvers.assembly import assemble
from placement.solvers.cpsat import find_any_plan
from placement.solvers.interface import Options
from tests.placement.brute_force import optimum, seeds, tiny_optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario


def exact_unaided(case, options):
    """From any valid solution and without the bound, so that the integer program does all the work."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "solve", lambda *_: find_any_plan(case, options))
        return exact.solve(case, options)


def assert_optimal(plan, cost):
    assert check_plan(plan) == []
    assert (plan.cost.total, plan.optimal) == (pytest.approx(cost, abs=1e-8), True)


@pytest.mark.parametrize("seed", seeds(15, 110))
@pytest.mark.parametrize("solver", ["exact", "ilp"])
def test_they_prove_the_optimum_or_that_there_is_no_plan(solver, seed):
    if tiny_optimum(seed) is None:
        with pytest.raises(Infeasible, match=r"no plan exists \(proven\)"):
            solve(tiny_scenario(seed), solver, seed)
    else:
        assert_optimal(solve(tiny_scenario(seed), solver, seed), tiny_optimum(seed))


@pytest.mark.parametrize("seed", seeds(15, 200))
def test_the_compact_model_needs_no_help(seed):
    case = tiny_scenario(seed)
    if tiny_optimum(seed) is None:
        with pytest.raises(Infeasible, match=r"no plan exists \(proven\)"):
            exact_unaided(case, Options())
    else:
        assert_optimal(assemble(case, "exact", exact_unaided(case, Options())), tiny_optimum(seed))


@pytest.mark.parametrize("seed", seeds(8, 80))
@pytest.mark.parametrize("run", [exact_unaided, ilp.solve])
def test_they_find_the_optimum_around_a_pinned_request(run, seed):
    seed = next(s for s in range(20 * seed, 9999) if len(tiny_scenario(s).requests) > 1 and tiny_optimum(s) is not None)
    case = tiny_scenario(seed)
    pinned = find_any_plan(replace(case, requests=case.requests[:1]), Options()).routes
    best = optimum(case, pinned)
    if best is None:
        with pytest.raises(Infeasible, match="not proven"):
            run(case, Options(pinned=pinned))
        return
    solution = run(case, Options(pinned=pinned))
    plan = assemble(case, "exact", solution)
    assert check_plan(plan) == []
    assert pinned.items() <= solution.routes.items()
    assert plan.cost.total == pytest.approx(best, abs=1e-8)
    assert solution.lower_bound <= tiny_optimum(seed)


@pytest.mark.parametrize("run", [exact_unaided, ilp.solve])
def test_a_route_that_is_too_slow_by_a_hair_is_not_taken(run):
    links = {"ab": {"cost": 1, "delay_ms": 1000.000001}, "ac": {"delay_ms": 1000 / 3}, "cb": {"delay_ms": 1}}
    case = scenario(network("abc", links), request("r", "ab", "", max_delay_ms=1000))
    assert assemble(case, "exact", run(case, Options())).chain["r"].path == ("a", "c", "b")


@pytest.mark.parametrize("solver", ["exact", "ilp"])
def test_costs_of_very_different_magnitude_are_told_apart(solver):
    links = {"ab": {"cost": 0.003}, "ac": {"cost": 0.001}, "cb": {"cost": 0.001}}
    case = scenario(network("abc", links, every={"opening_cost": 1e9}), request("r", "ab", "fg", apart=(("f", "g"),)))
    plan = solve(case, solver)
    assert (plan.chain["r"].path, plan.optimal) == (("a", "c", "b"), True)
