"""The search as its callers see it: its plans, and how it repeats, reports and stops."""

import math
import os
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest

from benchmarks.solvers import KINDS, paper
from placement import Infeasible, check_plan, scenario_from_dict, solve
from placement.bound import lower_bound
from placement.solvers import cpsat, search
from placement.solvers.assembly import assemble, solution_of
from placement.solvers.interface import Options
from placement.solvers.search.annealing import annealer
from placement.solvers.search.packing.consolidation import consolidated
from placement.solvers.search.rebuilding import rebuilder
from placement.solving.pipeline import solve_with
from tests.placement.brute_force import NEW_KEYS, optimum, rich_optimum, rich_scenario, seeds, tiny_scenario

MEDIUM = scenario_from_dict(paper(50, 65, seed=1))
LINE = {"nodes": list("abcd"), "links": [["a", "b"], ["b", "c"], ["c", "d"]]}


@pytest.fixture
def without_cp_sat(monkeypatch):
    """Take CP-SAT away, which would otherwise find the plans that the search misses."""

    def find_any_plan(*_):
        raise Infeasible("the search found none")

    monkeypatch.setattr(cpsat, "find_any_plan", find_any_plan)


def searched(scenario, effort=0.1, **options):
    options = Options(**{"lower_bound": lower_bound(scenario)} | options)
    plan = assemble(scenario, "search", search.solve(scenario, options, effort))
    assert check_plan(plan) == []
    assert all(len(set(segment)) == len(segment) for chain in plan.chains for segment in chain.segments)
    return plan


def request(name, ingress, egress, *chain, **more):
    return {"name": name, "ingress": ingress, "egress": egress, "chain": list(chain), **more}


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("some", [range(30), pytest.param(range(30, 270), marks=pytest.mark.slow)], ids=str)
def test_it_finds_the_optimum_of_tiny_scenarios_with_every_constraint(some):
    for seed in some:
        scenario = tiny_scenario(seed)
        if (best := optimum(scenario)) is None:
            with pytest.raises(Infeasible):
                searched(scenario, effort=0.002)
        else:
            assert searched(scenario, lower_bound=best, effort=1).cost.total == pytest.approx(best, abs=1e-8), seed


def assert_finds(scenario, best):
    if best is None:
        with pytest.raises(Infeasible):
            searched(scenario, effort=0.002)
    else:
        assert searched(scenario, lower_bound=best, effort=1).cost.total == pytest.approx(best, abs=1e-8)


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("seed", seeds(20, 120))
def test_it_finds_the_optimum_with_any_mix_of_keys(seed):
    assert_finds(rich_scenario(seed), rich_optimum(seed))


@pytest.mark.slow
@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("key", NEW_KEYS)
def test_it_finds_the_optimum_with_each_key_alone(key):
    for seed in range(6):
        assert_finds(rich_scenario(seed, (key,)), rich_optimum(seed, (key,)))


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize(
    ("make", "count"), [(tiny_scenario, 120), pytest.param(rich_scenario, 60, marks=pytest.mark.slow)]
)
def test_it_finds_the_optimum_around_pinned_routes(make, count):
    compared = 0
    for seed in range(count):
        scenario = make(seed)
        first = replace(scenario, requests=scenario.requests[:1])
        if len(scenario.requests) > 1 and (alone := optimum(first)) is not None:
            pinned = search.solve(first, Options(lower_bound=alone)).routes
            if (best := optimum(scenario, pinned)) is not None:
                solution = search.solve(scenario, Options(pinned=pinned, lower_bound=best))
                assert solution.routes["r0"] == pinned["r0"]
                assert assemble(scenario, "search", solution).cost.total == pytest.approx(best, abs=1e-8), seed
                compared += 1
    assert compared > 10


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("kind", ["medium", "wide", "long-chains", "unequal", "geographic", "large-constrained"])
def test_many_new_requests_share_instances_with_pinned_ones_and_do_not_move_them(kind):
    scenario = scenario_from_dict(KINDS[kind].make(0))
    half = replace(scenario, requests=scenario.requests[::2])
    pinned = solution_of(searched(half, effort=0.005)).routes
    solution = search.solve(scenario, Options(pinned=pinned), effort=0.005)
    assert check_plan(assemble(scenario, "search", solution)) == []
    assert {name: solution.routes[name] for name in pinned} == pinned
    old = {cpu for (route,) in pinned.values() for cpu in route.instances}
    assert any(
        cpu in old for name, (route,) in solution.routes.items() if name not in pinned for cpu in route.instances
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "percent"),
    [("medium", 0.6), ("medium-cheap", 2), ("wide-cheap", 2.5), ("long-chains", 1), ("light", 2), ("geographic", 1)],
)
def test_a_part_of_the_effort_beats_the_paper_and_nears_the_bound(kind, percent):
    scenario = scenario_from_dict(KINDS[kind].make(0))
    papers = solve(scenario, "paper")
    cost = searched(scenario, effort=0.15).cost.total
    assert cost < papers.cost.total
    assert cost <= papers.lower_bound * (1 + percent / 100)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "least"), [(91, 1790), (134, 1540), (151, 2890)])
def test_it_escapes_the_traps_of_cpu_choice_narrow_links_and_one_pop_too_many(seed, least):
    """`exact` proves these optima."""
    assert searched(scenario_from_dict(KINDS["constrained"].make(seed)), 2, lower_bound=least).cost.total == least


@pytest.mark.slow
def test_it_keeps_a_tight_packing_of_many_sizes():
    plan = searched(scenario_from_dict(KINDS["wide"].make(1)), effort=0.3)
    assert len({instance.node for instance in plan.instances}) == 25  # for the 99 CPUs that the stages need


@pytest.mark.slow
@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("kind", ["full-cpus", "full-links"])
@pytest.mark.parametrize("seed", range(2))
def test_it_finds_a_plan_where_there_is_hardly_room(kind, seed):
    scenario = scenario_from_dict(KINDS[kind].make(seed))
    assert len(searched(scenario, effort=0.3).chains) == len(scenario.requests)


@pytest.mark.usefixtures("without_cp_sat")
def test_it_routes_round_a_full_link():
    links = [{"ends": ["a", "b"], "capacity": 2}, ["a", "c"], ["c", "b"]]
    requests = [request("big", "a", "b", size=2), request("small", "a", "b")]
    plan = solve(scenario_from_dict({"topology": {"nodes": list("abc"), "links": links}, "requests": requests}))
    assert [chain.path for chain in plan.chains] == [("a", "b"), ("a", "c", "b")]


@pytest.mark.usefixtures("without_cp_sat")
def test_the_longest_chain_can_have_every_stage_on_a_node_of_its_own():
    names = [f"n{number}" for number in range(32)]
    topology = {"nodes": names, "links": [list(pair) for pair in pairwise(names)]}
    data = {"topology": topology, "requests": [request("r", "n0", "n31", *["f"] * 32, apart=[["f"]])]}
    assert searched(scenario_from_dict(data)).cost.total == 32 * 2500 + 31 * 10


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize(("opening_cost", "pops"), [(5, 2), (500, 1)])
def test_it_opens_more_pops_only_where_they_are_cheap(opening_cost, pops):
    requests = [request("west", "a", "a", "f"), request("east", "d", "d", "f")]
    plan = solve(scenario_from_dict({"topology": LINE, "pop": {"opening_cost": opening_cost}, "requests": requests}))
    assert len({instance.node for instance in plan.instances}) == pops


@pytest.mark.usefixtures("without_cp_sat")
@pytest.mark.parametrize("number", [0, 1e-7, 10**9])
def test_the_extremes_of_cost_and_size_do_not_overflow(number):
    pop = {"cpus": 10**5, "units_per_cpu": 10**9, "opening_cost": number}
    requests = [request(name, name, "d", "f", "g", "f", size=10**9 - 1) for name in "abc"]
    plan = searched(scenario_from_dict({"topology": LINE, "pop": pop, "link": {"cost": number}, "requests": requests}))
    assert plan.cost.links == pytest.approx(6 * number * (10**9 - 1))


def test_a_plan_from_cp_sat_is_improved_in_turn(monkeypatch):
    scenario = scenario_from_dict(KINDS["medium"].make(0))
    poor = solve(scenario, "random")
    run = search.solver._Search.run
    monkeypatch.setattr(cpsat, "find_any_plan", lambda *_: solution_of(poor))
    monkeypatch.setattr(
        search.solver._Search,
        "run",
        lambda self, start, may_give_up: may_give_up or run(self, start, may_give_up),
    )
    assert searched(scenario, effort=0.02).cost.total < poor.cost.total


def test_improving_makes_a_poor_plan_cheaper():
    poor = solve(MEDIUM, "random")
    better = assemble(MEDIUM, "search", search.improve(MEDIUM, Options(), solution_of(poor).routes, effort=0.02))
    assert check_plan(better) == []
    assert better.cost.total < poor.cost.total


@pytest.mark.slow
def test_branching_repeats_too_and_tells_a_listener_of_valid_plans_and_bounds():
    scenario, heard = scenario_from_dict(KINDS["real"].make(0)), []
    first = searched(scenario, 0.05)
    options = Options(lower_bound=lower_bound(scenario))
    assert first == assemble(scenario, "search", search.solve(scenario, options, 0.05, heard.append))
    assert first.lower_bound >= heard[-1].lower_bound > options.lower_bound
    assert not any(check_plan(assemble(scenario, "search", solution)) for solution in heard)


@pytest.mark.parametrize("kind", ["medium", "every-key"])
def test_without_the_papers_plan_and_without_time_there_is_still_a_first_plan(kind, monkeypatch):
    monkeypatch.setattr(search.solver, "_PAPER_UP_TO", 0)
    monkeypatch.setattr(search.solver._Search, "_run_rounds", None)
    assert searched(scenario_from_dict(KINDS[kind].make(0)), time_limit=0).chains


@pytest.mark.parametrize("kind", ["medium", "wide", "long-chains", "unequal", "light", "large-constrained"])
def test_a_search_that_is_slow_to_start_and_has_no_time_still_gives_a_valid_plan(kind, monkeypatch):
    monkeypatch.setattr(search.solver, "_PAPER_UP_TO", 0)
    monkeypatch.setattr(search.effort, "_SLOW_START_FROM", 0)
    if kind != "large-constrained":  # the rough plan breaks its limits, so it needs the shortest paths after all
        monkeypatch.setattr(search.solver, "build_graph", None)
    assert searched(scenario_from_dict(KINDS[kind].make(0)), time_limit=0).chains


def test_ctrl_c_while_compiling_gives_the_rough_plan(monkeypatch):
    def interrupted(options, _):
        options.interrupted.set()
        raise search.compilation.CompilationInterrupted

    monkeypatch.setattr(search.solver, "_PAPER_UP_TO", 0)
    monkeypatch.setattr(search.effort, "_SLOW_START_FROM", 0)
    monkeypatch.setattr(search.compilation, "load", interrupted)
    assert searched(MEDIUM).chains


@pytest.mark.slow
def test_a_listener_gets_plans_with_no_needless_instance():
    scenario, heard = scenario_from_dict(KINDS["real"].make(0)), []
    search.solve(scenario, Options(), 0.3, heard.append)
    assert heard
    assert consolidated(scenario, heard[-1].routes, {}) == heard[-1].routes


def test_with_time_left_the_rough_plan_changes_nothing(monkeypatch):
    monkeypatch.setattr(search.solver, "_PAPER_UP_TO", 0)
    expected = searched(MEDIUM, 0.02)
    monkeypatch.setattr(search.effort, "_SLOW_START_FROM", 0)
    assert searched(MEDIUM, 0.02) == expected


def test_a_large_scenario_is_annealed_from_its_own_first_plan(monkeypatch):
    monkeypatch.setattr(search.effort, "_LARGE_FROM", 0)
    assert searched(MEDIUM, 0.02).cost.total < searched(MEDIUM, time_limit=0).cost.total


def test_a_long_time_limit_does_not_put_off_the_proof_that_there_is_no_plan():
    nodes = [{"name": "a", "cpus": 0}, {"name": "b", "cpus": 1}]
    requests = [request("r", "a", "b", "f", "g")]
    scenario = scenario_from_dict({"topology": {"nodes": nodes, "links": [["a", "b"]]}, "requests": requests})
    with pytest.raises(Infeasible) as failure:
        searched(scenario, time_limit=3600)
    assert failure.value.proven


def test_a_seed_repeats_and_another_differs():
    plans = [searched(MEDIUM, 0.02, seed=seed).to_dict() for seed in (1, 1, 2)]
    assert plans[0] == plans[1] != plans[2]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the cores cannot be chosen on this system")
def test_the_plan_does_not_depend_on_the_number_of_cores():
    cores, expected = os.sched_getaffinity(0), searched(MEDIUM, 0.02)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert searched(MEDIUM, 0.02) == expected
    finally:
        os.sched_setaffinity(0, cores)


def test_it_stops_at_the_bound_with_the_same_plan_however_much_time_is_left():
    good_enough = searched(MEDIUM, 0.02).cost.total
    plan = searched(MEDIUM, 0.02, lower_bound=good_enough, time_limit=3600)
    assert plan.cost.total <= good_enough
    assert plan == searched(MEDIUM, 0.02, lower_bound=good_enough)


def test_more_time_buys_more_work(monkeypatch):
    """The clock is simulated: it advances by a second for each million units of work that the kernels do."""
    work_of_calls = []
    clock = SimpleNamespace(monotonic=lambda: sum(work_of_calls) / 1e6)

    def count_work(module, name, run_of):
        kernel = getattr(module, name)

        def counted(*args):
            run = run_of(*args)
            before = int(run["work"][0])
            kernel(*args)
            work_of_calls.append(int(run["work"][0]) - before)

        monkeypatch.setattr(module, name, counted)

    def work_within(time_limit):
        work_of_calls.clear()
        searched(MEDIUM, effort=0.001, time_limit=time_limit, started=0)
        return sum(work_of_calls)

    monkeypatch.setattr(search.solver, "branching_work", lambda _: 0)
    count_work(annealer, "anneal", lambda state, *_: state.assignment.run)
    count_work(rebuilder, "rebuild", lambda _, hosting, *__: hosting.run)
    monkeypatch.setattr("placement.solvers.search.effort.time", clock)
    monkeypatch.setattr("placement.solvers.interface.time", clock)
    default, short, long = map(work_within, (None, 1, 4))
    assert 0 < 2 * default < short < long / 2


@pytest.mark.parametrize("kind", ["medium", "large"])
@pytest.mark.parametrize("time_limit", [0, 0.1])
def test_a_time_limit_ends_endless_work_with_a_plan(kind, time_limit):
    scenario = scenario_from_dict(KINDS[kind].make(0))
    assert len(searched(scenario, effort=1e9, time_limit=time_limit).chains) == len(scenario.requests)


def test_ctrl_c_returns_the_best_plan_so_far():
    papers, seen = solve(MEDIUM, "paper").cost.total, [math.inf]

    def progress(_, text):
        if "costs" in text:
            seen.append(float(text.split()[-1].replace(",", "")))
        if seen[-1] < papers:
            options.interrupted.set()

    options = Options(time_limit=3600, progress=progress)
    assert solve_with(MEDIUM, "search", options).cost.total <= seen[-1] < papers


def test_ctrl_c_finds_a_plan_early_even_where_the_papers_is_not_valid():
    shares = []

    def progress(share, text):
        if "costs" in text:
            shares.append(share)
            options.interrupted.set()

    options = Options(progress=progress)
    assert solve_with(scenario_from_dict(KINDS["large-constrained"].make(0)), "search", options).chains
    assert shares[0] < 0.05


def test_progress_rises_from_nothing_to_nearly_all():
    shares = []
    searched(MEDIUM, 0.02, progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares)
    assert shares[0] == 0
    assert 0.9 < shares[-1] <= 1
