"""Any input gives a scenario that can be written and read back, or else an InputError that names its file."""

import json
import os
import re
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chainsteer.files.document import Document
from placement import InputError, check_plan, load_plan, load_scenario, scenario_from_dict
from placement.formats.plans import read_plan
from placement.formats.writing import plan_to_json
from placement.model.plan import Cost, Plan
from tests.placement.formats.test_version_1 import FOLDER, PLAN
from tests.topologies.readers.formats import test_other_tools, test_sndlib, test_zoo
from tests.topologies.samples import NETWORKS

pytestmark = pytest.mark.slow

EFFORT = int(os.environ.get("FUZZ_EFFORT", "1"))
"""Raise it for a longer search."""

NAMED = {
    "scenario": "",
    "network": "topology: {file: input, unit_mbps: 2}\nrequests: {random: {count: 2}}",
    "demands": "topology: {nodes: [a, b]}\nrequests: {file: input}",
}
SAMPLES = {
    "yaml": ("scenario", (FOLDER / "scenario.yaml").read_text()),
    "json": ("scenario", json.dumps(PLAN.to_dict()["scenario"], indent=1)),
    "drawn": (
        "scenario",
        "x-a: &a {nodes: 5}\ntopology: {erdos_renyi: {<<: *a, degree: 2}}\nrequests: {random: {count: 2, sizes: [1]}}",
    ),
    "sheet": (
        "demands",
        "name;ingress;egress;chain;size;apart;match;dst_port\nw;a;b;x > y;2,0;x + y;protocol: tcp;80\nv;b;a;[x];1",
    ),
    "links": ("network", "from;to;cost;speed;delay\na;b;2,5;10 Gbps;3ms\nb;a;1;OC-3;\n"),
    "zoo gml": ("network", test_zoo.gml(test_zoo.NODES, test_zoo.EDGES)),
    "zoo graphml": ("network", test_zoo.graphml(test_zoo.NODES, test_zoo.EDGES)),
    "native": ("network", test_sndlib.NATIVE),
    "xml": ("network", test_sndlib.XML),
    "node-link": ("network", NETWORKS["net.json"]),
    "repetita": ("network", test_other_tools.REPETITA),
    "bari": ("network", test_other_tools.BARI),
    "containerlab": ("network", test_other_tools.CLAB),
    "edges": ("network", NETWORKS["net.edges"]),
}
AWKWARD = [
    *"[]{}()<>,;:\"'#&*!|-=\\/ \t\n\0\x1c\x85\xa0\u200b\u2028\ufeff²٣é",
    *(
        "",
        '""',
        "null",
        "true",
        "-1",
        "0",
        "1.5",
        "1e999",
        "9" * 5000,
        "nan",
        "[]",
        "{}",
        "*a",
        "<<",
        "\\ud800",
        "&#0;",
    ),
]
TOKEN = re.compile(r"\w+|\s+|.", re.DOTALL)


def damaged(sample):
    """The sample with a few of its words replaced, by awkward ones or by others of its own."""
    tokens = TOKEN.findall(sample)
    edit = st.tuples(st.integers(0, len(tokens) - 1), st.sampled_from(AWKWARD) | st.sampled_from(tokens))

    def apply(edits):
        return "".join(edits.get(index, token) for index, token in enumerate(tokens)).encode()

    return st.lists(edit, min_size=1, max_size=4).map(dict).map(apply)


def require_round_trip(scenario):
    text = plan_to_json(Plan(scenario, "none", Cost(0, 0, 0), 0, False, (), ()))
    again = read_plan(Document(json.loads(text)))
    assert (again.scenario, plan_to_json(again)) == (scenario, text)


def require_clean(folder, kind, data):
    (folder / "input").write_bytes(data)
    (folder / "naming").write_text(NAMED[kind])
    try:
        scenario = load_scenario(folder / ("naming" if NAMED[kind] else "input"))
    except InputError as error:
        problems = error.problems
    else:
        require_round_trip(scenario)
        return
    assert problems
    assert all(problem.file and problem.message for problem in problems)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=55 * EFFORT)
@given(data=st.data())
def test_damaged_files(folder, name, data):
    kind, sample = SAMPLES[name]
    require_clean(folder, kind, data.draw(damaged(sample)))


@settings(max_examples=150 * EFFORT)
@given(
    kind=st.sampled_from(sorted(NAMED)),
    data=st.binary() | st.lists(st.sampled_from(AWKWARD)).map("".join).map(str.encode),
)
def test_any_bytes(folder, kind, data):
    require_clean(folder, kind, data)


def places(value, place=()):
    for step, inner in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        yield (*place, step)
        yield from places(inner, (*place, step))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from([*AWKWARD, "\ud800", "lyon", "ids"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["name", "ends", "file", "x"]), inner),
    max_leaves=4,
)


@settings(max_examples=200 * EFFORT)
@given(place=st.sampled_from(list(places(PLAN.to_dict()))), value=VALUES)
def test_any_value_at_any_place_of_a_plan(folder, place, value):
    data = parent = deepcopy(PLAN.to_dict())
    for step in place[:-1]:
        parent = parent[step]
    parent[place[-1]] = value
    (folder / "plan.json").write_text(json.dumps(data))
    for read in (lambda: load_plan(folder / "plan.json"), lambda: read_plan(Document(data))):
        try:
            plan = read()
        except InputError:
            continue
        check_plan(plan)
        assert read_plan(Document(plan.to_dict())) == plan


@settings(max_examples=60 * EFFORT)
@given(name=st.text(min_size=1).filter(str.strip), amount=st.floats(0, 1e9))
def test_any_name_and_number_survive_a_plan(name, amount):
    request = {"name": name, "ingress": name, "egress": name, "chain": [name], "max_delay_ms": amount}
    scenario = scenario_from_dict({"topology": {"nodes": [name]}, "vnfs": {name: {}}, "requests": [request]})
    assert scenario.to_dict()["requests"] == [request | {"size": 1}]
    require_round_trip(scenario)
