"""SNDlib: a capacity of 0 is no limit, and pixels are not places."""

import pytest

from tests.topologies.samples import raw, refusal
from topologies.raw import Demand

NATIVE = """\
?SNDlib native format; type: network; version: 1.0
META (
  granularity = 5min
)
NODES (
  west ( 4.5 50.25 )  # a remark (with brackets
  mid ( 6.5 50.5 )
  east ( 9.5 51.5 )
)
LINKS (
  A ( west mid ) 0.00 0.00 0.00 7.00 ( 155.00 1.00 622.00 3.00 )
  B ( mid east ) 40.00 0.00 0.00 7.00 ( )
  C ( east mid ) 60.00 0.00 0.00 7.00 ( )
)
DEMANDS (
  D ( west east ) 1 12.50 UNLIMITED
)
ADMISSIBLE_PATHS (
  D (
    P_0 ( A B )
  )
)
"""
XML = """\
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes coordinatesType="geographical">
  <node id="west"><coordinates><x>4.5</x><y>50.25</y></coordinates></node>
  <node id="mid"><coordinates><x>6.5</x><y>50.5</y></coordinates></node>
  <node id="east"><coordinates><x>9.5</x><y>51.5</y></coordinates></node>
</nodes><links>
  <link id="A"><source>west</source><target>mid</target>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules></link>
  <link id="B"><source>mid</source><target>east</target>
    <preInstalledModule><capacity>100.0</capacity></preInstalledModule></link>
</links></networkStructure>
<demands><demand id="D"><source>west</source><target>east</target><demandValue> 12.5 </demandValue></demand></demands>
</network>
"""


@pytest.mark.parametrize("content", [NATIVE, XML], ids=["native", "xml"])
def test_places_speeds_and_demands(content):
    found = raw(content)
    assert found.nodes["west"] == {"longitude": 4.5, "latitude": 50.25}
    assert found.links == {("west", "mid"): {}, ("mid", "east"): {}}
    assert found.speeds == {("mid", "east"): 100}
    assert found.demands == [Demand("west", "east", 12.5)]


@pytest.mark.parametrize(
    ("content", "coordinates"),
    [(NATIVE.replace("9.5", "409.5"), None), (NATIVE, "pixels"), (XML.replace("geographical", "pixel"), None)],
    ids=["too large", "told", "declared"],
)
def test_pixels(content, coordinates):
    assert raw(content, coordinates).nodes["west"] == {"x": 4.5, "y": 50.25}


def test_many_whole_coordinates_are_pixels_unless_told():
    content = "NODES (\n" + "".join(f"n{n} ( {n}.00 {2 * n}.00 )\n" for n in range(9)) + ")"
    assert raw(content).nodes["n1"] == {"x": 1, "y": 2}
    assert "or set `coordinates: degrees`" in raw(content).notes[0]
    assert raw(content, "degrees").nodes["n1"] == {"longitude": 1, "latitude": 2}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("( west east )", "( west south )", "net:16: a demand ends at 'south'"),
        ("12.50", "-1", "net:16: the value of a demand: must be at least 0"),
        ("6.5 50.5", "6.5", "net:7: expected 'name ( longitude latitude )' in NODES"),
        ("  )\n)\n", "", "net:18: the file ends before this 'ADMISSIBLE_PATHS (' is closed"),
    ],
)
def test_bad_files(old, new, said):
    assert said in refusal(raw, NATIVE.replace(old, new))


def test_a_misspelt_section_is_said():
    assert "the section LINK is not read. Did you mean 'LINKS'?" in raw(NATIVE.replace("LINKS", "LINK")).notes[0]
