"""What a plan takes of the network: the load on each link, the CPUs of each PoP, and the use of each VNF type."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from placement.model.costs import instance_cost, link_cost, opening_cost
from placement.model.limits import available_cpus, instance_units
from placement.model.load import Load
from placement.model.plan import Instance, Plan
from placement.model.scenario import Vnf
from topologies.network import Hop, Link, Node

TIGHT = 0.8
"""The share of its capacity from which a link is highlighted."""


@dataclass(frozen=True, slots=True)
class LinkLoad:
    """The units that cross a link along `hop`, its busier direction (`peak`), and against it (`back`)."""

    link: Link
    hop: Hop
    peak: int
    back: int

    @property
    def share(self) -> float | None:
        """How much of the capacity the peak takes, if there is one."""
        return self.peak / self.link.capacity if self.link.capacity else None

    @property
    def cost(self) -> float:
        """What the plan pays for both directions."""
        return link_cost(self.link, self.peak + self.back)

    @property
    def tight(self) -> bool:
        """Whether the link is full or nearly so."""
        return (self.share or 0) >= TIGHT


class InstanceLoad(NamedTuple):
    """An instance, the units that it serves, and the most that it could."""

    instance: Instance
    units: int
    capacity: int


@dataclass(frozen=True, slots=True)
class Pop:
    """An open PoP, with its instances, the CPUs that they take, and what opening it costs."""

    node: Node
    instances: list[InstanceLoad]
    cpus_used: int
    opening: float


@dataclass(frozen=True, slots=True)
class VnfUse:
    """A VNF type: its mode and other `traits` in words, and what its instances add up to."""

    name: str
    traits: list[str]
    instances: int
    existing: int
    cpus: int
    units: int
    cost: float


def link_loads(plan: Plan) -> list[LinkLoad]:
    """The load of every link: the fullest first, and then the busiest."""
    units = Load.of(plan.scenario, plan.chains_of).links
    loads = []
    for link in plan.scenario.network.links:
        hop = max(link.ends, link.ends[::-1], key=units.__getitem__)
        loads.append(LinkLoad(link, hop, units[hop], units[hop[::-1]]))
    return sorted(loads, key=lambda load: (-(load.share or 0), -load.peak))


def open_pops(plan: Plan) -> list[Pop]:
    """The PoPs in the network's order, each with its instances, idle ones too, by type and then the fullest first."""
    scenario = plan.scenario
    load = Load.of(scenario, plan.chains_of)
    at_node = defaultdict(list)
    for instance in sorted(
        {**plan.instance, **scenario.instance}.values(), key=lambda instance: (instance.vnf, -load.units[instance.id])
    ):
        capacity = instance_units(scenario, instance.vnf, scenario.network.node[instance.node])
        at_node[instance.node].append(InstanceLoad(instance, load.units[instance.id], capacity))
    return [
        Pop(
            node,
            at_node[node.name],
            load.cpus[node.name] + node.cpus - available_cpus(scenario, node),
            opening_cost(scenario, node),
        )
        for node in scenario.network.nodes
        if node.name in at_node
    ]


def vnf_uses(plan: Plan, pops: Sequence[Pop]) -> list[VnfUse]:
    """The VNF types that have instances at these PoPs, by name."""
    scenario, of_type = plan.scenario, defaultdict(list)
    for pop in pops:
        for load in pop.instances:
            of_type[load.instance.vnf].append((load, pop.node))
    return [
        VnfUse(
            name,
            _traits(scenario.vnf(name)),
            instances=len(loads),
            existing=scenario.instance_count[name],
            cpus=len(loads) * scenario.vnf(name).cpus,
            units=sum(load.units for load, _ in loads),
            cost=math.fsum(
                instance_cost(scenario, name, node) for load, node in loads if load.instance.id not in scenario.instance
            ),
        )
        for name, loads in sorted(of_type.items())
    ]


def _traits(vnf: Vnf) -> list[str]:
    traits = {
        "NAT": vnf.nat,
        "stateful": vnf.stateful,
        "not shared": not vnf.shared,
        f"scales by {vnf.scale}": vnf.scale != 1,
        f"at most {vnf.max_instances}": vnf.max_instances is not None,
    }
    return [vnf.mode, *(trait for trait, holds in traits.items() if holds)]
