"""What a set of chains takes of the instances, nodes and links, and whether more chains fit beside them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

from placement.model.limits import (
    available_cpus,
    can_carry,
    can_start,
    instance_cpus,
    instance_units,
    is_shared,
    most_new_instances,
)
from placement.model.plan import PlacedChain
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, stage_sizes
from topologies.network import Hop

Key = TypeVar("Key", bound=Hashable)
"""What identifies an instance: its id in a plan, and an `InstanceKey` in a solver."""


class Load(Generic[Key]):
    """The totals of the chains that were added. Adding does not check any limit: `has_room_for` does."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.instances: dict[Key, tuple[str, str]] = {}
        """The node and the VNF type of each instance, in the order of first use."""
        self.units: Counter[Key] = Counter()
        """The units that each instance serves."""
        self.visits: Counter[Key] = Counter()
        """The stages that each instance serves."""
        self.cpus: Counter[str] = Counter()
        """The CPUs that the new instances take at each node. The scenario's existing instances are not counted."""
        self.started: Counter[str] = Counter()
        """The number of new instances of each VNF type."""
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
        """Count one chain of a request, and its standby if it has one."""
        sizes = stage_sizes(self._scenario, request, chain.size)
        for each in (chain,) if chain.standby is None else (chain, chain.standby):
            for position, (key, vnf, size) in enumerate(zip(each.instances, request.chain, sizes, strict=True)):
                self._serve(key, each.segments[position][-1], vnf, size, 1)
            for hop, units in crossings(self._scenario, request, each.segments, chain.size):
                self.links[hop] += units

    def include(self, other: "Load[Key]") -> None:
        """Count all the chains of another load."""
        for key, (node, vnf) in other.instances.items():
            self._serve(key, node, vnf, other.units[key], other.visits[key])
        self.links.update(other.links)

    def has_room_for(self, other: "Load[Key]") -> bool:
        """Whether every instance, node, VNF type and link that `other` uses can take both loads."""
        scenario, network = self._scenario, self._scenario.network
        cpus: dict[str, int] = {}
        started: dict[str, int] = {}
        for key, (name, vnf) in other.instances.items():
            node = network.node[name]
            if self.units[key] + other.units[key] > instance_units(scenario, vnf, node):
                return False
            if self.visits[key] + other.visits[key] > 1 and not is_shared(scenario, vnf):
                return False
            if self._would_start(key):
                cpus[name] = cpus.get(name, self.cpus[name]) + instance_cpus(scenario, vnf)
                started[vnf] = started.get(vnf, self.started[vnf]) + 1
                fits = cpus[name] <= available_cpus(scenario, node) and started[vnf] <= most_new_instances(
                    scenario, vnf
                )
                if not (fits and can_start(scenario, vnf, node)):
                    return False
        return all(can_carry(network.link[hop], self.links[hop] + units) for hop, units in other.links.items())

    def _would_start(self, key: Hashable) -> bool:
        """Whether an instance is neither in this load nor, by its id or its key, among the scenario's."""
        return not (key in self.instances or key in self._scenario.instance or key in self._scenario.instance_at)

    def _serve(self, key: Key, node: str, vnf: str, units: int, visits: int) -> None:
        if self._would_start(key):
            self.cpus[node] += instance_cpus(self._scenario, vnf)
            self.started[vnf] += 1
        self.instances.setdefault(key, (node, vnf))
        self.units[key] += units
        self.visits[key] += visits
