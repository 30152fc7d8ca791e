"""Reading the two files again and again."""

import gc
import json
import sys

import pytest

from controller.inventory.sources import read_sources
from placement import save_plan
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import setup


@pytest.fixture
def files(tmp_path):
    def write(given):
        save_plan(given.plan, tmp_path / "plan.json")
        (tmp_path / "inventory.json").write_text(json.dumps(given.inventory_data()))
        return tmp_path / "plan.json", tmp_path / "inventory.json"

    return write


def test_only_a_file_that_changed_is_parsed_again(files):
    first = read_sources(*files(setup(web="a1 fw b1")))
    assert read_sources(*files(setup(web="a1 fw b1")), first).plan is first.plan
    second = read_sources(*files(setup(web="a1 ids b2")), first)
    assert (second.plan.chain["web"].instances, second.inventory.endpoints["web"].egress.port) == (("ids@a",), 22)
    moved = read_sources(*files(setup(web="a1 b ids b2")), second)
    assert (moved.plan.scenario is second.plan.scenario, moved.plan.chain["web"].instances) == (True, ("ids@b",))


@pytest.mark.slow
def test_reloads_leave_nothing_behind(files):
    site, sources, blocks = Simulation(setup(web="a1 fw b1")), None, []
    for number in range(200):
        given = setup(staying="d1 nat c1", **{f"web{number}": "a1 fw b ids b1"})
        sources = read_sources(*files(given), sources)
        site.load(given._replace(plan=sources.plan), sources.inventory)
        site.settle().changes.clear()
        if number in (99, 199):
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 600  # the interpreter's own caches take about 250
