"""`python -m topologies`."""

import json
import sys
from pathlib import Path

import pytest

from chainsteer.console import run
from placement import load_scenario
from tests.topologies.samples import NAMES, NETWORKS
from topologies.cli import app
from topologies.examples import example_names, example_path


@pytest.fixture
def topologies(tmp_path, monkeypatch, capsys):
    """Run the command in this process. Gives its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def call(*args):
        monkeypatch.setattr(sys, "argv", ["topologies", *args])
        with pytest.raises(SystemExit) as stopped:
            run(app, "topologies")
        return stopped.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("source", "nodes", "links"),
    [
        ("ring:8", 8, 8),
        ("grid:3x4", 12, 17),
        ("fat-tree:k=4", 20, 32),
        ("erdos_renyi:nodes=50,seed=1", 50, 75),
        ("sndlib/polska", 12, 18),
        ("catalog:topozoo/Abilene", 11, 14),
        ("office", 4, 4),
        (str(Path(__file__).parents[1] / "fixtures/v1/plan.json"), 4, 4),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_show_takes_any_source(topologies, source, nodes, links):
    status, out, _ = topologies("show", source, "--json")
    shown = json.loads(out)
    assert (status, shown["nodes"], shown["links"], shown["components"]) == (0, nodes, links, 1)


def test_show_tells_json_scenarios_from_networks_by_their_top_level(topologies):
    Path("a.json").write_text('{"graph": {"topology": "ring"}, ' + NETWORKS["net.json"][1:], encoding="utf-8")
    Path("b.json").write_text(json.dumps({"x-long": "x" * 200_000, "topology": {"nodes": NAMES}}))
    assert [json.loads(topologies("show", name, "--json")[1])["names"] for name in ("a.json", "b.json")] == [NAMES] * 2


def test_show_keeps_notes_out_of_the_result(topologies):
    Path("net").write_text("a b\na b\nc d\nd e\ne a\nf")
    status, out, err = topologies("show", "net")
    alone = "net:6: warning: read 'f', alone on its line, as a node with no links\n"
    assert (status, err) == (0, alone + "net: merged 1 parallel link; kept all 2 unconnected parts\n")
    assert out.split()[:6] == ["nodes", "6", "links", "4", "components", "2"]


def test_no_name_reaches_the_terminal_as_markup(topologies):
    names = ["\x1b[31mred", "[bold]b[/bold]", ":smile:", "two\nlines", "\u202eback", "東京" * 200]
    Path("net.json").write_text(json.dumps({"nodes": names, "links": []}))
    rows = topologies("show", "net.json", "--nodes")[1].splitlines()[-6:]
    assert [row.split()[0] for row in rows] == ["\\x1b[31mred", *names[1:3], "two\\nlines", "\\u202eback", names[5]]


def test_list(topologies):
    assert topologies("list", "POLSKA")[1].split()[4:] == ["sndlib/polska", "12", "18", "66"]
    assert [
        example["name"] for example in json.loads(topologies("list", "examples", "--json")[1])["examples"]
    ] == example_names()
    assert topologies("list", "polsca") == (0, "", "no name holds 'polsca'. Did you mean 'polska'?\n")


def test_example(topologies):
    assert topologies("example", "office", "-o", "mine.yaml") == (0, "", "wrote mine.yaml\n")
    assert Path("mine.yaml").read_bytes() == example_path("office").read_bytes()


def test_generate_writes_the_same_scenario_as_yaml_and_json(topologies):
    args = ("generate", "--nodes", "25", "--requests", "7", "--pop-type", "b", "--opening-cost", "99", "--seed", "3")
    Path("a.yaml").write_text(topologies(*args)[1])
    topologies(*args, "-o", "b.json")
    scenario = load_scenario("a.yaml")
    node = scenario.network.nodes[24]
    assert (len(scenario.requests), node.cpus, node.units_per_cpu, node.opening_cost) == (7, 4, 6, 99)
    assert load_scenario("b.json") == scenario


@pytest.mark.parametrize(
    ("args", "said"),
    [
        ("show missing.gml", "missing.gml: no such file"),
        ("show germany50", "Did you mean 'sndlib/germany50', from the catalog?"),
        ("show ring", "write this generator as ring:NODES"),
        ("show ring:many", "expected a whole number, found 'many'"),
        ("example ofice -o kept", "There are backbone"),
        ("generate --pop-type C -o kept", "There are A and B"),
        ("generate --degree nan -o kept", "--degree: expected a number"),
        ("generate --nodes 10001 -o kept", "too many nodes"),
        ("generate -o no/folder", "cannot write this file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(topologies, args, said):
    Path("kept").write_text("old")
    status, out, err = topologies(*args.split())
    assert (status, out, err.count("\n"), Path("kept").read_text()) == (2, "", 1, "old")
    assert said in err
