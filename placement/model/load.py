"""What a set of chains takes of the instances, nodes and links, and whether more chains fit beside them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Generic, Protocol, TypeVar

from placement.model.limits import available_cpus, can_carry, instance_cpus, instance_units
from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, stage_sizes
from topologies.network import Hop

Key = TypeVar("Key", bound=Hashable)
"""What identifies an instance: its id in a plan, and an `InstanceKey` in a solver."""
_Key_co = TypeVar("_Key_co", bound=Hashable, covariant=True)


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


class Load(Generic[Key]):
    """The totals of the chains that were added. Adding does not check any limit: `has_room_for` does."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.instances: dict[Key, tuple[str, str]] = {}
        """The node and the VNF type of each instance, in the order of first use."""
        self.units: Counter[Key] = Counter()
        """The units that each instance serves."""
        self.cpus: Counter[str] = Counter()
        """The CPUs that the instances take at each node."""
        self.links: Counter[Hop] = Counter()
        """The units that cross each direction of each link."""

    @classmethod
    def of(cls, scenario: Scenario, chains: Mapping[str, Iterable[PlacedChain[Key]]]) -> "Load[Key]":
        """The load of chains that are given by request name, such as `Plan.chains_of` or `Solution.routes`."""
        load = cls(scenario)
        for name, parts in chains.items():
            for chain in parts:
                load.add(scenario.request[name], chain)
        return load

    def add(self, request: Request, chain: PlacedChain[Key]) -> None:
        """Count one chain of a request."""
        sizes = stage_sizes(self._scenario, request, chain.size)
        for position, (key, vnf, size) in enumerate(zip(chain.instances, request.chain, sizes, strict=True)):
            self._serve(key, chain.segments[position][-1], vnf, size)
        for hop, units in crossings(self._scenario, request, chain.segments, chain.size):
            self.links[hop] += units

    def include(self, other: "Load[Key]") -> None:
        """Count all the chains of another load."""
        for key, (node, vnf) in other.instances.items():
            self._serve(key, node, vnf, other.units[key])
        self.links.update(other.links)

    def has_room_for(self, other: "Load[Key]") -> bool:
        """Whether every instance, node and link that `other` uses can take both loads."""
        scenario, network = self._scenario, self._scenario.network
        new_cpus: dict[str, int] = {}
        for key, (name, vnf) in other.instances.items():
            node = network.node[name]
            if self.units[key] + other.units[key] > instance_units(scenario, vnf, node):
                return False
            if key not in self.instances:
                new_cpus[name] = new_cpus.get(name, 0) + instance_cpus(scenario, vnf)
                if self.cpus[name] + new_cpus[name] > available_cpus(scenario, node):
                    return False
        return all(can_carry(network.link[hop], self.links[hop] + units) for hop, units in other.links.items())

    def _serve(self, key: Key, node: str, vnf: str, units: int) -> None:
        if key not in self.instances:
            self.instances[key] = (node, vnf)
            self.cpus[node] += instance_cpus(self._scenario, vnf)
        self.units[key] += units
