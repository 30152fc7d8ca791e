"""Where each value of a node or link comes from."""

import pytest

from tests.topologies.samples import refusal
from topologies import Link, Node
from topologies.loading.source import resolve_source

SOURCE = """graph [
  node [ id 0 label "pole" Latitude 90 Longitude 0 cpus 2 ]
  node [ id 1 label "equator" Latitude 0 Longitude 0 ]
  node [ id 2 label "twin" ]
  node [ id 3 label "twin" ]
  edge [ source 0 target 1 LinkSpeedRaw 2500000000.0 cost 7 ]
  edge [ source 1 target 2 LinkSpeedRaw 64000.0 ]
  edge [ source 2 target 3 ]
]"""


@pytest.fixture
def resolve(tmp_path):
    def read(content):
        (tmp_path / "source.gml").write_text(SOURCE)
        (tmp_path / "net.yaml").write_text(content, encoding="utf-8")
        resolved, notes = resolve_source(tmp_path / "net.yaml")
        return resolved.network, "\n".join(notes)

    return read


def test_an_entry_beats_the_source_which_beats_the_defaults(resolve):
    network, _ = resolve("""
topology:
  file: source.gml
  nodes: [{name: pole, opening_cost: 1}]
  links: [{ends: [equator, pole], capacity: null}]
pop: {cpus: 5, units_per_cpu: 6}
link: {cost: 3, capacity: 9, delay_ms: 1}
""")
    assert network.node["pole"] == Node("pole", 2, 6, 1, 90, 0)
    assert network.node["twin#2"] == Node("twin#2", 5, 6, 2500)
    assert network.links[:2] == (Link(("pole", "equator"), 7, None, 50.038), Link(("equator", "twin#2"), 3, 9, 1))


def test_speeds_limit_nothing_without_a_unit(resolve):
    network, _ = resolve("topology: {file: source.gml}")
    assert [link.capacity for link in network.links] == [None, None, None]


def test_a_unit_makes_capacities_and_says_where_it_could_not(resolve):
    network, notes = resolve("topology: {file: source.gml, unit_mbps: 1000}")
    assert [link.capacity for link in network.links] == [2, 0, None]
    assert "1 of 3 links have no known speed" in notes
    assert "1 of 3 links are slower than one unit" in notes


def test_a_link_can_be_added_to_a_source(resolve):
    network, notes = resolve("topology: {ring: {nodes: 4}, links: [[n0, n2]]}")
    assert network.neighbours["n0"] == ("n1", "n3", "n2")
    assert "so this adds one" in notes


def test_a_reference_that_looks_the_same_takes_the_declared_spelling(resolve):
    network, _ = resolve("topology: {nodes: [São Paulo, b], links: [[Sa\u0303o\u00a0Paulo, b]]}")
    assert network.links[0].ends == ("São Paulo", "b")


@pytest.mark.parametrize(
    ("topology", "said"),
    [
        ("{file: source.gml, nodes: [twin]}", "Choose one of 'twin#2', 'twin#3'"),
        ("{file: source.gml, nodes: [Pole]}", "no node named 'Pole'. Did you mean 'pole'?"),
        ("{file: sorce.gml}", "no such file. Did you mean 'source.gml'?"),
        ("{file: source.gml, ring: {nodes: 3}}", "file and ring each give a whole network"),
        ("{nodes: [a], edges: []}", "unknown key 'edges'. Did you mean 'links'?"),
        ("{fat_tree: 4}", "The keys are k"),
        ("{nodes: [é, e\u0301]}", "is repeated"),
        ("{nodes: [Köln, b], links: [[Koln, b]]}", "Did you mean 'Köln'?"),
        ("{nodes: [a, b], links: [[a, b], [b, a]]}", "this link is repeated"),
        ("{nodes: [a], links: [[a, a]]}", "a link joins two different nodes"),
        ("{nodes: [a, b], links: [[a, b, 5]]}", "expected two nodes, found 3"),
        ("{nodes: [{name: a, latitude: 5}]}", "give both latitude and longitude"),
        ("{nodes: [{name: a, cpus: 1.5}]}", "node 'a': cpus: expected a whole number"),
        ("{links: [[a, b]]}", "there are no nodes"),
    ],
)
def test_bad_topologies(resolve, topology, said):
    message = refusal(resolve, f"\ntopology: {topology}")
    assert said in message
    assert "net.yaml:2: " in message


@pytest.mark.parametrize(
    ("topology", "said"),
    [
        ("{nodes: [a], coordinates: pixels}", "coordinates has no effect"),
        ("{nodes: [{name: a, x: 1, y: 2}], coordinates: degrees}", "coordinates has no effect"),
        ("{file: plain.csv, unit_mbps: 10}", "1 of 1 links have a plain capacity, which counts as units"),
    ],
)
def test_a_key_that_converts_nothing_is_said(resolve, tmp_path, topology, said):
    (tmp_path / "plain.csv").write_text("from,to,capacity\na,b,1000")
    assert said in resolve(f"topology: {topology}")[1]
