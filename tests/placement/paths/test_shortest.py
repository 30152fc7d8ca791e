import math

import numpy as np
import pytest

from placement.model.costs import link_cost
from placement.paths import shortest
from placement.paths.shortest import Digraph, ShortestPaths
from tests.placement.handmade import network

NETWORK = network("abcd", {"ab": {"cost": 0}, "bc": {"cost": 2}, "ac": {"cost": 5}})


def test_a_free_link_is_a_link_and_an_isolated_node_is_unreachable():
    graph = Digraph.of(NETWORK, link_cost)
    assert graph.distances([0]).tolist() == [[0, 0, 2, math.inf]]
    assert graph.components().tolist() == [0, 0, 0, 1]
    assert ShortestPaths(NETWORK).segment(2, 0) == ("c", "b", "a")


def test_only_usable_links_are_crossed():
    assert Digraph.of(NETWORK, link_cost, lambda link: link.cost > 0).distances([0])[0, 1] == 7


def test_pairs_keep_their_order_across_batches(monkeypatch):
    monkeypatch.setattr(shortest, "_DISTANCES_AT_ONCE", 8)
    found = Digraph.of(NETWORK, link_cost).between(np.array([3, 0, 2, 0]), np.array([0, 2, 2, 1]))
    assert found.tolist() == [math.inf, 2, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("weights", [[10], [0, 1, 2.5, 40]])
def test_the_compiled_search_agrees_with_scipy(weights, monkeypatch):
    random = np.random.default_rng(0)
    tails, heads = np.nonzero((random.random((60, 60)) < 0.04) & ~np.eye(60, dtype=bool))
    costs = dict(zip(zip(tails, heads, strict=True), random.choice(weights, len(tails)), strict=True))
    graph = Digraph(60, tails, heads, list(costs.values()))
    expected = graph.distances(range(60))
    monkeypatch.setattr(shortest, "_COMPILED_FROM", 0)
    [(_, distances, predecessors)] = graph.trees(range(60))
    assert np.array_equal(distances, expected)
    for source, node in zip(*np.nonzero(np.isfinite(distances) & ~np.eye(60, dtype=bool)), strict=True):
        before = predecessors[source, node]
        assert distances[source, node] == distances[source, before] + costs[before, node]
