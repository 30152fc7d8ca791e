"""One small network in every format, and shorthands for reading text as if it were a file."""

import pytest

from chainsteer.files.text import Text
from topologies import InputError
from topologies.raw import ReadOptions
from topologies.readers import parse_network

NAMES = ["Köln", "NO", "010"]
LINKS = [("Köln", "NO"), ("NO", "010")]

NETWORKS = {
    "net.gml": """\
graph [
  node [ id 0 label "Köln" ]
  node [ id 1 label "NO" ]
  node [ id 2 label "010" ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
]
""",
    "net.graphml": """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Köln</data></node>
    <node id="NO"/>
    <node id="2"><data key="d0">010</data></node>
    <edge source="0" target="NO"/>
    <edge source="NO" target="2"/>
  </graph>
</graphml>
""",
    "net.json": """\
{"nodes": [{"id": "Köln"}, {"id": "NO"}, {"id": "010"}],
 "links": [{"source": "Köln", "target": "NO"}, {"source": "NO", "target": "010"}]}
""",
    "net.csv": "source,target\nKöln,NO\nNO,010\n",
    "net.edges": "# two links\nKöln NO\nNO 010\n",
    "net.txt": """\
?SNDlib native format; type: network; version: 1.0
NODES (
  Köln
  NO
  010
)
LINKS (
  L1 ( Köln NO ) 0.00 0.00 0.00 0.00 ( 40.00 1.00 )
  L2 ( NO 010 ) 0.00 0.00 0.00 0.00 ( )
)
""",
    "net.xml": """\
<network xmlns="http://sndlib.zib.de/network"><networkStructure>
  <nodes><node id="Köln"/><node id="NO"/><node id="010"/></nodes>
  <links>
    <link id="L1"><source>Köln</source><target>NO</target></link>
    <link id="L2"><source>NO</source><target>010</target></link>
  </links>
</networkStructure></network>
""",
}


def raw(content, coordinates=None):
    return parse_network(Text("net", content), ReadOptions(coordinates))


def refusal(read, *args):
    """The message of the InputError that reading must raise."""
    with pytest.raises(InputError) as caught:
        read(*args)
    return str(caught.value)
