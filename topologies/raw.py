"""A network as its source gives it, before a scenario fills in what is missing."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from topologies.network import Hop, Network


@dataclass(frozen=True, slots=True)
class AttributeSource:
    """Where a value is in a file: under which attribute, and what that is multiplied by."""

    attribute: str
    times: float = 1


@dataclass(frozen=True)
class ReadOptions:
    """What a scenario says about reading its network."""

    coordinates: str | None = None
    """Whether x and y are "degrees" or "pixels", if that is known."""
    attributes: Mapping[str, AttributeSource | None] = field(default_factory=dict)
    """Where to take each of these values from. None is from nowhere."""
    from_catalog: bool = False
    """The user did not write the file, and needs no advice on it."""


@dataclass(frozen=True, slots=True)
class Demand:
    """An entry of a network's own demand matrix, in the source's unit."""

    ingress: str
    egress: str
    volume: float


@dataclass
class RawNetwork:
    """Nodes and links, each with those values of `Node` and `Link` that the source knows.

    `speeds` are in Mbit/s. `notes` says what was done to make the source a simple graph with distinct names.
    """

    nodes: dict[str, dict[str, float]] = field(default_factory=dict)
    links: dict[Hop, dict[str, float]] = field(default_factory=dict)
    speeds: dict[Hop, float] = field(default_factory=dict)
    demands: list[Demand] = field(default_factory=list)
    parallel_links: int = 0
    self_loops: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, network: Network) -> "RawNetwork":
        """A network that knows all of its values already."""
        nodes, links = map(asdict, network.nodes), map(asdict, network.links)
        return cls({node.pop("name"): node for node in nodes}, {link.pop("ends"): link for link in links})
