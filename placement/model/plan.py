"""The plan: which instances run where, and the chains that take each request through them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from chainsteer.files.scalars import tidy
from placement.model.scenario import FORMAT_VERSION, Scenario

Segment = tuple[str, ...]
"""The nodes from one stage to the next, both included: a single node when the two share it."""


def joined_segments(segments: tuple[Segment, ...]) -> tuple[str, ...]:
    """The nodes along consecutive segments, without repeating the one where two meet."""
    return (segments[0][0], *(node for segment in segments for node in segment[1:]))


@dataclass(frozen=True, slots=True)
class Instance:
    """One running copy of a VNF type at a node."""

    id: str
    node: str
    vnf: str


@dataclass(frozen=True, slots=True)
class Chain:
    """A request's instance ids in order, and the segments around them: one more than there are instances."""

    request: str
    instances: tuple[str, ...]
    segments: tuple[Segment, ...]
    size: int | None = None
    """The units that enter this chain. `None` means the whole request."""

    @property
    def path(self) -> tuple[str, ...]:
        """Every node visited from ingress to egress, once a visit."""
        return joined_segments(self.segments)


@dataclass(frozen=True, slots=True)
class Cost:
    """What a plan costs: `total` is the PoPs' `opening` costs plus the `links` crossed."""

    total: float
    opening: float
    links: float


@dataclass(frozen=True)
class Plan:
    """A solved scenario. No valid plan for it costs less than `lower_bound`."""

    scenario: Scenario
    solver: str
    cost: Cost
    lower_bound: float
    optimal: bool
    instances: tuple[Instance, ...]
    chains: tuple[Chain, ...]

    @cached_property
    def instance(self) -> Mapping[str, Instance]:
        """The instances by id."""
        return {instance.id: instance for instance in self.instances}

    @cached_property
    def chains_of(self) -> Mapping[str, tuple[Chain, ...]]:
        """All the chains of each request, by the request's name."""
        found: dict[str, list[Chain]] = {}
        for chain in self.chains:
            found.setdefault(chain.request, []).append(chain)
        return {name: tuple(chains) for name, chains in found.items()}

    @cached_property
    def chain(self) -> Mapping[str, Chain]:
        """The first chain of each request, by the request's name."""
        return {name: chains[0] for name, chains in self.chains_of.items()}

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain data, in the form of its file."""
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.to_dict(),
            "solver": self.solver,
            "cost": {part: tidy(amount) for part, amount in asdict(self.cost).items()},
            "lower_bound": tidy(self.lower_bound),
            "optimal": bool(self.optimal),
            "instances": [{"id": each.id, "node": each.node, "vnf": each.vnf} for each in self.instances],
            "chains": [
                {
                    "request": chain.request,
                    "instances": list(chain.instances),
                    "segments": [list(segment) for segment in chain.segments],
                }
                for chain in self.chains
            ],
        }
