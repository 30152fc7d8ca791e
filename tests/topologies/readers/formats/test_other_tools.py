"""The files of REPETITA, Bari et al., Rocketfuel, containerlab and networkx, and matrices in files of their own."""

import networkx as nx
import numpy as np
import pytest

from chainsteer.files.text import Text
from placement import load_scenario, scenario_from_dict
from tests.topologies.samples import raw, refusal
from topologies import load_network
from topologies.readers import parse_network

REPETITA = """NODES 3
label x y
0_Oslo 10.7 59.9
1_Bergen 5.3 60.4
2_Bodo 14.4 67.3

EDGES 4
label src dest weight bw delay
edge_0 0 1 10 2500000 1500
edge_1 1 0 10 2500000 1500
edge_2 0 2 10 155000 4100
edge_3 2 0 10 155000 4100
"""
BARI = "3 2\n0 0\n1 12\n2 4\n0 1 9920000 3\n2 1 2480000 11\n"
CLAB = """name: site
topology:
  nodes:
    leaf: {kind: linux, labels: {cpus: 2}}
    spine:
    edge: {kind: linux}
  links:
    - endpoints: ["leaf:eth1", "spine:e1-1"]
    - endpoints: ["leaf:eth2", "host:leaf-eth2"]
    - {type: veth, endpoints: [{node: edge, interface: eth1}, {node: spine, interface: e1-2}], vars: {cost: 4}}
    - {type: dummy, endpoint: {node: edge, interface: d0}}
"""


def test_repetita():
    found = raw(REPETITA)
    assert found.links == {("0_Oslo", "1_Bergen"): {"delay_ms": 1.5}, ("0_Oslo", "2_Bodo"): {"delay_ms": 4.1}}
    assert list(found.speeds.values()) == [2500, 155]


def test_bari():
    found = raw(BARI)
    assert found.nodes == {"0": {"cpus": 0}, "1": {"cpus": 12}, "2": {"cpus": 4}}
    assert found.links == {("0", "1"): {"delay_ms": 3}, ("2", "1"): {"delay_ms": 11}}
    assert list(found.speeds.values()) == [9920, 2480]
    assert "bandwidths in kbit/s and delays in ms" in found.notes[0]


@pytest.mark.parametrize(("file", "values"), [("latencies.intra", {"delay_ms": 2.5}), ("weights", {})])
def test_rocketfuel(file, values):
    found = parse_network(Text(file, "San+Jose,+CA40 Oslo7 2.5\nOslo7 San+Jose,+CA40 2.5\n"))
    assert (found.links, found.parallel_links) == ({("San+Jose,+CA40", "Oslo7"): values}, 0)


def test_containerlab(tmp_path):
    found = raw(CLAB)
    assert found.nodes == {"leaf": {"cpus": 2}, "spine": {}, "edge": {}}
    assert found.links == {("leaf", "spine"): {}, ("edge", "spine"): {"cost": 4}}
    assert "left out 2 links with an end outside the lab" in found.notes[0]
    (tmp_path / "site.clab.yml").write_text(CLAB)
    assert list(load_network(tmp_path / "site.clab.yml").node) == ["leaf", "spine", "edge"]
    assert "Write a scenario that has {file: site.clab.yml}" in refusal(load_scenario, tmp_path / "site.clab.yml")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (REPETITA.replace("EDGES 4", "EDGES 5"), "net:7: EDGES announces 5 rows, but has 4"),
        (REPETITA.replace("NODES 3", "NODES 4"), "net:1: NODES announces 4 rows, but has 3"),
        (REPETITA.replace("EDGES 4", "EDGES 3"), "net:12: expected a section"),
        (REPETITA.replace("edge_2 0 2", "edge_2 0 3"), "net:11: a link ends at '3'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 5", "Give this file as `requests.matrix.file`"),
        (BARI.replace("3 2", "3 3"), "with 3 nodes and 3 links, but"),
        (CLAB.replace("spine:e1-1", "spin:e1-1"), "net:8: a link ends at 'spin'"),
    ],
)
def test_bad_files(content, said):
    assert said in refusal(raw, content)


@pytest.fixture
def matrix(tmp_path):
    def load(content):
        (tmp_path / "net.graph").write_text(REPETITA)
        (tmp_path / "matrix").write_text(content)
        data = {
            "topology": {"file": "net.graph"},
            "requests": {"matrix": {"file": "matrix", "unit": 10, "chains": [[]]}},
        }
        return [(r.ingress, r.egress, r.size) for r in scenario_from_dict(data, tmp_path).requests]

    return load


@pytest.mark.parametrize(
    "content",
    [
        "DEMANDS 1\nlabel src dest bw\ndemand_0 2 1 25000\n",
        "DEMANDS (\n d ( 2_Bodo 1_Bergen ) 1 25.0 UNLIMITED\n)",
        "<network><demands><demand><source>2_Bodo</source><target>1_Bergen</target><demandValue>25</demandValue>"
        "</demand></demands></network>",
    ],
)
def test_a_matrix_in_a_file_of_its_own(matrix, content):
    assert matrix(content) == [("2_Bodo", "1_Bergen", 3)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("DEMANDS (\n d ( 2_Bodo 1_Bergn ) 1 25 UNLIMITED\n)", "matrix:2: the network has no node named '1_Bergn'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 3 5", "matrix:3: a demand ends at '3'"),
        ("NODES (\n a\n)", "there are no demands in this file"),
        ("a,b,3", "A spreadsheet goes under `requests.file`"),
    ],
)
def test_a_matrix_that_does_not_fit(matrix, content, said):
    assert said in refusal(matrix, content)


def test_a_networkx_graph_is_a_topology():
    graph = nx.path_graph(3)
    graph.nodes[1].update(cpus=np.int64(2), label="not its name", pos=np.array([1.0, 2.0]), load=np.zeros(3))
    graph.edges[0, 1].update(cost=2.5, weight=4)
    requests = [{"name": "r", "ingress": 0, "egress": 2, "chain": []}]
    scenario = scenario_from_dict({"topology": graph, "pop": {"cpus": 5}, "requests": requests})
    network = scenario.network
    assert [(node.name, node.cpus, node.y) for node in network.nodes] == [("0", 5, None), ("1", 2, 2), ("2", 5, None)]
    assert [link.cost for link in network.links] == [2.5, 10]
    assert "'load' of nodes; 'weight' of links" in scenario.notes[0]
    mapped = scenario_from_dict({"topology": {"graph": graph, "attributes": {"cost": "weight"}}, "requests": requests})
    assert [link.cost for link in mapped.network.links] == [4, 10]


def test_a_network_comes_back_as_it_was():
    network = load_network("backbone")
    for topology in (network, network.to_networkx()):
        scenario = scenario_from_dict({"topology": topology, "requests": []})
        assert (scenario.network.nodes, scenario.notes) == (network.nodes, ())
        assert all(scenario.network.link[link.ends].delay_ms == link.delay_ms for link in network.links)
    assert scenario_from_dict({"topology": network, "requests": []}).network == network


def test_a_folder_does_not_hide_the_example_of_its_name(tmp_path, monkeypatch):
    expected = load_network("office")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "office").mkdir()
    assert load_network("office") == expected
