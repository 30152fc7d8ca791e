"""Parsing the YAML and JSON files that hold a network: a scenario, a plan, or node-link data."""

import os
from pathlib import Path

from chainsteer.errors import InputError
from chainsteer.files.document import Document, Place, parse_document
from chainsteer.files.formats import format_of
from chainsteer.files.text import Text, read_text
from chainsteer.files.tree import EVERY
from chainsteer.limits import LINKS, NODES, REQUESTS, STAGES, Limit
from topologies.examples import example_names, example_path

_IN_SCENARIO: dict[Place, Limit] = {
    ("topology", "nodes"): NODES,
    ("topology", "links"): LINKS,
    ("requests",): REQUESTS,
    ("requests", EVERY, "chain"): STAGES,
}
_IN_PLAN = {("scenario", *place): limit for place, limit in _IN_SCENARIO.items()}
_IN_NODE_LINK: dict[Place, Limit] = {("nodes",): NODES, ("links",): LINKS, ("edges",): LINKS}


def open_scenario(path: str | os.PathLike[str]) -> Document:
    """Read and parse a scenario or a plan. The name of an example stands for it, unless a file has that name."""
    if os.fspath(path) in example_names() and not Path(path).is_file():
        path = example_path(os.fspath(path))
    suffix = Path(path).suffix.lower()
    text = Text(os.fspath(path), "") if suffix == ".xlsx" else read_text(path)
    if suffix in (".csv", ".xlsx"):
        raise _not_a_scenario(text, "topology or requests")
    if format_of(text) in ("xml", "gml", "sndlib", "repetita", "rocketfuel"):
        raise _not_a_scenario(text, "topology")
    document = parse_within_limits(text)
    if is_containerlab(document):
        raise _not_a_scenario(text, "topology")
    return document


def _not_a_scenario(text: Text, key: str) -> InputError:
    return text.error(
        f"this is not a scenario or a plan. Write a scenario that has {{file: {Path(text.file).name}}} as its {key}. "
        "`python -m topologies example office` prints one to start from"
    )


def parse_within_limits(text: Text) -> Document:
    """Parse a scenario, a plan or node-link data, unless it is beyond the limits."""
    return parse_document(text, _IN_SCENARIO | _IN_PLAN | _IN_NODE_LINK)


def is_scenario(document: Document) -> bool:
    """Whether a document is meant as a scenario."""
    return isinstance(document.data, dict) and "topology" in document.data and not is_containerlab(document)


def is_containerlab(document: Document) -> bool:
    """Whether a document is a containerlab file. That has a `topology` too, but has a name and maps its nodes."""
    has_nodes = isinstance(document.at(("topology", "nodes")), dict)
    return has_nodes and "name" in document.data and "requests" not in document.data


def is_plan(document: Document) -> bool:
    """Whether a document is meant as a plan."""
    data = document.data
    return isinstance(data, dict) and "topology" not in data and bool({"scenario", "chains", "instances"} & data.keys())
