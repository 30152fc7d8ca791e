"""SNDlib's native and XML formats. A link's speed is its pre-installed capacity, taken to be in Mbit/s."""

import re

from chainsteer.errors import suggestion
from chainsteer.files.scalars import shown
from chainsteer.files.text import Text
from topologies.readers.draft import Draft
from topologies.readers.xml import Element

_SECTION = re.compile(r"([A-Z_]+) ?\( ?(\))?")
_RECORDS = {
    "NODES": (re.compile(r"([^ ()]+)(?: ?\( ?(?:([^ ()]+) ([^ ()]+) ?)?\))?"), "name ( longitude latitude )"),
    "LINKS": (re.compile(r"[^ ()]+ ?\( ?([^ ()]+) ([^ ()]+) ?\) ?([^ ()]+)?.*"), "id ( source target ) capacity ..."),
    "DEMANDS": (
        re.compile(r"[^ ()]+ ?\( ?([^ ()]+) ([^ ()]+) ?\) ?[^ ()]+ ([^ ()]+).*"),
        "id ( source target ) routing_unit value ...",
    ),
}
_COMMENT = re.compile(r"(?:^|\s)#.*")


def read_native(text: Text) -> Draft:
    """Read the native format, which does not say whether its coordinates are degrees or pixels."""
    draft = Draft(text.file, text.notes)
    draft.coordinates, draft.strict = "either", True
    section, opened, depth = "", 0, 0
    for line, content in enumerate(text.content.split("\n"), start=1):
        record = " ".join(_COMMENT.sub("", content).split())
        if not record or record.startswith("?"):
            continue
        if depth == 0:
            if not (start := _SECTION.fullmatch(record)):
                raise text.error(f"expected an SNDlib section, such as 'NODES (', found {shown(record)}", line)
            section, opened, depth = start[1], line, 0 if start[2] else 1
            if section not in (*_RECORDS, "META", "ADMISSIBLE_PATHS"):
                draft.warn(section, f"the section {section} is not read.{suggestion(section, _RECORDS)}", line)
        elif section in _RECORDS and record != ")":
            _add_record(draft, section, record, line)
        else:
            depth = max(0, depth + record.count("(") - record.count(")"))
    if depth:
        raise text.error(f"the file ends before this '{section} (' is closed", opened)
    return draft


def _add_record(draft: Draft, section: str, record: str, line: int) -> None:
    pattern, form = _RECORDS[section]
    found = pattern.fullmatch(record)
    if found is None:
        draft.report(f"expected '{form}' in {section}, found {shown(record)}", line)
    elif section == "NODES":
        draft.add_node(found[1], {"x": found[2], "y": found[3]}, line)
    elif section == "LINKS":
        draft.add_link(found[1], found[2], {"capacity_mbps": found[3]}, line)
    else:
        draft.add_demand(found[1], found[2], found[3], line)


def read_xml(text: Text, root: Element) -> Draft:
    """Read the XML format."""
    draft = Draft(text.file, text.notes)
    kind = next((nodes.attributes.get("coordinatesType", "") for nodes in root.every("nodes")), "")
    draft.coordinates, draft.strict = {"geographical": "degrees", "pixel": "pixels"}.get(kind, "either"), True
    for node in root.every("node"):
        draft.add_node(node.attributes.get("id"), {"x": node.text_of("x"), "y": node.text_of("y")}, node.line)
    for link in root.every("link"):
        installed = next((module.text_of("capacity") for module in link.every("preInstalledModule")), None)
        draft.add_link(link.text_of("source"), link.text_of("target"), {"capacity_mbps": installed}, link.line)
    for demand in root.every("demand"):
        draft.add_demand(demand.text_of("source"), demand.text_of("target"), demand.text_of("demandValue"), demand.line)
    return draft
