"""A network as its source gives it, before a scenario fills in what is missing."""

from dataclasses import dataclass, field

from topologies.network import Hop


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
