"""The kernels keep running totals through millions of moves. These must stay equal to a plain recount."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.solvers import KINDS
from placement import check_plan, scenario_from_dict
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from placement.solvers.search.annealing.annealer import Annealer
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.decoding import plan_of, routes_of
from placement.solvers.search.effort import WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph, ranking_keys
from placement.solvers.search.packing.starts import StartPlacements
from placement.solvers.search.rebuilding import rebuilder

WORK = WorkBudget(1_000_000, lambda: False)


def encoded_with_graph(kind):
    encoded = EncodedScenario(scenario_from_dict(KINDS[kind].make(0)), {})
    return encoded, build_graph(encoded)


@pytest.mark.parametrize("kind", ["medium-cheap", "long-chains", "unequal", "light", "geographic", "full-cpus"])
def test_the_annealers_cost_and_violations_are_those_of_its_placement(kind):
    encoded, graph = encoded_with_graph(kind)
    problem = AnnealingProblem(encoded)
    starts = StartPlacements(problem, graph, ranking_keys(encoded, graph), None)
    annealer = Annealer(problem, graph, starts.first(0), starts.needs, target=0, seed=1)
    assignment = annealer._state.assignment
    for _ in annealer.cool(WORK):
        stops, loads = assignment.stops, Counter()
        for node, cpu, vnf, size in stops[encoded.stages][["node", "cpu", "vnf", "size"]].tolist():
            loads[node, cpu, vnf] += size
        used = Counter(node for node, _, _ in loads)
        links = graph.distance[stops["node"][:-1], stops["node"][1:]] * stops["size"][1:]
        cost = math.fsum(links[np.diff(stops["request"]) == 0]) + problem.nodes["opening"][list(used)].sum()
        violations = sum(load > problem.nodes["units"][node] for (node, _, _), load in loads.items())
        violations += sum(count > problem.nodes["cpus"][node] for node, count in used.items())
        assert len({cpu for _, cpu, _ in loads}) == len(loads)
        assert (assignment.run["cost"][0], assignment.run["violations"][0]) == (pytest.approx(cost), violations)


@pytest.mark.parametrize(
    "kind", ["wide-cheap", "long-chains", "geographic", "constrained", "rich", "protected", "every-key"]
)
def test_the_rebuilders_cost_is_that_of_its_plan_even_when_its_buffer_keeps_filling_up(kind, monkeypatch):
    monkeypatch.setattr(rebuilder, "_SPARE_BUFFER", 512)
    encoded, graph = encoded_with_graph(kind)
    builder = rebuilder.Rebuilder(encoded, graph, target=0, seed=1)
    list(builder.run(WORK, rebuilder.Schedule(starts_strict=True, stays_strict=True)))
    assert builder.cost < math.inf
    routes = routes_of(encoded, builder.plan())
    plan = assemble(encoded.scenario, "search", Solution(routes))
    assert check_plan(plan) == []
    assert plan.cost.total == pytest.approx(builder.cost)
    assert assemble(encoded.scenario, "search", Solution(routes_of(encoded, plan_of(encoded, routes)))) == plan
