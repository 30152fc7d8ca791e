"""Requests from a demand matrix and at random."""

from pathlib import Path

import pytest

from tests.topologies.samples import refusal

NETWORK = """\
NODES (
  a
  b
  c
  island
)
LINKS (
  L1 ( a b ) 0.00
  L2 ( b c ) 0.00
)
DEMANDS (
  D1 ( b a ) 1 0.30 UNLIMITED
  D2 ( a c ) 1 0.71 UNLIMITED
  D3 ( c b ) 1 0.00 UNLIMITED
  D4 ( c a ) 1 0.001 UNLIMITED
)
"""


@pytest.fixture
def draw(load):
    def read(requests, topology="{file: net.txt}", vnfs="null"):
        Path("net.txt").write_text(NETWORK)
        return load(f"topology: {topology}\nrequests: {requests}\nvnfs: {vnfs}")

    return read


def test_a_matrix_gives_sizes_rounded_up_and_chains_in_turn(draw):
    requests = draw("{matrix: {unit: 0.1, chains: [[fw], [ids, nat]], max_delay_ms: 9}}").requests
    assert [(r.name, r.ingress, r.egress, r.chain, r.size, r.max_delay_ms) for r in requests] == [
        ("a->c", "a", "c", ("fw",), 8, 9),
        ("b->a", "b", "a", ("ids", "nat"), 3, 9),
        ("c->a", "c", "a", ("fw",), 1, 9),
    ]


def test_the_largest_demand_split_in_the_topologys_unit(draw):
    requests = draw("{matrix: {chains: [[fw]], top: 1, max_size: 3}}", "{file: net.txt, unit_mbps: 0.1}").requests
    assert [(r.name, r.size) for r in requests] == [("a->c", 3), ("a->c/2", 3), ("a->c/3", 2)]


def test_random_requests_repeat_with_their_seed(draw):
    first, again, other = (draw(f"{{random: {{count: 20, seed: {seed}}}}}").requests for seed in (1, 1, 2))
    assert first == again != other
    assert len(first) == 20


def test_random_requests_keep_to_what_is_given_and_to_nodes_that_meet(draw):
    scenario = draw("{random: {count: 50, sizes: [4, 9], chains: [[], [fw]]}}")
    assert {(r.size, r.chain) for r in scenario.requests} == {(4, ()), (9, ()), (4, ("fw",)), (9, ("fw",))}
    assert {end for r in scenario.requests for end in (r.ingress, r.egress)} == {"a", "b", "c"}
    assert "use only the largest connected part, of 3 nodes" in scenario.notes[-1]


def test_random_chains_take_the_declared_types(draw):
    assert {r.chain for r in draw("{random: {count: 30}}", vnfs="{x: , y: }").requests} == {("x", "y"), ("y", "x")}


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (("{matrix: {chains: [[fw]]}}",), "how much demand is one unit? The largest is 0.71"),
        (("{matrix: {unit: 1, chains: [fw]}}",), "expected a list of VNF types"),
        (("{matrix: {unit: 1e-7, max_size: 1, chains: [[fw]]}}",), "too many requests"),
        (("{matrix: {unit: 1, chains: [[fw]]}}", "{ring: {nodes: 3}}"), "this network has no demand matrix"),
        (("{random: {count: 1, chains: [[fw]]}}", "{ring: {nodes: 3}}", "{ids: }"), "no VNF type named 'fw'"),
        (("{random: {count: 100001}}",), "too many requests"),
        (("{random: {count: 1}, file: d.csv}",), "exactly one of file, matrix, random"),
        (("{file: d.csv}",), "d.csv: no such file"),
    ],
)
def test_what_cannot_be_drawn(draw, args, said):
    (message,) = refusal(draw, *args).splitlines()
    assert message.startswith("net.yaml:2: ")
    assert said in message
