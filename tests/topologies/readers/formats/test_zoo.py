"""The quirks of the Topology Zoo's files, on a made-up network in both of its formats."""

from xml.sax.saxutils import escape

import pytest

from tests.topologies.samples import raw

NODES = [
    (0, {"label": "Springfield", "Latitude": 39.8, "Longitude": -89.6, "type": '"T" Node'}),
    (1, {"label": "Springfield ", "Latitude": 37.2, "Longitude": -93.3}),
    (2, {"label": "None", "hyperedge": 1}),
    (3, {"label": "", "Internal": 0}),
    (5, {"label": "AT&T [west], #2?", "Latitude": 40.0}),
    (6, {"label": "FI"}),
    (7, {"label": "Fi"}),
    (8, {"label": "None"}),
]
EDGES = [
    (0, 1, {"LinkSpeedRaw": 1e10, "id": "e1"}),
    (1, 0, {"LinkSpeedRaw": 2.5e9, "id": "e1"}),
    (0, 1, {"LinkLabel": "Blue"}),
    (1, 2, {}),
    (2, 2, {}),
    (2, 3, {}),
    (3, 5, {}),
    (6, 7, {}),
]


def gml(nodes, edges):
    def block(kind, values):
        quoted = {k: '"' + escape(v, {'"': "&quot;"}) + '"' if isinstance(v, str) else v for k, v in values.items()}
        return f"  {kind} [\n" + "".join(f"    {key} {value}\n" for key, value in quoted.items()) + "  ]\n"

    blocks = [block("node", {"id": node} | values) for node, values in nodes]
    blocks += [block("edge", {"source": a, "target": b} | values) for a, b, values in edges]
    return f'graph [\n  Note "see [1], #2\n  and node [ 3 ]"\n  Developed ""\n  label "Made up"\n{"".join(blocks)}]\n'


def graphml(nodes, edges):
    def data(values):
        return "".join(f'<data key="d-{key}">{escape(str(value))}</data>' for key, value in values.items())

    keys = {key for *_, values in nodes + edges for key in values}
    parts = [f'<key attr.name="{key}" id="d-{key}"/>' for key in sorted(keys)]
    parts.append(f'<graph edgedefault="undirected">{data({"label": "Made up"})}')
    parts += [f'<node id="{node}">{data(values)}</node>' for node, values in nodes]
    parts += [f'<edge source="{a}" target="{b}">{data(values)}</edge>' for a, b, values in edges]
    return f"<graphml>{''.join(parts)}</graph></graphml>"


@pytest.fixture(params=[gml, graphml])
def write(request):
    return request.param


def test_every_node_is_kept_under_a_name_of_its_own(write):
    names = ["Springfield#0", "Springfield#1", "node#2", "node#3", "AT&T [west], #2?", "FI", "Fi", "None"]
    assert list(raw(write(NODES, EDGES)).nodes) == names


def test_names_do_not_depend_on_order(write):
    assert raw(write(NODES[::-1], EDGES)).nodes == raw(write(NODES, EDGES)).nodes


def test_a_made_up_name_never_takes_a_real_one(write):
    nodes = [(0, {"label": "a"}), (1, {"label": "a"}), (2, {"label": "a#0"})]
    assert list(raw(write(nodes, [])).nodes) == ["a#0'", "a#1", "a#0"]


def test_parallel_links_add_their_speeds_and_set_no_capacity(write):
    found = raw(write(NODES, EDGES))
    assert found.speeds == {("Springfield#0", "Springfield#1"): 12_500}
    assert list(found.links.values()) == [{}] * 5


def test_half_a_position_is_none(write):
    assert raw(write(NODES, EDGES)).nodes["AT&T [west], #2?"] == {}


def test_the_notes_say_what_was_changed_or_not_used(write):
    assert raw(write(NODES, EDGES)).notes == [
        "net: gave 4 nodes with a repeated or missing label a name such as 'Springfield#0'; merged 2 parallel links; "
        "dropped 1 self-loop; estimated the delay of 1 link from coordinates; kept all 3 unconnected parts",
        "net: warning: these attributes are not used: 'type' and 'Internal' of nodes; 'LinkLabel' of links. "
        "To use one, add to the topology: `attributes: {cost: NAME}`",
        "net: warning: 'FI' and 'Fi' differ only in case or punctuation. They are different nodes unless spelt alike",
    ]


@pytest.mark.parametrize(
    ("values", "mbps"),
    [
        ({"LinkSpeedRaw": 64000.0, "LinkLabel": "1 Gbps"}, 0.064),
        ({"LinkSpeed": "2.5", "LinkSpeedUnits": "G", "LinkLabel": "Red"}, 2500),
        ({"LinkLabel": "155 Mbit/s"}, 155),
        ({"LinkLabel": "Leased line 2.5 Gbit/s"}, 2500),
        ({"LinkLabel": "10GbE"}, 10_000),
        ({"LinkLabel": "OC-192c"}, 9953.28),
        ({"LinkLabel": "OC48/STM16"}, 2488.32),
        ({"LinkLabel": "STM-1"}, 155.52),
        ({"LinkLabel": "< 2.5 Gbps"}, None),
        ({"LinkLabel": "up to 10 Gbps"}, None),
        ({"LinkLabel": "2 x 10 Gbps"}, 20_000),
        ({"LinkLabel": "100GE"}, 100_000),
        ({"LinkLabel": "34-155 Mbps"}, None),
        ({"LinkLabel": "OC3 and below/STM1"}, None),
    ],
)
def test_speeds(write, values, mbps):
    assert raw(write([(0, {}), (1, {})], [(0, 1, values)])).speeds.get(("0", "1")) == pytest.approx(mbps)
