"""Branch-and-price against brute force, and against CP-SAT on scenarios that are too large for brute force."""

import math
import threading
from dataclasses import replace
from itertools import count
from random import Random

import pytest

from placement import check_plan, solve
from placement.model.scenario import Request, Scenario, Vnf
from placement.solvers import exact, search
from placement.solvers.assembly import assemble, solution_of
from placement.solvers.branch_and_price import driver, pricing, simplex, tree
from placement.solvers.branch_and_price.branching import SITE, Branch
from placement.solvers.branch_and_price.problem import is_suitable
from placement.solvers.branch_and_price.rounding import _fullest
from placement.solvers.cpsat import find_any_plan
from placement.solvers.cpsat.proof import Proof
from placement.solvers.interface import Options, Solution
from placement.solvers.search import compilation
from placement.solving.pipeline import solve_with
from tests.placement.brute_force import NEW_KEYS, optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario
from tests.placement.solvers.small_scenarios import small_scenario
from topologies.network import Link, Network, Node

KEYS = tuple(key for key in NEW_KEYS if key not in ("split", "standby", "min_availability"))


def feasible(seed):
    """A scenario that branch-and-price takes, and its optimum. Every other one has the keys of version 2."""
    for number in count(seed, 500):
        case = small_scenario(number, tuple(Random(number).sample(KEYS, 6))) if seed % 2 else tiny_scenario(number)
        if is_suitable(case, Options()) and (best := optimum(case)):
            break
    return case, best


def ring(seed, requests=6):
    """Unequal PoPs with few CPUs, tight links, and requests of up to 60% of an instance."""
    random = Random(seed)
    names = "abcde"
    nodes = [Node(n, random.choice([2, 3, 4]), random.choice([80, 100]), random.randint(200, 900)) for n in names]
    ends = [*zip(names, names[1:] + names[0], strict=True), ("a", "c")]
    links = [Link(pair, random.randint(1, 5), random.choice([80, 120, 200]), random.randint(1, 4)) for pair in ends]
    flows = [
        Request(f"r{i}", *random.sample(names, 2), tuple(random.sample("fg", random.randint(1, 2))), size)
        for i, size in enumerate(random.choices(range(5, 61), k=requests))
    ]
    flows[0] = replace(flows[0], max_delay_ms=9)
    return Scenario(Network(tuple(nodes), tuple(links)), tuple(flows), {"g": Vnf(cost=30, scale=0.7)})


def bounds_without_the_optimum(case, best, steps=60):
    """The tree's bound after each step. It is told of a far dearer plan only, so its own bound has to stop it."""
    searching = tree.BranchingTree(case, find_any_plan(case, Options()).routes, 3 * best + 1, lambda: False, math.inf)
    yield searching.bound()
    for _ in range(steps):
        if searching.can_rise():
            searching.divide_lowest()
            yield searching.bound()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_no_bound_is_above_the_optimum(seed):
    case, best = feasible(seed)
    assert max(bounds_without_the_optimum(case, best)) <= best + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_cuts_and_branches_come_near_the_optimum_and_do_not_pass_it(seed):
    plan = solve(ring(seed), "exact")
    assert plan.optimal
    assert 0.97 * plan.cost.total <= max(bounds_without_the_optimum(ring(seed), plan.cost.total)) <= plan.cost.total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_search_that_runs_out_of_labels_still_gives_a_bound(seed, monkeypatch):
    monkeypatch.setattr(pricing, "_MOST_LABELS", 18)
    case, best = feasible(seed)
    assert max(bounds_without_the_optimum(case, best, 5)) <= best + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("with_cpsat", [True, False])
def test_from_any_plan_it_reaches_a_valid_one_and_a_true_bound(with_cpsat, seed, monkeypatch):
    monkeypatch.setattr(search, "improve", lambda case, options, routes, effort: Solution(routes))
    monkeypatch.setattr(driver, "_SMALL_MODEL", math.inf if with_cpsat else 0)
    case, best = feasible(seed)
    proof = Proof(case, Options(), find_any_plan(case, Options()))
    driver.advance(proof, case, Options(), 5)
    plan = assemble(case, "exact", proof.result())
    assert check_plan(plan) == []
    assert plan.lower_bound - 1e-8 <= best <= plan.cost.total + 1e-8
    if with_cpsat:
        assert (plan.cost.total, plan.lower_bound) == (pytest.approx(best), pytest.approx(best))


@pytest.mark.slow
def test_a_dive_finds_a_plan_near_the_optimum():
    case = ring(1)
    best = solve(case, "exact").cost.total
    searching = tree.BranchingTree(case, find_any_plan(case, Options()).routes, 2 * best, lambda: False, math.inf)
    routes = next(filter(None, (searching.dive() for _ in range(10))))
    assert assemble(case, "exact", Solution(routes)).cost.total <= 1.15 * best


@pytest.fixture
def always_branching(monkeypatch):
    """Make `exact` start from a poor plan, and use branch-and-price however small the scenario is."""
    monkeypatch.setattr(exact, "_FEW_VARIABLES", 0)
    monkeypatch.setattr(exact, "_search", lambda case, *_: find_any_plan(case, Options()))


@pytest.mark.slow
@pytest.mark.parametrize("time_limit", [None, 10_000])
def test_exact_ends_with_the_proof_and_stops_the_search_beside_it(time_limit, request):
    best = solve(ring(0), "exact").cost.total
    request.getfixturevalue("always_branching")
    plan = solve(ring(0), "exact", time_limit=time_limit)
    assert (plan.cost.total, plan.optimal) == (best, True)
    assert not any(thread.name.startswith("search") for thread in threading.enumerate())


@pytest.mark.slow
def test_ctrl_c_while_branching_gives_the_best_plan_so_far(always_branching, monkeypatch):
    options, real = Options(time_limit=10_000), tree.Master.solve
    monkeypatch.setattr(tree.Master, "solve", lambda *given: options.interrupted.set() or real(*given))
    assert check_plan(solve_with(ring(0), "exact", options)) == []
    assert options.interrupted.is_set()


@pytest.mark.slow
def test_loading_compiles_all_that_a_real_tree_needs():
    assert driver.load(Options()) is not None
    next(bounds_without_the_optimum(ring(0), 10_000))
    assert len(pricing.find_walks.signatures) == 1


@pytest.mark.slow
@pytest.mark.parametrize("binding", ["scipy.optimize.moved_away", "math"])
def test_cpsat_takes_over_if_scipy_moves_or_changes_its_binding(binding, always_branching, monkeypatch):
    monkeypatch.setattr(simplex, "_BINDING", binding)
    assert driver.load(Options()) is None
    assert solve(ring(0, requests=3), "exact").optimal


@pytest.mark.slow
def test_the_time_for_compiling_is_given_back_to_every_part(monkeypatch):
    """Each kernel says that it took a day."""
    monkeypatch.setattr(compilation, "load", lambda options, _: replace(options, started=options.started + 86_400))
    left = []
    monkeypatch.setattr(Proof, "advance", lambda self, runner: left.append(runner.options.seconds_left()))
    monkeypatch.setattr(search, "solve", lambda case, *_: find_any_plan(case, Options()))
    exact.solve(ring(0, requests=2), Options(time_limit=3600))
    assert min(left) > 86_400


@pytest.mark.slow
def test_a_branch_outside_the_limits_of_its_node_has_an_empty_side():
    case = ring(0)
    searching = tree.BranchingTree(case, find_any_plan(case, Options()).routes, 10**5, lambda: False, math.inf)
    root = searching._lowest()
    down, up = searching._try(root, Branch(0, 1.5, SITE, 1))
    assert (down.restrictions.upper[0], up.bound) == (root.restrictions.upper[0], math.inf)


@pytest.mark.slow
def test_it_gives_up_when_the_bound_of_the_search_stays_far_ahead(monkeypatch):
    monkeypatch.setattr(driver, "_SMALL_MODEL", 0)
    monkeypatch.setattr(driver, "_TRIAL_SHARE", 0)
    monkeypatch.setattr(tree.BranchingTree, "divide_lowest", None)
    monkeypatch.setattr(tree.BranchingTree, "dive", lambda self: None)
    best = solve(ring(1), "exact")
    proof = Proof(ring(1), Options(), Solution(solution_of(best).routes, best.cost.total - 1))
    driver.advance(proof, ring(1), Options(), 1000)
    assert proof.result().lower_bound == best.cost.total - 1


@pytest.mark.parametrize("keys", [{"split": True}, {"standby": True}, {"min_availability": 0.9}])
def test_it_leaves_split_and_protected_requests_to_cpsat(keys):
    assert is_suitable(scenario(network("ab"), request("r", "ab", "f")), Options())
    assert not is_suitable(scenario(network("ab"), request("r", "ab", "f", **keys)), Options())


@pytest.mark.parametrize("seed", range(10))
def test_an_instance_is_filled_as_far_as_any_subset_with_the_largest_size_fills_it(seed):
    sizes = sorted(Random(seed).choices(range(7, 60), k=7), reverse=True)
    sums = {sizes[0]}
    for size in sizes[1:]:
        sums |= {each + size for each in sums}
    assert sum(sizes[i] for i in _fullest(sizes, 100)) == max(each for each in sums if each <= 100)
