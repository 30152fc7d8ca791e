"""A scenario as a whole: how it may be saved, its faults together, and its limits."""

import json
from pathlib import Path

import numpy as np
import pytest

from placement import load_scenario, scenario_from_dict
from placement.model.scenario import Request
from tests.topologies.samples import NETWORKS, refusal

NET = "topology: {nodes: [a, b], links: [[a, b]]}\n"
WEB = "requests: [{name: web, ingress: a, egress: b, chain: [ids], max_delay_ms: 5}]\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_stay_as_typed(load, encoding):
    scenario = load(
        "topology:\r\n  nodes: [NO, 010, 10, 12:30, 1.0, null, Genève]\r\n"
        "requests:\r\n- {name: 001122334455, ingress: 010, egress: null, chain: [on, 1e3]}\r\n",
        encoding,
    )
    assert list(scenario.network.node) == ["NO", "010", "10", "12:30", "1.0", "null", "Genève"]
    assert scenario.requests == (Request("001122334455", "010", "null", ("on", "1e3")),)


def test_files_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "net.gml").write_text(NETWORKS["net.gml"], encoding="utf-8")
    (tmp_path / "d.csv").write_text("name,ingress,egress,chain\nweb,NO,010,ids")
    (tmp_path / "s.json").write_text('{"topology": {"file": "net.gml"}, "requests": {"file": "d.csv"}}')
    assert load_scenario(tmp_path / "s.json").requests == (Request("web", "NO", "010", ("ids",)),)


def test_anchors_have_a_home(load):
    scenario = load(f"x-base: &base {{ingress: a, egress: b, chain: []}}\n{NET}requests: [{{<<: *base, name: web}}]")
    assert scenario.requests == (Request("web", "a", "b", ()),)


def test_python_values():
    request = {"name": 1, "ingress": 0, "egress": 0, "chain": ("ids",), "size": np.int64(2), "symmetric": False}
    scenario = scenario_from_dict({"topology": {"nodes": [0]}, "requests": [request]})
    assert scenario.requests == (Request("1", "0", "0", ("ids",), 2, symmetric=False),)


def test_faults_are_reported_together_in_the_order_of_their_lines(load):
    content = """\
topology:
  nodes: [paris, lyon, paris]
  links: [[paris, lyons]]
pop: {cpu: 4}
vnfs: {firewall: {}}
requests:
  - name: web
    ingress: pariss
    egress: lyon
    chain: [firewal]
    size: 1
    size: 2
  - {name: web, ingress: paris, egress: lyon, chain: [], size: 0}
"""
    assert refusal(load, content).splitlines() == [
        "net.yaml:2: node 'paris' is repeated: it is also on line 2. Rename or remove one",
        "net.yaml:3: link 'paris' - 'lyons': no node named 'lyons'. Did you mean 'lyon'?",
        "net.yaml:4: pop: unknown key 'cpu'. Did you mean 'cpus'?",
        "net.yaml:8: request 'web': no node named 'pariss'. Did you mean 'paris'?",
        "net.yaml:10: request 'web': no VNF type named 'firewal'. Did you mean 'firewall'?",
        "net.yaml:12: the key 'size' is repeated: it is also on line 11. Keep one",
        "net.yaml:13: request 'web': size: must be at least 1, found '0'",
        "net.yaml:13: request 'web' is repeated: it is also on line 7. Rename or remove one",
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("just words", "expected a scenario, with the keys topology and requests"),
        (NET, "the key 'requests' is missing"),
        (NET + "requests:", "expected a list of requests"),
        (NET + "requests: {web: {ingress: a}}", "each after a '-'"),
        (NET + WEB + "vnfs: [ids]", "such as {firewall: {}"),
        (NET + "requests: demands.csv", "or {file: demands.csv}"),
        (NET.replace("topology", "topolgy") + WEB, "Did you mean 'topology'?"),
        (f"version: 3\n{NET}future: 1", "this file is in format 3"),
        ('{"scenario": {}, "chains": []}', "this is a plan, not a scenario"),
    ],
)
def test_one_fault_gets_one_message(load, content, said):
    (message,) = refusal(load, content).splitlines()
    assert said in message


def test_a_network_file_in_place_of_a_scenario(tmp_path):
    (tmp_path / "net.gml").write_text(NETWORKS["net.gml"], encoding="utf-8")
    assert "Write a scenario that has {file: net.gml} as its topology" in refusal(load_scenario, tmp_path / "net.gml")


def test_a_delay_limit_warns_of_unknown_delays(load):
    (note,) = load(NET + WEB).notes
    assert "request 'web' has a delay limit, but the delay of 1 of 1 links is unknown" in note
    assert load(f"{NET}{WEB}link: {{delay_ms: 0}}").notes == ()


@pytest.mark.parametrize(
    "read",
    [
        lambda data, load: scenario_from_dict(data),
        lambda data, load: load(json.dumps(data)),
        lambda data, load: load(f"---\n{json.dumps(data)}"),
    ],
    ids=["dict", "json", "yaml"],
)
@pytest.mark.parametrize(
    ("nodes", "requests", "stages", "said"),
    [
        (10_001, 1, 1, "too many nodes: the limit is 10,000"),
        (1, 100_001, 0, "too many requests: the limit is 100,000"),
        (1, 1, 33, "too many stages in a chain: the limit is 32"),
        (1, 1, 5000, "too many stages in a chain: the limit is 32"),
    ],
)
def test_limits(load, read, nodes, requests, stages, said):
    request = {"name": "r", "ingress": 0, "egress": 0, "chain": ["ids"] * stages}
    assert said in refusal(read, {"topology": {"nodes": list(range(nodes))}, "requests": [request] * requests}, load)


def test_the_limits_themselves_are_allowed(load):
    request = {"name": "r", "ingress": 0, "egress": 9999, "chain": ["ids"] * 32}
    scenario = load(f"topology: {{nodes: {list(range(10_000))}}}\nrequests: [{request}]")
    assert (len(scenario.network.nodes), len(scenario.requests[0].chain)) == (10_000, 32)


def test_a_file_wins_over_the_example_of_its_name(load):
    assert len(load_scenario("office").requests) == 3
    Path("office").write_text(NET + WEB)
    assert len(load_scenario("office").requests) == 1


@pytest.mark.parametrize("name", ["net.txt", "net.gml", "net.graphml"])
def test_a_network_given_as_a_scenario_is_told_by_its_content(load, name):
    assert "Write a scenario that has {file: net.yaml} as its topology" in refusal(load, NETWORKS[name])


def test_a_file_with_an_accent_is_found_in_an_ascii_locale(command, tmp_path, monkeypatch):
    (tmp_path / "Köln.csv").write_text(NETWORKS["net.csv"], encoding="utf-8")
    (tmp_path / "net.yaml").write_text("topology: {file: Köln.csv}", encoding="utf-8")
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    assert "K\\xf6ln" in command("topologies", "show", "net.yaml", "--nodes").stdout
