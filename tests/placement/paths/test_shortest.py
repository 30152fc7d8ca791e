import math

import numpy as np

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
