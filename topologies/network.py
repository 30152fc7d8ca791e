"""The resolved network: every node and link with all of its values."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import networkx

Hop = tuple[str, str]
"""One direction of a link: the node left and the node reached."""


@dataclass(frozen=True, slots=True)
class Node:
    """A switch and, if it has CPUs, a possible PoP. The defaults are the paper's type A.

    `x` and `y` are a position on a drawing, at any scale, for a node whose place on Earth is not known.
    """

    name: str
    cpus: int = 8
    units_per_cpu: int = 3
    opening_cost: float = 2500
    latitude: float | None = None
    longitude: float | None = None
    x: float | None = None
    y: float | None = None
    cpu_cost: float = 0
    """Paid for each CPU that a new instance takes."""
    availability: float = 1
    """The chance that the instances at this node work."""


@dataclass(frozen=True, slots=True)
class Link:
    """An undirected link. No `capacity` means no limit; no `delay_ms` means unknown, which counts as 0."""

    ends: tuple[str, str]
    cost: float = 10
    capacity: int | None = None
    delay_ms: float | None = None


@dataclass(frozen=True)
class Network:
    """An undirected graph without self-loops or parallel links. It need not be connected."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

    @cached_property
    def node(self) -> Mapping[str, Node]:
        """The nodes by name."""
        return {node.name: node for node in self.nodes}

    @cached_property
    def link(self) -> Mapping[Hop, Link]:
        """The links by their ends, in either order."""
        return {hop: link for link in self.links for hop in (link.ends, (link.ends[1], link.ends[0]))}

    @cached_property
    def neighbours(self) -> Mapping[str, tuple[str, ...]]:
        """Each node's neighbours, in the order of the links."""
        found: dict[str, list[str]] = {node.name: [] for node in self.nodes}
        for here, there in self.link:
            found[here].append(there)
        return {name: tuple(others) for name, others in found.items()}

    def to_networkx(self) -> "networkx.Graph[str]":
        """A new graph with the known values of each node and link as attributes. It can be a scenario's `topology`."""
        import networkx

        def known(item: Node | Link, key: str) -> dict[str, Any]:
            return {name: value for name, value in asdict(item).items() if name != key and value is not None}

        graph: networkx.Graph[str] = networkx.Graph()
        graph.add_nodes_from((node.name, known(node, "name")) for node in self.nodes)
        graph.add_edges_from((*link.ends, known(link, "ends")) for link in self.links)
        return graph
