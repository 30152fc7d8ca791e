"""Generated networks have the shape that their name promises, and a seed always gives the same one."""

import networkx as nx
import pytest
import yaml

from tests.topologies.samples import refusal
from topologies import example_path
from topologies.sources.generate import VNF_TYPES, erdos_renyi, fat_tree, grid, paper_scenario, ring


def graph(raw):
    found = nx.Graph(list(raw.links))
    found.add_nodes_from(raw.nodes)
    assert (len(found), found.number_of_edges(), nx.number_of_selfloops(found)) == (
        len(raw.nodes),
        len(raw.links),
        0,
    )
    return found


@pytest.mark.parametrize(
    ("nodes", "degree", "links"), [(1, 3, 0), (3, 3, 3), (10, 3, 15), (200, 2, 200), (10_000, 3, 15_000)]
)
def test_random_graphs_are_connected_at_any_size(nodes, degree, links):
    found = graph(erdos_renyi(nodes, degree, seed=1))
    assert (len(found), found.number_of_edges(), nx.is_connected(found)) == (nodes, links, True)


@pytest.mark.parametrize(
    ("made", "expected"),
    [
        (ring(1), nx.path_graph(1)),
        (ring(2), nx.path_graph(2)),
        (ring(7), nx.cycle_graph(7)),
        (grid(3, 4), nx.grid_2d_graph(3, 4)),
    ],
)
def test_rings_and_grids(made, expected):
    assert nx.is_isomorphic(graph(made), expected)


def test_a_fat_tree_has_a_shortest_path_through_every_core_switch():
    found = graph(fat_tree(6))
    assert (len(found), found.number_of_edges()) == (45, 108)
    assert sorted(path[2] for path in nx.all_shortest_paths(found, "edge0-0", "edge5-2")) == [
        f"core{n}" for n in range(9)
    ]


def test_the_bundled_example_is_what_its_seed_gives():
    assert (
        paper_scenario(10, 10, seed=1) == yaml.safe_load(example_path().read_text()) != paper_scenario(10, 10, seed=2)
    )


def test_requests_are_in_the_papers_style():
    requests = paper_scenario(10, 200)["requests"]
    assert all(r["ingress"] != r["egress"] and len(set(r["chain"])) == len(r["chain"]) == 3 for r in requests)
    assert {stage for request in requests for stage in request["chain"]} == set(VNF_TYPES)
    assert {request["size"] for request in requests} == {1, 2, 3}


def test_the_pop_type_changes_nothing_else():
    assert paper_scenario(10, 5, "B") == paper_scenario(10, 5) | {
        "pop": {"cpus": 4, "units_per_cpu": 6, "opening_cost": 2500}
    }


@pytest.mark.parametrize(
    ("make", "args", "said"),
    [
        (erdos_renyi, (10, 1), "cannot connect 10 nodes"),
        (erdos_renyi, (10_000, 500), "too many links"),
        (ring, (10_001,), "too many nodes"),
        (grid, (10**9, 10**9), "too many nodes"),
        (fat_tree, (90,), "too many nodes"),
        (fat_tree, (3,), "an even k"),
        (paper_scenario, (10, 100_001), "too many requests"),
    ],
)
def test_what_cannot_be_made(make, args, said):
    assert said in refusal(make, *args)
