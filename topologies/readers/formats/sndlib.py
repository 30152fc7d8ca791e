"""SNDlib's native and XML formats. A link's speed is its pre-installed capacity, taken to be in Mbit/s."""

import re

from chainsteer.errors import suggestion
from chainsteer.files.scalars import shown
from chainsteer.files.text import Text
from topologies.readers.builder import NetworkBuilder
from topologies.readers.formats.xml import Element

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


def read_native(text: Text) -> NetworkBuilder:
    """Read the native format, which does not say whether its coordinates are degrees or pixels."""
    builder = NetworkBuilder(text.file, text.notes)
    builder.coordinates, builder.strict = "either", True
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
                builder.warn(section, f"the section {section} is not read.{suggestion(section, _RECORDS)}", line)
        elif section in _RECORDS and record != ")":
            _add_record(builder, section, record, line)
        else:
            depth = max(0, depth + record.count("(") - record.count(")"))
    if depth:
        raise text.error(f"the file ends before this '{section} (' is closed", opened)
    return builder


def _add_record(builder: NetworkBuilder, section: str, record: str, line: int) -> None:
    pattern, form = _RECORDS[section]
    found = pattern.fullmatch(record)
    if found is None:
        builder.report(f"expected '{form}' in {section}, found {shown(record)}", line)
    elif section == "NODES":
        builder.add_node(found[1], {"x": found[2], "y": found[3]}, line)
    elif section == "LINKS":
        builder.add_link(found[1], found[2], {"capacity_mbps": found[3]}, line)
    else:
        builder.add_demand(found[1], found[2], found[3], line)


def read_xml(text: Text, root: Element) -> NetworkBuilder:
    """Read the XML format."""
    builder = NetworkBuilder(text.file, text.notes)
    kind = next((nodes.attributes.get("coordinatesType", "") for nodes in root.every("nodes")), "")
    builder.coordinates, builder.strict = {"geographical": "degrees", "pixel": "pixels"}.get(kind, "either"), True
    if (unit := root.text_of("unit")) not in (None, "", "MBITPERSEC"):
        builder.warn("unit", f"the file's unit is {unit}, but its numbers are taken to be in Mbit/s", root.line)
    for node in root.every("node"):
        builder.add_node(node.attributes.get("id"), {"x": node.text_of("x"), "y": node.text_of("y")}, node.line)
    for link in root.every("link"):
        installed = next((module.text_of("capacity") for module in link.every("preInstalledModule")), None)
        builder.add_link(link.text_of("source"), link.text_of("target"), {"capacity_mbps": installed}, link.line)
    for demand in root.every("demand"):
        builder.add_demand(
            demand.text_of("source"), demand.text_of("target"), demand.text_of("demandValue"), demand.line
        )
    return builder
