"""Arrivals and departures: every state is valid, nothing moves, and the figures are those of the events."""

import csv
import json
from dataclasses import replace
from statistics import fmean

import pytest

from placement import InputError, check_plan, load_plan, scenario_from_dict, simulate
from placement.experiments.simulation.simulator import Simulator
from placement.experiments.simulation.stream import make_stream
from placement.model.plan import stage_nodes
from placement.solvers.interface import Options
from tests.placement.brute_force import rich_scenario
from tests.placement.handmade import network, request, scenario
from topologies.sources.generate import paper_scenario

ONE_CPU = network("ab", {"ab": {"capacity": 6}}, a={"cpus": 1}, b={"cpus": 0})
TIMED = scenario(
    ONE_CPU,
    request("next", "ab", "f", 3, arrival=0.3, lifetime=0.1),
    request("first", "ab", "f", 3, arrival=0.1, lifetime=0.2),
    request("blocked", "ab", "f", 2, arrival=0.2, reject_cost=9000),
    request("stays", "ab", "f", 2, arrival=0.5),
)


def nearest(scenario, options):
    return {request.name: [request.ingress] * len(request.chain) for request in scenario.requests}


def kinds_when_every_state_is_checked(given, solver, stream):
    simulator, before, kinds = Simulator(given, solver, Options()), {}, set()
    for event in simulator.play(stream):
        plan = simulator.plan()
        assert (check_plan(plan), plan.cost.total) == ([], pytest.approx(event.cost))
        assert len(plan.scenario.requests) == event.active
        now = {
            name: [(stage_nodes(each), each.segments, each.size) for chain in chains for each in chain.with_standby]
            for name, chains in plan.chains_of.items()
        }
        assert all(now[name] == before[name] for name in now.keys() & before.keys())
        assert now.keys() ^ before.keys() == (set() if event.kind == "rejected" else {event.request})
        before = now
        kinds.add(event.kind)
    return kinds


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["greedy", nearest])
def test_every_state_is_valid_with_every_key(solver):
    kinds = set()
    for given in map(rich_scenario, range(30)):
        kinds |= kinds_when_every_state_is_checked(given, solver, make_stream(given, 0, 1, 4, 15))
    assert kinds == {"accepted", "rejected", "departed"}


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["greedy", "bari", "random", "search"])
def test_every_state_is_valid_in_a_congested_network(solver):
    given = scenario_from_dict(paper_scenario(8, 20) | {"link": {"capacity": 5}, "pop": {"cpus": 3}})
    stream = make_stream(given, 1, 1, 12, 40)
    assert kinds_when_every_state_is_checked(given, solver, stream) == {"accepted", "rejected", "departed"}


@pytest.mark.parametrize("solver", ["greedy", nearest])
def test_the_scenarios_times_are_played_with_departures_first(solver):
    figures = simulate(TIMED, solver).to_dict()
    assert [(event["time"], event["request"], event["kind"], event["cost"]) for event in figures["timeline"]] == [
        (0.1, "first", "accepted", 2530),
        (0.2, "blocked", "rejected", 2530),
        (0.3, "first", "departed", 0),
        (0.3, "next", "accepted", 2530),
        (0.4, "next", "departed", 0),
        (0.5, "stays", "accepted", 2520),
    ]
    assert (figures["acceptance_ratio"], figures["size_acceptance_ratio"], figures["rejection_cost"]) == (
        0.75,
        0.8,
        9000,
    )
    assert (figures["mean"]["cost"], figures["mean"]["cpu_utilisation"]) == pytest.approx((2530 * 0.75, 0.75))
    assert (figures["peak"]["busiest_link"], figures["peak"]["link_utilisation"]) == (0.5, 0.25)


def test_a_poisson_stream_has_its_rate_and_lifetime_and_follows_its_seed():
    stream = make_stream(TIMED, 3, rate=4, lifetime=7, arrivals=4000).requests
    assert (stream[-1].arrival, fmean(each.lifetime for each in stream)) == pytest.approx((1000, 7), rel=0.06)
    assert len({each.name for each in stream}) == 4000
    assert stream[:9] == make_stream(TIMED, 3, 4, 7, 9).requests != make_stream(TIMED, 4, 4, 7, 9).requests


@pytest.mark.slow
def test_three_servers_reject_what_erlangs_formula_says():
    given = scenario(network("a", every={"cpus": 1}), request("r", "a", "f"))
    blocked = (2**3 / 6) / (1 + 2 + 2**2 / 2 + 2**3 / 6)
    assert simulate(given, rate=1, lifetime=2, arrivals=3000).acceptance_ratio == pytest.approx(1 - blocked, abs=0.03)


@pytest.mark.parametrize("keys", [{"rate": 0}, {"lifetime": float("nan")}, {"arrivals": 0}, {"seed": -1}])
def test_bad_arguments_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        simulate(TIMED, **keys)


def test_an_answer_of_the_wrong_form_is_an_error_and_not_a_rejection():
    with pytest.raises(InputError, match="no node named 'z'"):
        simulate(replace(TIMED, requests=TIMED.requests[:1]), lambda scenario, options: {"next": ["z"]})


@pytest.mark.slow
def test_the_command_reads_times_from_a_sheet_and_writes_its_files(command, tmp_path):
    (tmp_path / "trace.csv").write_text("name;ingress;egress;chain;arrival;lifetime\n=x;a;b;f;0,5;2\ny;a;b;f;1;\n")
    (tmp_path / "net.yaml").write_text("topology: {nodes: [a, b], links: [[a, b]]}\nrequests: {file: trace.csv}")
    result = command("placement", "simulate", "net.yaml", "--json", "-o", "out")
    assert [event["time"] for event in json.loads(result.stdout)["timeline"]] == [0.5, 1, 2.5]
    assert (
        next(row["request"] for row in csv.DictReader((tmp_path / "out/events.csv").read_text().splitlines())) == "'=x"
    )
    peak = load_plan(tmp_path / "out/peak.json")
    assert (check_plan(peak), peak.scenario.request["=x"].lifetime) == ([], 2)
    assert len([*(tmp_path / "out").glob("*.svg"), *(tmp_path / "out").glob("*.pdf")]) == 6
