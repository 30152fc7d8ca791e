"""The bundled scenarios do what their comments say, and the page on formats what it shows."""

import re

import pytest
import yaml

from placement import load_scenario, scenario_from_dict, solve
from placement.formats.entries import MatrixEntry, RandomEntry, RequestEntry, VnfEntry
from placement.formats.match import MatchEntry
from tests.docs.pages import ROOT, code_blocks, exchanges, missing_lines, run_shell
from tests.placement.formats.test_schema import VALIDATOR
from topologies import example_path
from topologies.examples import example_names
from topologies.loading.entries import LinkEntry, NodeEntry, TopologyEntry

PAGE = ROOT / "docs" / "formats.md"


@pytest.mark.parametrize("name", example_names())
def test_every_example_loads_without_a_warning(name):
    scenario = load_scenario(example_path(name))
    assert (bool(scenario.requests), scenario.notes) == (True, ())


def pops(data):
    return {instance.node for instance in solve(scenario_from_dict(data), solver="exact").instances}


@pytest.mark.slow
def test_delay_limits_decide_what_opens_on_the_backbone():
    data = yaml.safe_load(example_path("backbone").read_text())
    assert len(pops(data)) == 2
    for request in data["requests"][:2]:
        del request["max_delay_ms"]
    assert pops(data) == {"Frankfurt"}


@pytest.mark.slow
def test_the_office_needs_two_pops():
    assert pops(yaml.safe_load(example_path("office").read_text())) == {"paris", "datacentre"}


def test_the_backbones_other_requests():
    head, _, rest = example_path("backbone").read_text().partition("\nrequests:")
    assert len(scenario_from_dict(yaml.safe_load(f"{head}\n{rest.rpartition('# ')[2]}")).requests) == 20


@pytest.fixture
def saved(tmp_path):
    """The folder that holds the page's files."""
    for block in code_blocks(PAGE):
        assert block.saved_as or block.language == "console"
        if block.saved_as:
            (tmp_path / block.saved_as).write_text(block.text, encoding="utf-8")
    return tmp_path


def test_the_pages_scenarios(saved):
    paths = [path for path in saved.glob("*.yaml") if path.stem != "typos"]
    scenarios = {path.stem: load_scenario(path) for path in paths}
    assert {name: len(s.requests) for name, s in scenarios.items()} == {
        "net": 1,
        "rates": 2,
        "sheet": 2,
        "matrix": 10,
        "random": 20,
        "distances": 0,
    }
    assert [link.capacity for link in scenarios["sheet"].network.links] == [200, 10]
    assert all(VALIDATOR.is_valid(yaml.safe_load(path.read_text(encoding="utf-8"))) for path in paths)


@pytest.mark.slow
def test_the_pages_commands(saved):
    shown = [exchange for block in code_blocks(PAGE) if block.language == "console" for exchange in exchanges(block)]
    assert shown
    for line, output in shown:
        result = run_shell(line, saved)
        assert (result.returncode, missing_lines(output, result.stdout)) == (0, []), result.stdout


def test_the_page_names_every_key():
    entries = (TopologyEntry, NodeEntry, LinkEntry, VnfEntry, RequestEntry, MatchEntry, MatrixEntry, RandomEntry)
    named = set(re.findall(r"\w+(?=[`:])", PAGE.read_text(encoding="utf-8")))
    assert {key for entry in entries for key in entry.model_fields} - named == set()


@pytest.mark.slow
def test_geant_is_planned_in_rates_with_split_demands_and_its_existing_firewall():
    plan = solve(load_scenario("geant"))
    assert plan.scenario.amount(plan.scenario.requests[0].size) == "2.412 Gbit/s"
    assert len(plan.chains) > len(plan.scenario.requests)
    assert "old-firewall" in plan.instance
    assert plan.cost.instances > 0
