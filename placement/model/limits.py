"""What the limits of nodes, instances and links mean, and the pair rules `apart` and `together`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from placement.model.delays import has_delay_limit
from placement.model.scenario import Request, Scenario
from topologies.network import Link, Node


def is_host(node: Node) -> bool:
    """Whether the node can run instances. If not, it is only a switch."""
    return node.cpus > 0


def available_cpus(scenario: Scenario, node: Node) -> int:
    """The CPUs of a node that a plan's instances may take."""
    return node.cpus


def instance_cpus(scenario: Scenario, vnf: str) -> int:
    """The CPUs that one instance of a VNF type takes."""
    return 1


def instance_units(scenario: Scenario, vnf: str, node: Node) -> int:
    """The units that one instance of a VNF type serves at a node."""
    return instance_cpus(scenario, vnf) * node.units_per_cpu


def most_units(scenario: Scenario, node: Node) -> int:
    """The most units that one instance of any type serves at a node, or 0 if the node can run none."""
    return node.units_per_cpu if is_host(node) else 0


def can_host(scenario: Scenario, node: Node, size: int = 1, vnf: str | None = None) -> bool:
    """Whether a stage of this size fits on the node when nothing else runs there. Without `vnf`, any type will do."""
    if vnf is None:
        return most_units(scenario, node) >= size
    fits = instance_cpus(scenario, vnf) <= available_cpus(scenario, node)
    return fits and instance_units(scenario, vnf, node) >= size


def link_capacity(link: Link) -> float:
    """The units that a link carries in each direction: a whole number, or infinity."""
    return math.inf if link.capacity is None else link.capacity


def can_carry(link: Link, units: int) -> bool:
    """Whether one direction of a link has the capacity for so many units."""
    return units <= link_capacity(link)


def apart_stages(request: Request) -> list[list[int]]:
    """The positions in the chain of each group of stages that must all be on different nodes."""
    return [[i for i, vnf in enumerate(request.chain) if vnf in group] for group in request.apart]


def together_stages(request: Request) -> list[list[int]]:
    """The positions in the chain of each group of stages that must share a node. Groups that overlap are merged."""
    merged: list[set[int]] = []
    for group in request.together:
        stages = {i for i, vnf in enumerate(request.chain) if vnf in group}
        joined = stages.union(*(other for other in merged if other & stages))
        merged = [other for other in merged if not other & stages] + [joined]
    return [sorted(stages) for stages in merged if len(stages) > 1]


def obeys_pair_rules(request: Request, nodes: Sequence[str]) -> bool:
    """Whether stages on these nodes, one for each position in the chain, obey `apart` and `together`."""
    apart = all(len({nodes[i] for i in group}) == len(group) for group in apart_stages(request))
    return apart and all(len({nodes[i] for i in group}) == 1 for group in together_stages(request))


def request_limits(request: Request) -> list[str]:
    """The keys of the optional limits that a request sets."""
    is_set = (("max_delay_ms", has_delay_limit(request)), ("apart", request.apart), ("together", request.together))
    return [key for key, value in is_set if value]


def optional_limits(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each limit that the paper's problem does not have: its key, and its link or request in words."""
    for link in scenario.network.links:
        if link.capacity is not None:
            yield "capacity", f"the link between {link.ends[0]!r} and {link.ends[1]!r}"
    for request in scenario.requests:
        for key in request_limits(request):
            yield key, f"request {request.name!r}"


def without_optional_limits(scenario: Scenario) -> Scenario:
    """The paper's problem: the scenario with none of the limits that `optional_limits` lists."""
    if not any(optional_limits(scenario)):
        return scenario
    network = scenario.network
    return replace(
        scenario,
        network=replace(network, links=tuple(replace(link, capacity=None) for link in network.links)),
        requests=tuple(replace(request, max_delay_ms=None, apart=(), together=()) for request in scenario.requests),
    )
