"""GraphML beyond what the Zoo writes, and the guards of the XML parser."""

import pytest

from tests.topologies.samples import raw, refusal


def test_defaults_apply_to_their_own_kind():
    found = raw(
        '<graphml><key id="c" for="edge" attr.name="Cost"><default>7</default></key><graph>'
        '<node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b"/><edge source="b" target="c"><data key="c">9</data></edge></graph></graphml>'
    )
    assert found.links == {("a", "b"): {"cost": 7}, ("b", "c"): {"cost": 9}}


def test_yed_labels_positions_and_groups():
    found = raw(
        '<graphml xmlns:y="y"><graph><node id="n0"><graph><node id="n0::n0"><data key="d6"><y:ShapeNode>'
        '<y:Geometry x="10" y="20"/><y:NodeLabel>core</y:NodeLabel></y:ShapeNode></data></node></graph></node>'
        "</graph></graphml>"
    )
    assert found.nodes == {"core": {"x": 10, "y": -20}}
    assert found.notes == ["net: left out 1 group of the drawing"]


def test_labels_of_yed_and_yfiles_and_a_group_that_has_a_link():
    found = raw(
        '<graphml xmlns:y="y"><graph><node id="n0" yfiles.foldertype="group"><data key="d"><y:GroupNode>'
        '<y:NodeLabel hasText="false"/><y:NodeLabel>site</y:NodeLabel></y:GroupNode></data></node>'
        '<node id="n1"><data key="d"><y:Label><y:Label.Text>core</y:Label.Text></y:Label></data></node>'
        '<edge source="n0" target="n1"><data key="e"><y:Edge><y:EdgeLabel>40 Gbps</y:EdgeLabel></y:Edge></data></edge>'
        "</graph></graphml>"
    )
    assert found.speeds == {("site", "core"): 40_000}


def test_two_directions_are_one_link_as_wide_as_the_narrower():
    edges = [("a", "b", 5), ("a", "b", 5), ("b", "a", 8)]
    found = raw(
        '<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/>'
        + "".join(f'<edge source="{a}" target="{b}"><data key="capacity">{c}</data></edge>' for a, b, c in edges)
        + "</graph></graphml>"
    )
    assert (found.links, found.parallel_links) == ({("a", "b"): {"capacity": 8}}, 1)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('<!DOCTYPE g [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity declarations are refused"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><graphml>&a;</graphml>', "entity declarations are refused"),
        ("<graphml>" + "<a>" * 40, "nested too deeply"),
        ("\n<graphml>\n<graph>", "net:3: not valid XML: it ends too soon"),
        ('<!DOCTYPE graphml SYSTEM "g.dtd">\n<graphml>Z&uuml;rich</graphml>', "net:2: not valid XML: undefined entity"),
        ("<graphml/>", "expected one <graph>, found 0"),
        ('<graphml><graph><node id="a"/>\n<hyperedge/></graph></graphml>', "net:2: a link has two ends"),
    ],
)
def test_bad_files(content, said):
    assert said in refusal(raw, content)
