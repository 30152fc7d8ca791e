"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from chainsteer.files.scalars import parse_number
from chainsteer.files.text import Text
from topologies.readers.builder import NetworkBuilder
from topologies.readers.formats.xml import Element


def read(text: Text, root: Element) -> NetworkBuilder:
    """Read the one graph under `root`, with the nodes of any graphs nested in it."""
    builder = NetworkBuilder(text.file, text.notes)
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise text.error(f"expected one <graph>, found {len(graphs)}", graphs[1].line if graphs else root.line)
    graph = graphs[0]
    builder.directed = graph.attributes.get("edgedefault") == "directed"

    titles: dict[str, str] = {}
    defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
    for key in (child for child in root.children if child.tag == "key"):
        identifier = key.attributes.get("id", "")
        titles[identifier] = key.attributes.get("attr.name", identifier)
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and (default := key.text_of("default")):
                values[titles[identifier]] = default

    def attributes(element: Element) -> dict[str, object]:
        given = ((child.attributes.get("key", ""), child.text) for child in element.children if child.tag == "data")
        return defaults[element.tag] | {titles.get(key, key): value for key, value in given if value}

    edges = list(graph.every("edge"))
    linked = {edge.attributes.get(end) for edge in edges for end in ("source", "target")}
    groups = 0
    for node in graph.every("node"):
        is_group = "yfiles.foldertype" in node.attributes or any(child.tag == "graph" for child in node.children)
        if is_group and node.attributes.get("id") not in linked:
            groups += 1
        else:
            builder.add_node(node.attributes.get("id"), _drawn(node) | attributes(node), node.line)
    builder.left_out_groups(groups)
    for edge in edges:
        source, target = edge.attributes.get("source"), edge.attributes.get("target")
        builder.add_link(source, target, _drawn(edge) | attributes(edge), edge.line)
    for hyperedge in graph.every("hyperedge"):
        builder.report("a link has two ends. Replace this <hyperedge> with a node and edges", hyperedge.line)
    return builder


def _drawn(item: Element) -> dict[str, object]:
    """The label and position that yEd and yFiles keep among an item's graphics. Their y grows downwards."""
    found: dict[str, object] = {}
    for data in (child for child in item.children if child.tag == "data" and child.children):
        labels = [element.text for tag in ("NodeLabel", "EdgeLabel", "Label.Text") for element in data.every(tag)]
        labels += (element.attributes.get("Text", "") for element in data.every("Label"))
        if label := next(filter(None, labels), None):
            found["label"] = label
        for box in (*data.every("Geometry"), *data.every("RectD")) if item.tag == "node" else ():
            place = {key.lower(): value for key, value in box.attributes.items()}
            found |= {"x": place.get("x"), "y": -(parse_number(place.get("y")) or 0)}
    return found
