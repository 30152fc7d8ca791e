"""Network files. The module of a file's format fills a `NetworkBuilder`, which makes a simple graph of it."""

import os
from collections.abc import Sequence

from chainsteer.files.document import Document
from chainsteer.files.formats import format_of
from chainsteer.files.text import Text, read_text
from chainsteer.files.workbook import read_text_or_sheet
from chainsteer.garbage import paused_gc
from topologies.raw import Demand, RawNetwork, ReadOptions
from topologies.readers.builder import NetworkBuilder
from topologies.readers.formats import (
    bari,
    containerlab,
    edge_list,
    gml,
    graphml,
    node_link,
    repetita,
    rocketfuel,
    sndlib,
)
from topologies.readers.formats.xml import parse_xml
from topologies.scenario_file import is_containerlab, parse_within_limits

_CONVERT = "Convert it to GraphML, GML, node-link JSON or CSV"
_OTHER_XML = {"gexf": "GEXF", "mxfile": "draw.io", "mxGraphModel": "draw.io", "graph": "XGMML", "svg": "SVG"}
_OTHER_DOCUMENTS = {"elements": "Cytoscape", "adjacency": "networkx adjacency", "project_id": "GNS3"}
"""Formats that are not read, by their root element or by a key at their top."""


def network_text(path: str | os.PathLike[str], sheet: str | None = None) -> Text:
    """The text of a network file. That of a workbook is its sheet of links."""
    return read_text_or_sheet(path, sheet, edge_list.has_header)


def parse_network(text: Text, options: ReadOptions | None = None) -> RawNetwork:
    """Read the text of a network file."""
    with paused_gc():
        return _builder(text).finish(options or ReadOptions())


def read_matrix(path: str | os.PathLike[str], nodes: Sequence[str]) -> tuple[list[Demand], list[str]]:
    """Read the demands of a file that need not have a network of its own, and the notes from reading it."""
    text = read_text(path)
    kind = format_of(text)
    if kind not in ("xml", "sndlib", "repetita", "document"):
        raise text.error("expected demands in SNDlib's or REPETITA's format. A spreadsheet goes under `requests.file`")
    builder = repetita.read(text, nodes) if kind == "repetita" else _builder(text)
    return builder.demands_between(nodes), builder.notes


def _builder(text: Text) -> NetworkBuilder:
    if not text.content.strip():
        raise text.error("the file is empty")
    match format_of(text):
        case "xml":
            root = parse_xml(text)
            if root.tag in _OTHER_XML:
                raise text.error(f"this file is in the {_OTHER_XML[root.tag]} format. {_CONVERT}", root.line)
            if root.tag not in ("graphml", "network"):
                raise text.error(f"expected GraphML or an SNDlib network, found <{root.tag}>", root.line)
            return graphml.read(text, root) if root.tag == "graphml" else sndlib.read_xml(text, root)
        case "document":
            return document_builder(parse_within_limits(text))
        case "sndlib":
            return sndlib.read_native(text)
        case "gml":
            return gml.read(text)
        case "repetita":
            return repetita.read(text)
        case "rocketfuel":
            return rocketfuel.read(text)
        case "edges":
            return bari.read(text) if bari.matches(text) else edge_list.read(text)
        case "html":
            raise text.error("this is a web page. Download the raw file that it shows")
        case other:
            raise text.error(f"this file is in the {other} format. {_CONVERT}")


def document_builder(document: Document) -> NetworkBuilder:
    """Read a network that is written in YAML or JSON."""
    for key, name in _OTHER_DOCUMENTS.items():
        if document.at((key,)) is not None:
            document.stop((), f"this file is in the {name} format. {_CONVERT}")
    return containerlab.read(document) if is_containerlab(document) else node_link.read(document)
