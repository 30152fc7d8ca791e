"""A networkx graph in memory. A node is named by its key, as the requests beside it will name it."""

from typing import Any

from topologies.readers.builder import NetworkBuilder


def read(graph: Any) -> NetworkBuilder:
    """Read any of networkx's four classes of graph."""
    builder = NetworkBuilder("the graph", line_of=lambda _: None)
    builder.directed = graph.is_directed()
    for node, data in graph.nodes(data=True):
        position = data.get("pos")
        drawn = dict(zip("xy", position, strict=False)) if hasattr(position, "__len__") else {}
        builder.add_node(_name(node), drawn | _titled(data) | {"label": _name(node)}, None)
    for source, target, data in graph.edges(data=True):
        builder.add_link(_name(source), _name(target), _titled(data), None)
    return builder


def _name(node: object) -> str:
    """A tuple, such as a grid's row and column, is named as in node-link JSON."""
    return "-".join(map(str, node)) if isinstance(node, tuple) else str(node)


def _titled(data: dict[object, object]) -> dict[str, object]:
    """An array cannot be compared with a value, and gives none, so only its type is kept."""
    return {str(key): type(value) if getattr(value, "ndim", 0) else value for key, value in data.items()}
