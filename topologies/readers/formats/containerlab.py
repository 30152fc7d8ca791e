"""containerlab's topology files. A node's or link's `labels` and `vars` count as its attributes."""

from chainsteer.files.document import Document
from chainsteer.files.scalars import shown
from chainsteer.wording import counted
from topologies.readers.builder import NetworkBuilder

_OUTSIDE = ("host", "macvlan", "mgmt-net")
"""In an endpoint these stand for the machine that runs the lab, not for a node."""


def read(document: Document) -> NetworkBuilder:
    """Read the nodes, and the links between two of them, in the brief or the extended form."""
    links = document.at(("topology", "links")) or []
    if not isinstance(links, list):
        document.stop(("topology", "links"), f"expected a list, found {shown(links)}")
    document.finish()
    builder = NetworkBuilder(document.file or "", document.notes, document.line)
    nodes = document.at(("topology", "nodes"))
    for name, node in nodes.items():
        builder.add_node(name, _attributes(node) | {"label": name}, ("topology", "nodes", name))
    outside = 0
    for index, link in enumerate(links):
        place = ("topology", "links", index)
        endpoints = document.at((*place, "endpoints"))
        if document.at((*place, "endpoint")) is not None:  # the extended form of a link with one end in the lab
            outside += 1
        elif not isinstance(endpoints, list) or len(endpoints) != 2:
            builder.report('expected two endpoints, such as endpoints: ["r1:eth1", "r2:eth1"]', place)
        else:
            ends = [end.get("node") if isinstance(end, dict) else str(end).partition(":")[0] for end in endpoints]
            if any(end in _OUTSIDE and end not in nodes for end in ends):
                outside += 1
            else:
                builder.add_link(ends[0], ends[1], _attributes(link), place)
    if outside:
        builder.assumptions.append(f"left out {counted(outside, 'link')} with an end outside the lab")
    return builder


def _attributes(entry: object) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in entry.items() if isinstance(entry, dict) else ():
        if key in ("labels", "vars") and isinstance(value, dict):
            found |= value
        elif key != "endpoints":
            found[key] = value
    return found
