import math
from collections import Counter
from itertools import combinations, pairwise, product

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

from placement.paths.routing import route_through
from topologies.network import Link, Network, Node

TRIANGLE = Network(
    tuple(Node(name) for name in "abc"),
    (Link(("a", "b"), 1, 2, 9), Link(("a", "c"), 5, None, 1), Link(("c", "b"), 5, None, 1)),
)
DIRECT, AROUND = (("a", "b"),), (("a", "c", "b"),)


def test_the_cheapest_path_gives_way_to_delay_load_and_failure():
    assert route_through(TRIANGLE, "ab") == DIRECT
    assert route_through(TRIANGLE, "ab", delay_budget=8) == AROUND
    assert route_through(TRIANGLE, "ab", sizes=[2], load={("a", "b"): 1}) == AROUND
    assert route_through(TRIANGLE, "ab", sizes=[2], load={("b", "a"): 2}) == DIRECT
    assert route_through(TRIANGLE, "ab", down={("b", "a")}) == AROUND
    assert route_through(TRIANGLE, "ab", delay_budget=1.5) is None


def test_stops_on_one_node_make_segments_of_one_node():
    assert route_through(TRIANGLE, "aab") == (("a",), ("a", "b"))


links = st.tuples(st.integers(0, 4), st.none() | st.integers(0, 2), st.integers(0, 4))


@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(list(combinations("abcd", 2))), links, min_size=3),
    st.text("abcd", min_size=2, max_size=5),
    st.none() | st.integers(0, 14),
)
def test_it_agrees_with_trying_every_route(values, stops, limit):
    network = Network(tuple(Node(name) for name in "abcd"), tuple(Link(ends, *v) for ends, v in values.items()))
    graph = nx.Graph(network.neighbours)

    def cost_if_allowed(segments):
        hops = Counter(hop for segment in segments for hop in pairwise(segment))
        crossed = [(network.link[hop], count) for hop, count in hops.items()]
        fits = all(link.capacity is None or count <= link.capacity for link, count in crossed)
        quick = limit is None or sum(link.delay_ms * count for link, count in crossed) <= limit
        return sum(link.cost * count for link, count in crossed) if fits and quick else None

    choices = [list(nx.all_simple_paths(graph, a, b)) for a, b in pairwise(stops)]
    costs = [cost for route in product(*choices) if (cost := cost_if_allowed(route)) is not None]
    found = route_through(network, stops, delay_budget=math.inf if limit is None else limit)
    if costs:
        assert [(segment[0], segment[-1]) for segment in found] == list(pairwise(stops))
        assert cost_if_allowed(found) == min(costs)
    else:
        assert found is None


def test_each_segment_takes_its_own_size_of_a_link():
    line = Network((Node("a"), Node("b")), (Link(("a", "b"), capacity=4),))
    assert route_through(line, "abab", sizes=[3, 4, 1]) == (("a", "b"), ("b", "a"), ("a", "b"))
    assert route_through(line, "abab", sizes=[3, 4, 2]) is None
