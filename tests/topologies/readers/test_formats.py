"""Every format gives the same network, under any file name and however it was saved."""

import json

import networkx as nx
import pytest

from tests.topologies.samples import LINKS, NAMES, NETWORKS, raw, refusal
from topologies import Link, Network, Node, load_network

EXPECTED = Network(tuple(map(Node, NAMES)), tuple(map(Link, LINKS)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", NETWORKS)
def test_as_saved_on_windows(tmp_path, name, encoding):
    path = tmp_path / name.upper()
    path.write_text("\n" + NETWORKS[name], encoding=encoding, newline="\r\n")
    assert load_network(path) == EXPECTED


@pytest.mark.parametrize("name", NETWORKS)
def test_the_content_decides_the_format(tmp_path, name):
    (tmp_path / "download").write_text(NETWORKS[name], encoding="utf-8")
    assert load_network(tmp_path / "download") == EXPECTED


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_edgelist,
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
    ],
    ids=["gml", "graphml", "edge list", "node-link"],
)
def test_what_networkx_writes(tmp_path, write, kind):
    graph = nx.relabel_nodes(nx.petersen_graph(), lambda node: f"é&{node}")
    for cost, ends in enumerate(graph.edges):
        graph.edges[ends].update(cost=cost, delay_ms=cost / 4)
    write(kind(graph), tmp_path / "graph")
    network = load_network(tmp_path / "graph")
    assert (set(network.node), len(network.links)) == (set(graph), 15)
    for a, b, values in graph.edges(data=True):
        assert (network.link[a, b].cost, network.link[a, b].delay_ms) == (values["cost"], values["delay_ms"])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (" \n", "the file is empty"),
        ("graph G {\n a -- b\n}", "in the Graphviz format"),
        ("digraph { a -> b }", "in the Graphviz format"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2', "in the Pajek format"),
        ("<!DOCTYPE html><html><br></html>", "this is a web page"),
        ("<gexf/>", "in the GEXF format"),
        ("<rss/>", "expected GraphML or an SNDlib network, found <rss>"),
        ("# Nodes: id cpu mem\na 1 1\n# Links: src dst cap delay\na a 1 1", "in the B-JointSP format"),
        ("c roads\np sp 2 1\na 1 2 5", "in the DIMACS format"),
        ("%%MatrixMarket matrix coordinate integer symmetric\n2 2 1\n2 1 7", "in the Matrix Market format"),
        ("Topology: ( 2 Nodes, 1 Edges )", "in the BRITE format"),
        ("router\na NA 0 0\nlink\na a 1Mbps", "in the ndnSIM topology format"),
        ('{"elements": {"nodes": []}}', "in the Cytoscape format"),
        ("topology: {ring: {nodes: 3}}", "this is a scenario"),
    ],
)
def test_other_formats_are_not_taken_for_edge_lists(content, said):
    assert said in refusal(raw, content)


@pytest.mark.parametrize(
    ("start", "node", "end"),
    [
        ("graph [\n", "node [ id {} ]\n", "]"),
        ("<graphml><graph>", '<node id="{}"/>', "</graph></graphml>"),
        ('{"links": [], "nodes": [', '{{"id": {}}},', '{"id": 0}]}'),
        ("", "0 {}\n", ""),
        ("NODES (\n", "{}\n", ")"),
    ],
    ids=["gml", "graphml", "node-link", "edge list", "sndlib"],
)
def test_the_node_limit(start, node, end):
    content = start + "".join(map(node.format, range(10_001))) + end
    assert refusal(raw, content).endswith("too many nodes: the limit is 10,000")
