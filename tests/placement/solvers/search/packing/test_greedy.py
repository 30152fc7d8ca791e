"""The packings that a search starts from."""

from collections import Counter

import numpy as np

from placement.model.scenario import Request, Scenario
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph
from placement.solvers.search.packing.greedy import GreedyPacker
from topologies.network import Link, Network, Node


def packed(nodes, links, stages):
    """The load of each CPU by its node, and whether all fit. A stage is its ingress, type and size."""
    requests = tuple(Request(str(n), at, at, (vnf,), size) for n, (at, vnf, size) in enumerate(stages))
    encoded = EncodedScenario(Scenario(Network(tuple(nodes), tuple(map(Link, links))), requests), {})
    placement, fits = GreedyPacker(AnnealingProblem(encoded), build_graph(encoded)).pack(np.arange(len(nodes)))
    loads = Counter()
    for (node, cpu), (_, _, size) in zip(placement[encoded.stages].tolist(), stages, strict=True):
        loads[nodes[node].name, cpu] += size
    return sorted((node, load) for (node, _), load in loads.items()), fits


def test_it_saves_the_cpu_that_first_fit_decreasing_wastes():
    stages = [("a", "f", size) for size in (4, 4, 3, 3, 3, 3)]
    assert packed([Node("a", 2, 10)], [], stages) == ([("a", 10), ("a", 10)], True)


def test_a_stage_passes_over_cpus_that_are_too_small_and_other_components():
    nodes = [Node("island", 8, 9), Node("a", 8, 2), Node("b", 8, 5)]
    assert packed(nodes, [("a", "b")], [("a", "f", 5), ("a", "f", 2)]) == ([("a", 2), ("b", 5)], True)


def test_what_is_left_over_goes_on_the_emptiest_cpu_of_its_type():
    stages = [("a", "f", size) for size in (9, 7, 6)]
    assert packed([Node("a", 2, 10)], [], stages) == ([("a", 9), ("a", 13)], False)


def test_a_type_without_any_cpu_gets_one_too_many():
    assert packed([Node("a", 1, 10)], [], [("a", "f", 2), ("a", "g", 1)]) == ([("a", 1), ("a", 2)], False)
