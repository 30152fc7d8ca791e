"""A plan needs no other file, and a damaged one is refused at its line."""

from pathlib import Path

import pytest

from placement import check_plan, load_plan, save_plan, solve
from placement.formats import load_scenario_or_plan
from placement.report.measures import gap
from tests.placement.formats.test_version_1 import FOLDER, PLAN, SCENARIO
from tests.topologies.samples import NETWORKS, refusal


def test_a_plan_outlives_the_files_that_it_was_made_from(load):
    Path("net.gml").write_text(NETWORKS["net.gml"], encoding="utf-8")
    plan = solve(load("topology: {file: net.gml}\nrequests: {random: {count: 3}}"), solver="paper")
    save_plan(plan, "plan.json")
    Path("net.gml").unlink()
    assert load_plan("plan.json") == plan


@pytest.mark.parametrize("name", ["net.json", "demands.csv"])
def test_a_plan_never_replaces_a_file_that_its_scenario_names(load, name):
    sources = {"net.json": NETWORKS["net.json"], "demands.csv": "name,ingress,egress,chain\nweb,NO,010,-"}
    for file, content in sources.items():
        Path(file).write_text(content, encoding="utf-8")
    plan = solve(load("topology: {file: net.json}\nrequests: {file: demands.csv}"), solver="paper")
    assert "it is also the input" in refusal(save_plan, plan, name)
    assert Path(name).read_text(encoding="utf-8") == sources[name]


def test_another_programs_plan_needs_no_defaults_and_may_use_any_ids(tmp_path):
    (tmp_path / "plan.json").write_text("""
    {"version": 1, "solver": "mine", "lower_bound": -1, "optimal": false,
     "scenario": {"topology": {"nodes": ["a", "b"], "links": [["a", "b"]]},
                  "requests": [{"name": "web", "ingress": "a", "egress": "b", "chain": ["ids"]}]},
     "cost": {"total": 2510.0, "opening": 2500.0, "links": 10.0},
     "instances": [{"id": 7, "node": "b", "vnf": "ids"}],
     "chains": [{"request": "web", "instances": [7], "segments": [["a", "b"], ["b"]]}]}""")
    plan = load_plan(tmp_path / "plan.json")
    assert (check_plan(plan), plan.chain["web"].instances, gap(plan)) == ([], ("7",), None)


def test_either_kind_of_file_is_told_by_its_content():
    assert [load_scenario_or_plan(FOLDER / name) for name in ("plan.json", "scenario.yaml")] == [PLAN, SCENARIO]


def test_a_plan_redirected_by_powershell(tmp_path):
    (tmp_path / "plan.json").write_text((FOLDER / "plan.json").read_text(), encoding="utf-16", newline="\r\n")
    assert load_plan(tmp_path / "plan.json") == PLAN


def test_a_scenario_is_not_a_plan():
    assert "this is a scenario, not a plan" in refusal(load_plan, FOLDER / "scenario.yaml")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"version": 1', '"version": 3', ":2: version: this file is in format 3"),
        ('"solver"', '"solvr"', ":34: unknown key 'solvr'. Did you mean 'solver'?"),
        ('"total": 4470.5', '"total": NaN', ":35: cost.total: expected a number"),
        ('"node": "paris"', '"node": "pariss"', ":39: instance 'firewall.1@paris': no node named 'pariss'"),
        ('"id": "nat.1@lyon"', '"id": "ids.1@lyon"', ":41: instance 'ids.1@lyon' is repeated: it is also on line 40"),
        ('["filter.1@lyon"]', '["filter.2@lyon"]', ":47: chain 'telnet': no instance named 'filter.2@lyon'"),
        ('"request": "direct"', '"request": "web"', ":48: the chain of request 'web' is repeated"),
        ('[["nice", "lyon", "paris"]]', "[[]]", ":48: chain 'direct': segments"),
        ('"topology": {', '"topology": {"file": "net.gml",', ":5: scenario.topology.file: a plan's scenario must have"),
        ("\n ]\n}\n", "", ":48: not valid JSON: it ends too soon"),
    ],
)
def test_damaged_plans(tmp_path, old, new, said):
    (tmp_path / "plan.json").write_text((FOLDER / "plan.json").read_text().replace(old, new, 1))
    assert f"plan.json{said}" in refusal(load_plan, tmp_path / "plan.json")
