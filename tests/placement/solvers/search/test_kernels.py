"""The kernels keep running totals through millions of moves. These must stay equal to a plain recount."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.solvers import KINDS
from placement import check_plan, scenario_from_dict
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from placement.solvers.search import rebuilder
from placement.solvers.search.annealer import Annealer
from placement.solvers.search.distances import survey
from placement.solvers.search.effort import Allowance
from placement.solvers.search.problem import Problem
from placement.solvers.search.starts import Starts

WORK = Allowance(1_000_000, lambda: False)


def surveyed(kind):
    problem = Problem(scenario_from_dict(KINDS[kind].make(0)), {})
    return problem, survey(problem, False, lambda: False)


@pytest.mark.parametrize("kind", ["medium-cheap", "long-chains", "unequal", "light", "geographic", "full-cpus"])
def test_the_annealers_cost_and_faults_are_those_of_its_placement(kind):
    problem, graph = surveyed(kind)
    starts = Starts(problem, graph, None)
    annealer = Annealer(problem, graph, starts.first(0), starts.needs, target=0, seed=1)
    layout = annealer._state.layout
    for _ in annealer.cool(WORK):
        stops, loads = layout.stops, Counter()
        for node, cpu, vnf, size in stops[problem.stages][["node", "cpu", "vnf", "size"]].tolist():
            loads[node, cpu, vnf] += size
        used = Counter(node for node, _, _ in loads)
        links = graph.distance[stops["node"][:-1], stops["node"][1:]] * stops["size"][1:]
        cost = math.fsum(links[np.diff(stops["request"]) == 0]) + problem.nodes["opening"][list(used)].sum()
        faults = sum(load > problem.nodes["units"][node] for (node, _, _), load in loads.items())
        faults += sum(count > problem.nodes["cpus"][node] for node, count in used.items())
        assert len({cpu for _, cpu, _ in loads}) == len(loads)
        assert (layout.ledger["cost"][0], layout.ledger["faults"][0]) == (pytest.approx(cost), faults)


@pytest.mark.parametrize("kind", ["wide-cheap", "long-chains", "geographic", "constrained"])
def test_the_rebuilders_cost_is_that_of_its_plan_even_when_its_trail_keeps_filling_up(kind, monkeypatch):
    monkeypatch.setattr(rebuilder, "_SPARE_TRAIL", 512)
    problem, graph = surveyed(kind)
    builder = rebuilder.Rebuilder(problem, graph, problem.no_seats(), target=0, seed=1)
    list(builder.run(WORK, patient=True))
    assert builder.cost < math.inf
    plan = assemble(problem.scenario, "search", Solution(builder.routes()))
    assert check_plan(plan) == []
    assert plan.cost.total == pytest.approx(builder.cost)
