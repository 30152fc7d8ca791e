"""GML beyond what the Zoo writes."""

import pytest

from tests.topologies.samples import raw, refusal


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ('"K&#246;ln &amp; Bonn"', "Köln & Bonn"),
        ('"R&D&copy"', "R&D&copy"),
        ('"the "T" node"', 'the "T" node'),
        ("7", "7"),
    ],
)
def test_labels(written, name):
    assert list(raw(f"graph [\n node [\n id 0\n label {written}\n ]\n]").nodes) == [name]


def test_a_drawing_gives_a_position_but_no_place_on_earth():
    found = raw('Creator "yEd"\n# a remark\ngraph\n[\n node [ id 0 graphics [ x 1.5 y 2 w 30 ] ] ]')
    assert found.nodes == {"0": {"x": 1.5, "y": 2}}


def test_a_senseless_value_is_left_out_with_one_warning():
    found = raw(
        "graph [\n node [ id 0 Latitude 95 Longitude 1 ]\n node [ id 1 Latitude NAN ] edge [ source 0 target 1 ]]"
    )
    assert found.nodes == {"0": {}, "1": {}}
    assert [note.partition(" is left out")[0] for note in found.notes] == ["net:2: warning: latitude"]


def test_faults_are_reported_together():
    assert refusal(raw, "graph [\n node [ id 0 ]\n node [ id 0 ]\n edge [ source 0 target 9 ]\n]").splitlines() == [
        "net:3: the node id '0' is repeated. Rename or remove one",
        "net:4: a link ends at '9', but no node has that id",
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("graph [\n node [ id 0", "net:2: not valid GML: the file ends before this 'node [' is closed"),
        ('graph [\n node [ label "a ]\n]', "net:2: not valid GML: a quote is not closed"),
        ("graph [ node [ id ] ]", "'id' has no value"),
        ("graph [ ]\ngraph [ ]", "net:2: expected one 'graph [', found 2"),
        ("graph [\n node [ id 0\n node [ id 1 ] ]\n]", "net:2: not valid GML: this 'node [' is not closed before"),
        ("graph [ ]", "there are no nodes"),
        ("graph [ " + "a [ " * 40, "nested too deeply"),
    ],
)
def test_bad_files(content, said):
    assert said in refusal(raw, content)
