"""The integer program with the keys of version 2: against brute force, and on cases too large for that."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import count

import pytest

from chainsteer.errors import InputError
from placement import Infeasible, check_plan
from placement.model.scenario import Instance, Vnf
from placement.solvers import ilp
from placement.solvers.assembly import assemble
from placement.solvers.cpsat import conflict, find_any_plan, protection
from placement.solvers.cpsat.chains import _simplest_scale
from placement.solvers.cpsat.proof import Proof
from placement.solvers.cpsat.runner import CpSatRunner
from placement.solvers.interface import Options
from tests.placement.brute_force import NEW_KEYS, optimum, seeds
from tests.placement.handmade import network, request, scenario
from tests.placement.solvers.small_scenarios import small_scenario


@pytest.fixture(autouse=True)
def without_explanations(monkeypatch):
    monkeypatch.setattr(conflict, "no_plan", lambda _, options, *__: Infeasible("conflict", proven=not options.pinned))


def proven(case, pinned=None, work=30):
    """The plan that the integer program reaches with no search and no bound."""
    options = Options(pinned=pinned or {})
    proof = Proof(case, options, find_any_plan(case, options))
    proof.advance(CpSatRunner(options, work))
    plan = assemble(case, "exact", proof.result())
    assert check_plan(plan) == []
    return plan


def assert_finds(case):
    if (best := optimum(case)) is None:
        with pytest.raises(Infeasible, match=r"no plan exists \(proven\)"):
            proven(case)
    else:
        plan = proven(case)
        assert (plan.cost.total, plan.optimal) == (pytest.approx(best, abs=1e-8), True)


@pytest.mark.parametrize("seed", seeds(20, 130))
def test_it_proves_the_optimum_or_that_there_is_no_plan(seed):
    assert_finds(small_scenario(seed))


@pytest.mark.parametrize("seed", seeds(1, 6))
@pytest.mark.parametrize("key", [key for key in NEW_KEYS if key not in ("split", "cpu_cost", "cost", "nodes")])
def test_it_does_so_for_split_requests_with_each_other_key(key, seed):
    assert_finds(small_scenario(seed, ("split", key)))


@pytest.mark.parametrize("seed", seeds(5, 30))
def test_availabilities_that_are_rounded_very_coarsely_change_no_result(seed, monkeypatch):
    monkeypatch.setattr(protection, "_RISK_TICKS", 1)
    monkeypatch.setattr(protection, "_MOST_LEVELS", 2)
    assert_finds(small_scenario(seed, ("min_availability",)))


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_it_finds_the_optimum_around_a_pinned_request(seed):
    cases = map(small_scenario, count(5 * seed))
    case = next(case for case in cases if len(case.requests) > 1 and optimum(case) is not None)
    first = replace(case.requests[0], reject_cost=None)
    try:
        pinned = find_any_plan(replace(case, requests=(first,)), Options()).routes
    except Infeasible:
        pinned = {first.name: ()}
    if (best := optimum(case, pinned)) is None:
        with pytest.raises(Infeasible, match="not proven"):
            proven(case, pinned)
    else:
        assert proven(case, pinned).cost.total == pytest.approx(best, abs=1e-8)


def test_a_request_is_split_into_as_many_parts_as_it_takes():
    line = network("ab", every={"cpus": 60, "opening_cost": 0}, b={"cpu_cost": 1})
    plan = proven(scenario(line, request("r", "ab", "f", 1000, split=True), f=Vnf(units=10)))
    assert (len(plan.chains), plan.cost.instances, plan.optimal) == (100, 40, True)


def test_parts_are_sized_so_that_rounding_up_costs_nothing():
    line = network("ab", {"ab": {"cost": 1, "capacity": 270}}, a={"cpus": 3, "opening_cost": 0}, b={"cpus": 0})
    case = scenario(line, request("r", "ab", "f", 900, split=True), f=Vnf(units=315, scale=0.3))
    plan = proven(case)
    assert (plan.cost.total, plan.optimal) == (270, True)
    assert all(chain.size % 10 == 0 for chain in plan.chains)


@pytest.mark.slow
def test_too_few_parts_in_a_model_prove_nothing():
    """Each link carries one unit, so it takes eight parts, where the instances alone would allow one."""
    middle = "cdefghij"
    links = {end + node: {"capacity": 1, "cost": 1} for node in middle for end in "ab"}
    fan = network("ab" + middle, links, every={"cpus": 0}, a={"cpus": 1, "units_per_cpu": 8, "opening_cost": 0})
    plan = proven(scenario(fan, request("r", "ab", "f", 8, split=True, max_delay_ms=1)))
    assert (len(plan.chains), plan.cost.total, plan.optimal) == (8, 16, True)


def test_a_chain_that_visits_a_nat_twice_takes_two_instances():
    case = scenario(network("a", a={"cpus": 2, "opening_cost": 0}), request("r", "a", "ff"), f=Vnf(nat=True, cost=5))
    assert proven(replace(case, instances=(Instance("old", "a", "f"),))).cost.total == 5


@pytest.mark.parametrize("scale", ["0.3333333333333333", "0.6666666666666667", "1.1", "0.000001", "3.141592653589793"])
@pytest.mark.parametrize("most", [1, 2, 7, 100])
def test_a_simpler_scale_rounds_every_size_the_same(scale, most):
    simple = _simplest_scale(Fraction(scale), most)
    assert simple.denominator <= most
    assert all(math.ceil(n * simple) == math.ceil(n * Fraction(scale)) for n in range(most + 1))


def test_the_ilp_refuses_a_key_of_version_2_by_name():
    with pytest.raises(InputError, match="solver 'ilp' does not handle 'scale', which VNF type 'f' has"):
        ilp.solve(scenario(network("a"), request("r", "a", "f"), f=Vnf(scale=0.5)), Options())
