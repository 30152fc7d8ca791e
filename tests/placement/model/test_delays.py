import math

from placement.model import delays
from placement.model.scenario import Vnf
from tests.placement.handmade import network, request, scenario

BUDGETS = (delays.delay_budget, delays.safe_delay_budget, delays.generous_delay_budget)


def test_a_limit_is_met_in_spite_of_rounding_error():
    web = request("web", "ab", "f", max_delay_ms=0.3)
    case = scenario(network("ab", {"ab": {"delay_ms": 0.1}}), web, f=Vnf(delay_ms=0.2))
    assert delays.meets_delay_limit(case, web, "ab")
    assert not delays.meets_delay_limit(case, web, "abab")


def test_solvers_stay_inside_the_tolerance_and_proofs_outside_it():
    web = request("web", "ab", "ff", max_delay_ms=5)
    exact, safe, generous = (budget(scenario(network("ab"), web, f=Vnf(delay_ms=1)), web) for budget in BUDGETS)
    assert exact == 3 < safe
    assert delays.within_budget(safe, exact)
    assert not delays.within_budget(generous, exact)


def test_without_a_limit_every_budget_is_infinite():
    web = request("web", "ab", "f")
    assert {budget(scenario(network("ab"), web), web) for budget in BUDGETS} == {math.inf}
