"""What a plan takes of the network: the load on each link, and the CPUs of each PoP."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from placement.model.plan import Instance, Plan
from topologies.network import Hop, Link, Node

TIGHT = 0.8
"""The share of its capacity from which a link is pointed out."""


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
    def tight(self) -> bool:
        """Whether the link is full or nearly so."""
        return (self.share or 0) >= TIGHT


@dataclass(frozen=True, slots=True)
class Pop:
    """An open PoP, and the units in use on each of its instances."""

    node: Node
    cpus: list[tuple[Instance, int]]


def link_loads(plan: Plan) -> list[LinkLoad]:
    """Every link: the fullest first, and then the busiest."""
    units: Counter[Hop] = Counter()
    for chain in plan.chains:
        for hop in pairwise(chain.path):
            units[hop] += plan.scenario.request[chain.request].size
    loads = []
    for link in plan.scenario.network.links:
        hop = max(link.ends, link.ends[::-1], key=units.__getitem__)
        loads.append(LinkLoad(link, hop, units[hop], units[hop[::-1]]))
    return sorted(loads, key=lambda load: (-(load.share or 0), -load.peak))


def open_pops(plan: Plan) -> list[Pop]:
    """The PoPs in the network's order, each with its instances by type and then the fullest first."""
    units: Counter[str] = Counter()
    for chain in plan.chains:
        for name in chain.instances:
            units[name] += plan.scenario.request[chain.request].size
    cpus = defaultdict(list)
    for instance in sorted(plan.instances, key=lambda instance: (instance.vnf, -units[instance.id])):
        cpus[instance.node].append((instance, units[instance.id]))
    return [Pop(node, cpus[node.name]) for node in plan.scenario.network.nodes if node.name in cpus]
