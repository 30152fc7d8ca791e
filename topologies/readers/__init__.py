"""Network files. Each format's reader hands what it finds to a `NetworkBuilder`, which makes a simple graph of it."""

import os

from chainsteer.files.formats import format_of
from chainsteer.files.text import Text, read_text
from chainsteer.garbage import paused_gc
from topologies.raw import RawNetwork
from topologies.readers import edge_list, gml, graphml, node_link, sndlib
from topologies.readers.xml import parse_xml
from topologies.scenario_file import parse_within_limits


def read_network(path: str | os.PathLike[str], coordinates: str | None = None) -> RawNetwork:
    """Read a network file. `coordinates` says whether its x and y are "degrees" or "pixels", if that is known."""
    return parse_network(read_text(path), coordinates)


def parse_network(text: Text, coordinates: str | None = None) -> RawNetwork:
    """Read the text of a network file."""
    if not text.content.strip():
        raise text.error("the file is empty")
    with paused_gc():
        match format_of(text):
            case "xml":
                root = parse_xml(text)
                if root.tag not in ("graphml", "network"):
                    raise text.error(f"expected GraphML or an SNDlib network, found <{root.tag}>", root.line)
                builder = graphml.read(text, root) if root.tag == "graphml" else sndlib.read_xml(text, root)
            case "document":
                builder = node_link.read(parse_within_limits(text))
            case "sndlib":
                builder = sndlib.read_native(text)
            case "gml":
                builder = gml.read(text)
            case "edges":
                builder = edge_list.read(text)
            case "html":
                raise text.error("this is a web page. Download the raw file that it shows")
            case other:
                raise text.error(f"this is a {other} file. Convert it to GraphML, GML, node-link JSON or CSV")
        return builder.finish(coordinates)
