"""The dialects of node-link JSON."""

import json

import pytest

from tests.topologies.samples import raw, refusal
from topologies.raw import Demand


@pytest.mark.parametrize(
    ("nodes", "link"),
    [
        ([{"id": "a"}, {"id": "b"}], {"source": "a", "target": "b"}),
        ([{"id": 7, "name": "a"}, {"id": 0, "label": "b"}], {"from": 7, "to": 0}),
        ([{"id": "a"}, {"id": "b"}], {"source": 0, "target": 1}),
        ([{"name": "a"}, {"name": "b"}], {"source": 0, "target": 1}),
        ([{"name": "a"}, {"name": "b"}], {"source": "a", "target": "b"}),
        (["a", "b"], ["a", "b"]),
        (["a", "b"], {"ends": ["a", "b"]}),
    ],
)
def test_ways_to_refer_to_a_node(nodes, link):
    assert raw(json.dumps({"nodes": nodes, "links": [link]})).links == {("a", "b"): {}}


def test_a_wrong_number_is_not_taken_for_a_position():
    content = '{"nodes": [{"id": 1}, {"id": 2}],\n"links": [{"source": 0, "target": 1}]}'
    assert refusal(raw, content) == "net:2: a link ends at '0', but no node has that id"


def test_a_layout_is_not_a_place_on_earth():
    assert raw('{"nodes": [{"id": [0, 1], "pos": [0.5, 0.2]}], "edges": []}').nodes == {"0-1": {"x": 0.5, "y": 0.2}}


def test_empty_links_do_not_hide_edges():
    assert raw('{"nodes": ["a", "b"], "links": [], "edges": [["a", "b"]]}').links == {("a", "b"): {}}


def test_demands():
    nodes = [{"id": 0, "name": "a"}, {"id": 1, "name": "b"}]
    found = raw(json.dumps({"graph": {"demands": {0: {1: 2.5}}}, "nodes": nodes, "edges": []}))
    assert found.demands == [Demand("a", "b", 2.5)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('{"nodes": ["a", "b", "c"], "links": [["a", "b"]], "edges": [["b", "c"]]}', "both `links` and `edges`"),
        ('{"vertices": []}', "expected node-link JSON"),
        ('{"nodes": [{"id": "\\ud800"}], "links": []}', "half of an escaped character"),
        ('{"nodes": ["a"], "links": [{"source": "a"}]}', "a link needs a source and a target"),
    ],
)
def test_bad_files(content, said):
    assert said in refusal(raw, content)
