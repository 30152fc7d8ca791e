"""Every network of topohub loads, with all of its nodes."""

import json
from collections import Counter

import pytest

from tests.topologies.samples import refusal
from topologies import load_network
from topologies.sources.catalog import catalog_files, listing, read_catalog


@pytest.mark.slow
def test_every_real_network_and_one_gabriel_graph_of_each_size():
    files = {
        name: file for name, file in catalog_files().items() if not name.startswith("gabriel/") or name.endswith("/0")
    }
    assert len(files) > 350
    for name, file in files.items():
        found, listed = read_catalog(name), listing(name, file)
        assert (len(found.nodes), len(found.links), len(found.demands)) == (
            listed.nodes,
            listed.links,
            listed.demands,
        ), name


def test_repeated_labels_get_names():
    labels = Counter(node["name"] for node in json.loads(catalog_files()["topozoo/Arpanet19719"].read_bytes())["nodes"])
    found = read_catalog("topozoo/arpanet19719")
    assert labels["BBN"] == sum(name.startswith("BBN#") for name in found.nodes) == 2
    assert "leaves out any node without coordinates" in found.notes[-1]


@pytest.mark.parametrize("name", ["sndlib/polska", "topozoo/Abilene"])
def test_delays_agree_with_the_catalogs_own_distances(name):
    kilometres = [edge["dist"] for edge in json.loads(catalog_files()[name].read_bytes())["edges"]]
    assert [link.delay_ms * 200 for link in load_network(name).links] == pytest.approx(kilometres, rel=0.01)


@pytest.mark.parametrize("name", ["sndlib/atlanta", "sndlib/india35", "gabriel/5/0"])
def test_drawings_give_no_delays(name):
    assert {link.delay_ms for link in load_network(name).links} == {None}


@pytest.mark.parametrize("name", ["germany50", "sndlib/germany5"])
def test_a_wrong_name_gets_a_suggestion(name):
    assert "Did you mean 'sndlib/germany50'?" in refusal(read_catalog, name)
