"""What the placed chains take of instances, nodes and links, kept up to date as chains are added and removed."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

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

NEW_INSTANCE = 1e-6
"""Far below any real difference in cost: among equal choices, fill a running instance before starting another."""


@dataclass(slots=True)
class _Pool:
    """The instances of one VNF type at one node, and the model's figures for them, which are asked for very often."""

    node: str
    vnf: str
    cpus: int
    units: int
    cost: float
    shared: bool
    may_start: bool
    most_started: float
    instances: dict[InstanceKey, "_Instance"] = field(default_factory=dict)


@dataclass(slots=True)
class _Instance:
    pool: _Pool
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
        self._pools: dict[tuple[str, str], _Pool] = {}
        self._available = {node.name: available_cpus(scenario, node) for node in scenario.network.nodes}
        self._paid_for_nodes: dict[str, float] = {}
        self._paid_for_instances: dict[InstanceKey, float] = {}
        self._paid_for_links: dict[Hop, float] = {}
        self._next_number: dict[str, int] = {}
        for key, existing in scenario.instance_at.items():
            self._register(key, existing.vnf)
        for name, parts in (routes or {}).items():
            for route in parts:
                self.add(scenario.request[name], route)

    def free_cpus(self, node: str) -> int:
        """The CPUs of a node that no instance takes."""
        return self._available[node] - self.cpus.get(node, 0)

    def vacancies(self, node: str, vnf: str) -> dict[InstanceKey, int]:
        """The free units of each instance of a type at a node that may serve another stage."""
        pool = self._pool(node, vnf)
        return {key: each.free_units for key, each in pool.instances.items() if pool.shared or not each.stages}

    def starting_cost(self, node: str, vnf: str, size: int) -> float | None:
        """What a stage pays for its instance at a node, with `NEW_INSTANCE` for a new one. `None` if it has no room."""
        pool = self._pool(node, vnf)
        for each in pool.instances.values():
            if each.free_units >= size and (pool.shared or not each.stages):
                return 0
        return pool.cost + NEW_INSTANCE if self._can_start(pool, size) else None

    def new_key(self, node: str) -> InstanceKey:
        """A key that no instance at the node has had."""
        return node, self._next_number.get(node) or first_new_number(self.scenario, node)

    def instance_for(self, node: str, vnf: str, size: int, earlier: Collection[InstanceKey] = ()) -> InstanceKey | None:
        """The fullest instance with room for a stage, or else a new one if the node may start it, or else `None`.

        `earlier` has the instances of the chain's earlier stages, since a chain may not visit one NAT twice.
        """
        excluded = earlier if self.scenario.vnf(vnf).nat else ()
        room = [(free, key) for key, free in self.vacancies(node, vnf).items() if free >= size and key not in excluded]
        if room:
            return min(room)[1]
        return self.new_key(node) if self._can_start(self._pool(node, vnf), size) else None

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
                self._carry(hop, -units)

    def add_segments(self, request: Request, segments: Sequence[Segment], size: int | None) -> float:
        """Count a chain's link crossings, and return their cost."""
        return sum(self._carry(hop, units) for hop, units in crossings(self.scenario, request, segments, size))

    def add_stage(self, key: InstanceKey, vnf: str, units: int) -> float:
        """Put a stage on an instance, and return what starting that instance and opening its node cost."""
        cost, node = 0.0, key[0]
        if key not in self._instances:
            pool = self._register(key, vnf)
            cost = self._paid_for_instances[key] = pool.cost
            if node not in self.cpus:
                self._paid_for_nodes[node] = opening_cost(self.scenario, self.scenario.network.node[node])
                cost += self._paid_for_nodes[node]
            self.cpus[node] += pool.cpus
            self.started[vnf] += 1
        instance = self._instances[key]
        instance.free_units -= units
        instance.stages += 1
        return cost

    def remove_stage(self, key: InstanceKey, units: int) -> None:
        """Undo `add_stage`."""
        instance = self._instances[key]
        instance.free_units += units
        instance.stages -= 1
        if not instance.stages and key not in self.scenario.instance_at:
            pool = instance.pool
            del self._instances[key], pool.instances[key], self._paid_for_instances[key]
            self.started[pool.vnf] -= 1
            self.cpus[pool.node] -= pool.cpus
            if not self.cpus[pool.node]:
                del self.cpus[pool.node], self._paid_for_nodes[pool.node]

    def cost(self) -> float:
        """What a plan of the added chains costs. It is summed anew, so that no rounding error builds up."""
        parts = self._paid_for_nodes, self._paid_for_instances, self._paid_for_links
        return rounded_cost(sum(math.fsum(part.values()) for part in parts))

    def _carry(self, hop: Hop, units: int) -> float:
        link = self.scenario.network.link[hop]
        self.links[hop] += units
        self._paid_for_links[hop] = link_cost(link, self.links[hop])
        return link_cost(link, units)

    def _can_start(self, pool: _Pool, size: int) -> bool:
        fits = pool.may_start and size <= pool.units and pool.cpus <= self.free_cpus(pool.node)
        return fits and self.started.get(pool.vnf, 0) < pool.most_started

    def _pool(self, name: str, vnf: str) -> _Pool:
        if (pool := self._pools.get((name, vnf))) is None:
            scenario, node = self.scenario, self.scenario.network.node[name]
            pool = self._pools[name, vnf] = _Pool(
                node=name,
                vnf=vnf,
                cpus=instance_cpus(scenario, vnf),
                units=instance_units(scenario, vnf, node),
                cost=instance_cost(scenario, vnf, node),
                shared=is_shared(scenario, vnf),
                may_start=can_start(scenario, vnf, node),
                most_started=most_new_instances(scenario, vnf),
            )
        return pool

    def _register(self, key: InstanceKey, vnf: str) -> _Pool:
        node, number = key
        pool = self._pool(node, vnf)
        self._instances[key] = pool.instances[key] = _Instance(pool, pool.units)
        self._next_number[node] = max(self.new_key(node)[1], number + 1)
        return pool
