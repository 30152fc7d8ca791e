"""The plan: which instances run where, and the chains that take each request through them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Protocol, TypeVar

from chainsteer.files.scalars import tidy
from placement.model.scenario import Instance as Instance
from placement.model.scenario import Scenario

Segment = tuple[str, ...]
"""The nodes from one stage to the next, both included: a single node when the two share it."""
_Key_co = TypeVar("_Key_co", bound=Hashable, covariant=True)


def joined_segments(segments: tuple[Segment, ...]) -> tuple[str, ...]:
    """The nodes along consecutive segments, without repeating the one where two meet."""
    return (segments[0][0], *(node for segment in segments for node in segment[1:]))


class PlacedChain(Protocol[_Key_co]):
    """What a plan's `Chain` and a solver's `Route` have in common."""

    @property
    def instances(self) -> Sequence[_Key_co]:
        """The instance of each stage."""

    @property
    def segments(self) -> Sequence[Segment]:
        """The segments before, between and after the stages."""

    @property
    def size(self) -> int | None:
        """The units that enter the chain, or `None` for the whole request."""

    @property
    def standby(self) -> "PlacedChain[_Key_co] | None":
        """The chain that takes over when this one fails, if any."""


def stage_nodes(chain: PlacedChain[Hashable]) -> list[str]:
    """The node of each stage of a chain."""
    return [segment[-1] for segment in chain.segments[:-1]]


@dataclass(frozen=True, slots=True)
class Chain:
    """A request's instance ids in order, and the segments around them: one more than there are instances."""

    request: str
    instances: tuple[str, ...]
    segments: tuple[Segment, ...]
    size: int | None = None
    """The units that enter this chain. `None` means the whole request."""
    standby: "Chain | None" = None
    """The chain that takes over when this one fails. It has the same request and size, and no standby of its own."""

    @property
    def with_standby(self) -> tuple["Chain", ...]:
        """This chain, and then its standby if it has one."""
        return (self,) if self.standby is None else (self, self.standby)

    @property
    def path(self) -> tuple[str, ...]:
        """Every node visited from ingress to egress, once a visit."""
        return joined_segments(self.segments)


@dataclass(frozen=True, slots=True)
class Cost:
    """What a plan costs: `total` adds up the PoPs' `opening`, the `links` crossed, new `instances` and `rejections`."""

    total: float
    opening: float
    links: float
    instances: float = 0
    rejections: float = 0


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
    rejected: tuple[str, ...] = ()
    """The names of the requests that are left out. They have no chains."""

    @property
    def version(self) -> int:
        """The oldest format that can hold this plan."""
        uses_new_key = self.rejected or any(chain.standby or chain.size is not None for chain in self.chains)
        return 2 if uses_new_key else self.scenario.version

    @cached_property
    def instance(self) -> Mapping[str, Instance]:
        """The instances by id."""
        return {instance.id: instance for instance in self.instances}

    @cached_property
    def chains_of(self) -> Mapping[str, tuple[Chain, ...]]:
        """All the chains of each request that is served, by its name. A standby is inside its chain."""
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
        version = self.version
        parts = [part for part in asdict(self.cost) if version > 1 or part not in ("instances", "rejections")]
        return {
            "version": version,
            "scenario": self.scenario.to_dict(),
            "solver": self.solver,
            "cost": {part: tidy(getattr(self.cost, part)) for part in parts},
            "lower_bound": tidy(self.lower_bound),
            "optimal": bool(self.optimal),
            **({"rejected": list(self.rejected)} if version > 1 else {}),
            "instances": [{"id": each.id, "node": each.node, "vnf": each.vnf} for each in self.instances],
            "chains": [_chain(chain) for chain in self.chains],
        }


def _chain(chain: Chain) -> dict[str, Any]:
    size = {} if chain.size is None else {"size": int(chain.size)}
    standby = {} if chain.standby is None else {"standby": _way(chain.standby)}
    return {"request": chain.request, **size, **_way(chain), **standby}


def _way(chain: Chain) -> dict[str, Any]:
    return {"instances": list(chain.instances), "segments": [list(segment) for segment in chain.segments]}
