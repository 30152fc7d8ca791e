"""What the placed chains take of instances, nodes and links, kept up to date as chains are added and removed."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from placement.model.costs import instance_cost, link_cost, opening_cost, rounded_cost
from placement.model.limits import (
    available_cpus,
    can_start,
    first_new_number,
    instance_cpus,
    instance_units,
    is_shared,
    most_new_instances,
)
from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, stage_sizes
from placement.solvers.interface import InstanceKey, Route, Routes
from topologies.network import Hop


@dataclass(slots=True)
class _Instance:
    vnf: str
    free_units: int
    stages: int = 0


class Usage:
    """The running instances and the links' loads. Adding checks no limit: `instance_for` and the router do."""

    def __init__(self, scenario: Scenario, routes: Routes | None = None) -> None:
        self.scenario = scenario
        self.links: Counter[Hop] = Counter()
        """The units that cross each direction of each link."""
        self.cpus: Counter[str] = Counter()
        """The CPUs that new instances take. Only the nodes that run one are keys."""
        self.started: Counter[str] = Counter()
        """The number of new instances of each VNF type."""
        self._instances: dict[InstanceKey, _Instance] = {}
        self._by_place: defaultdict[tuple[str, str], dict[InstanceKey, _Instance]] = defaultdict(dict)
        self._next_number: dict[str, int] = {}
        for key, existing in scenario.instance_at.items():
            self._register(key, existing.vnf)
        for name, parts in (routes or {}).items():
            for route in parts:
                self.add(scenario.request[name], route)

    def free_cpus(self, node: str) -> int:
        """The CPUs of a node that no instance takes."""
        return available_cpus(self.scenario, self.scenario.network.node[node]) - self.cpus[node]

    def vacancies(self, node: str, vnf: str) -> dict[InstanceKey, int]:
        """The free units of each instance of a type at a node that may serve another stage."""
        found = self._by_place.get((node, vnf))
        if not found:
            return {}
        shared = is_shared(self.scenario, vnf)
        return {key: each.free_units for key, each in found.items() if shared or not each.stages}

    def is_running(self, key: InstanceKey) -> bool:
        """Whether the key is that of an existing instance, or of a new one that serves a stage."""
        return key in self._instances

    def new_key(self, node: str) -> InstanceKey:
        """A key that no instance at the node has had."""
        return node, self._next_number.get(node) or first_new_number(self.scenario, node)

    def instance_for(self, node: str, vnf: str, size: int, earlier: Collection[InstanceKey] = ()) -> InstanceKey | None:
        """The fullest instance with room for a stage, or else a new one if the node may start it, or else `None`.

        `earlier` has the instances of the chain's earlier stages, since a chain may not visit one NAT twice.
        """
        scenario = self.scenario
        excluded = earlier if scenario.vnf(vnf).nat else ()
        room = [(free, key) for key, free in self.vacancies(node, vnf).items() if free >= size and key not in excluded]
        if room:
            return min(room)[1]
        host = scenario.network.node[node]
        may_start = (
            instance_cpus(scenario, vnf) <= self.free_cpus(node)
            and size <= instance_units(scenario, vnf, host)
            and self.started[vnf] < most_new_instances(scenario, vnf)
            and can_start(scenario, vnf, host)
        )
        return self.new_key(node) if may_start else None

    def pack(self, request: Request, nodes: Sequence[str], size: int | None = None) -> tuple[InstanceKey, ...] | None:
        """Instances for a chain's first stages on these nodes, or `None` if one has no room. Nothing is added."""
        keys: list[InstanceKey] = []
        sizes = stage_sizes(self.scenario, request, size)
        for node, vnf, units in zip(nodes, request.chain, sizes, strict=False):
            if (key := self.instance_for(node, vnf, units, keys)) is None:
                break
            self.add_stage(key, vnf, units)
            keys.append(key)
        for key, units in zip(keys, sizes, strict=False):
            self.remove_stage(key, units)
        return tuple(keys) if len(keys) == len(nodes) else None

    def add(self, request: Request, route: Route) -> float:
        """Count a chain and its standby, and return what they add to the cost."""
        cost = 0.0
        sizes = stage_sizes(self.scenario, request, route.size)
        for each in route.with_standby:
            cost += sum(map(self.add_stage, each.instances, request.chain, sizes))
            cost += self.add_segments(request, each.segments, route.size)
        return cost

    def remove(self, request: Request, route: Route) -> None:
        """Undo `add`. A new instance stops with its last stage."""
        sizes = stage_sizes(self.scenario, request, route.size)
        for each in route.with_standby:
            for key, units in zip(each.instances, sizes, strict=True):
                self.remove_stage(key, units)
            for hop, units in crossings(self.scenario, request, each.segments, route.size):
                self.links[hop] -= units

    def add_segments(self, request: Request, segments: Sequence[Segment], size: int | None) -> float:
        """Count a chain's link crossings, and return their cost."""
        cost = 0.0
        for hop, units in crossings(self.scenario, request, segments, size):
            self.links[hop] += units
            cost += link_cost(self.scenario.network.link[hop], units)
        return cost

    def add_stage(self, key: InstanceKey, vnf: str, units: int) -> float:
        """Put a stage on an instance, and return what starting that instance and opening its node cost."""
        cost = 0.0
        if key not in self._instances:
            scenario, node = self.scenario, self.scenario.network.node[key[0]]
            cost = instance_cost(scenario, vnf, node) + (0 if node.name in self.cpus else opening_cost(scenario, node))
            self._register(key, vnf)
            self.cpus[node.name] += instance_cpus(scenario, vnf)
            self.started[vnf] += 1
        instance = self._instances[key]
        instance.free_units -= units
        instance.stages += 1
        return cost

    def remove_stage(self, key: InstanceKey, units: int) -> None:
        """Undo `add_stage`."""
        instance, node = self._instances[key], key[0]
        instance.free_units += units
        instance.stages -= 1
        if not instance.stages and key not in self.scenario.instance_at:
            del self._instances[key], self._by_place[node, instance.vnf][key]
            self.started[instance.vnf] -= 1
            self.cpus[node] -= instance_cpus(self.scenario, instance.vnf)
            if not self.cpus[node]:
                del self.cpus[node]

    def cost(self) -> float:
        """What a plan of the added chains costs. It is summed anew, so that no rounding error builds up."""
        scenario, node, link = self.scenario, self.scenario.network.node, self.scenario.network.link
        new = ((key[0], each.vnf) for key, each in self._instances.items() if key not in scenario.instance_at)
        return rounded_cost(
            math.fsum(opening_cost(scenario, node[name]) for name in self.cpus)
            + math.fsum(instance_cost(scenario, vnf, node[name]) for name, vnf in new)
            + math.fsum(link_cost(link[hop], units) for hop, units in self.links.items())
        )

    def _register(self, key: InstanceKey, vnf: str) -> None:
        node, number = key
        instance = _Instance(vnf, instance_units(self.scenario, vnf, self.scenario.network.node[node]))
        self._instances[key] = self._by_place[node, vnf][key] = instance
        self._next_number[node] = max(self.new_key(node)[1], number + 1)
