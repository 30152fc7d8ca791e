"""Node-link JSON, as networkx, D3 and topohub write it."""

from typing import Any

from chainsteer.files.document import Document
from chainsteer.files.scalars import shown
from topologies.readers.builder import NetworkBuilder
from topologies.scenario_file import is_plan, is_scenario


def read(document: Document) -> NetworkBuilder:
    """Read `nodes`, and `links` or `edges`, and the demand matrix that topohub keeps in `graph`."""
    if is_scenario(document) or is_plan(document):
        document.stop((), "this is a scenario or a plan. Expected GraphML, GML, JSON, SNDlib, CSV or an edge list")
    given = {key: document.at((key,)) for key in ("links", "edges")}
    if all(given.values()) and given["links"] != given["edges"]:
        document.stop((), "there are both `links` and `edges`. Put them in one list")
    links = "edges" if given["edges"] or given["links"] is None else "links"
    if not isinstance(document.at(("nodes",)), list) or not isinstance(document.at((links,)), list):
        document.stop((), "expected node-link JSON: a list `nodes`, and a list `links` or `edges`")
    document.finish()
    builder = NetworkBuilder(document.file or "", document.notes, document.line)
    builder.directed = document.at(("directed",)) in (True, "true")
    if document.at(("graph", "stats")) is not None:  # topohub's `pos` is mostly on Earth; elsewhere it is a layout
        builder.coordinates = "either"

    nodes = [node if isinstance(node, dict) else {"id": node} for node in document.data["nodes"]]
    ids = [_id(node.get("id", node.get("name"))) for node in nodes]
    edges = [_edge(edge) for edge in document.data[links]]
    if _by_position(nodes, ids, edges):
        nodes = [{"name": name} | node for name, node in zip(ids, nodes, strict=True)]
        ids = [str(index) for index in range(len(nodes))]
    for index, node in enumerate(nodes):
        position = node.get("pos")
        drawn = dict(zip("xy", position, strict=False)) if isinstance(position, list) else {}
        builder.add_node(ids[index], drawn | node, ("nodes", index))
    for index, edge in enumerate(edges):
        builder.add_link(_id(edge.get("source")), _id(edge.get("target")), edge, (links, index))

    demands = document.at(("graph", "demands"))
    for source, row in demands.items() if isinstance(demands, dict) else ():
        if not isinstance(row, dict):
            builder.report(f"expected the demands from {source!r} by target, found {shown(row)}", ("graph", "demands"))
            continue
        for target, volume in row.items():
            builder.add_demand(source, target, volume, ("graph", "demands", source, target))
    return builder


def _by_position(nodes: list[dict[str, Any]], ids: list[object], edges: list[dict[str, Any]]) -> bool:
    """Whether links give a node's place in the list, as those of networkx 1 and of older D3 do."""
    ends = [edge.get(end) for edge in edges[:100] for end in ("source", "target")]
    if any("id" in node for node in nodes):
        return bool(ends) and all(map(_is_number, ends)) and not any(map(_is_number, ids))
    return None in ids or (all(map(_is_number, ends)) and any(end not in ids for end in ends))


def _is_number(value: object) -> bool:
    return isinstance(value, str) and value.isdigit()


def _id(value: object) -> object:
    """networkx writes a tuple, such as a grid's row and column, as a list."""
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return "-".join(value)
    return value


def _edge(edge: object) -> dict[str, Any]:
    given = edge if isinstance(edge, dict) else {"ends": edge}
    ends = given.get("ends")
    source, target = ends if isinstance(ends, list) and len(ends) == 2 else (given.get("from"), given.get("to"))
    return {"source": source, "target": target} | given
