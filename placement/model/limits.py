"""What the limits of nodes, instances and links mean, and the pair rules `apart` and `together`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from placement.model.delays import has_delay_limit
from placement.model.scenario import Request, Scenario, Vnf
from topologies.network import Link, Node

_PAPER_VNF = Vnf()
_VNF_LIMITS = ("cpus", "units", "cost", "scale", "nodes", "max_instances", "shared")


def is_host(node: Node) -> bool:
    """Whether the node can run instances. If not, it is only a switch."""
    return node.cpus > 0


def available_cpus(scenario: Scenario, node: Node) -> int:
    """The CPUs of a node that new instances may take: those that its existing instances leave."""
    existing = scenario.instances_on.get(node.name)
    return node.cpus - sum(instance_cpus(scenario, each.vnf) for each in existing) if existing else node.cpus


def first_new_number(scenario: Scenario, node: str) -> int:
    """The lowest number in the `InstanceKey` of a new instance at a node. Lower ones mean existing instances."""
    return len(scenario.instances_on.get(node, ()))


def instance_cpus(scenario: Scenario, vnf: str) -> int:
    """The CPUs that one instance of a VNF type takes."""
    return scenario.vnf(vnf).cpus


def instance_units(scenario: Scenario, vnf: str, node: Node) -> int:
    """The units that one instance of a VNF type serves at a node."""
    kind = scenario.vnf(vnf)
    return kind.cpus * node.units_per_cpu if kind.units is None else kind.units


def is_shared(scenario: Scenario, vnf: str) -> bool:
    """Whether an instance of a VNF type may serve more than one stage of one chain."""
    return scenario.vnf(vnf).shared


def most_new_instances(scenario: Scenario, vnf: str) -> float:
    """How many instances of a VNF type a plan may start: a whole number, or infinity."""
    most = scenario.vnf(vnf).max_instances
    return math.inf if most is None else most - scenario.instance_count[vnf]


def can_start(scenario: Scenario, vnf: str, node: Node) -> bool:
    """Whether a new instance of a VNF type may run at a node, if the plan starts no other."""
    kind = scenario.vnf(vnf)
    is_allowed = (kind.nodes is None or node.name in kind.nodes) and most_new_instances(scenario, vnf) > 0
    return is_allowed and kind.cpus <= available_cpus(scenario, node)


def most_units(scenario: Scenario, node: Node) -> int:
    """The most units that one instance of any type serves at a node, or 0 if the node can run none."""
    if scenario.version == 1 or not scenario.vnf_types:
        return node.units_per_cpu if is_host(node) else 0
    hosted = (vnf for vnf in scenario.vnf_types if can_host(scenario, node, 1, vnf))
    return max((instance_units(scenario, vnf, node) for vnf in hosted), default=0)


def can_host(scenario: Scenario, node: Node, size: int = 1, vnf: str | None = None) -> bool:
    """Whether a lone stage of this size fits in a new or an existing instance. Without `vnf`, any type will do."""
    if vnf is None:
        return most_units(scenario, node) >= size
    exists = any(instance.vnf == vnf for instance in scenario.instances_on.get(node.name, ()))
    return (exists or can_start(scenario, vnf, node)) and instance_units(scenario, vnf, node) >= size


def distinct_stages(scenario: Scenario, request: Request) -> list[list[int]]:
    """The positions in the chain of each group of stages that need different instances: those of a repeated NAT."""
    if not scenario.vnfs:  # the common case in large scenarios
        return []
    nats = (vnf for vnf in dict.fromkeys(request.chain) if scenario.vnf(vnf).nat and request.chain.count(vnf) > 1)
    return [[i for i, vnf in enumerate(request.chain) if vnf == nat] for nat in nats]


def default_cpu_warning(scenario: Scenario) -> str | None:
    """A sentence if the scenario is in rates, and an instance that it needs serves only the default few units."""
    if scenario.unit_mbps is None:
        return None
    default = Node("").units_per_cpu
    types = [vnf for vnf in scenario.vnf_types if scenario.vnf(vnf).units is None]
    for node in (node for node in scenario.network.nodes if node.units_per_cpu == default):
        if vnf := next((vnf for vnf in types if can_host(scenario, node, 1, vnf)), None):
            return (
                f"the scenario gives rates, but a CPU of {node.name!r} has the default {default} units, which is "
                f"{scenario.amount(default)}. Set `units_per_cpu` under `pop`, or `units` for the VNF type {vnf!r}"
            )
    return None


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
    is_set = (
        ("max_delay_ms", has_delay_limit(request)),
        ("apart", request.apart),
        ("together", request.together),
        ("split", request.split),
        ("reject_cost", request.reject_cost is not None),
        ("standby", request.standby),
        ("min_availability", request.min_availability),
    )
    return [key for key, value in is_set if value]


def optional_limits(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each limit, cost or choice that the paper's problem does not have: its key, and its owner in words."""
    for link in scenario.network.links:
        if link.capacity is not None:
            yield "capacity", f"the link between {link.ends[0]!r} and {link.ends[1]!r}"
    for request in scenario.requests:
        for key in request_limits(request):
            yield key, f"request {request.name!r}"
    for node in scenario.network.nodes:
        if node.cpu_cost:
            yield "cpu_cost", f"node {node.name!r}"
    for name, vnf in scenario.vnfs.items():
        for key in _VNF_LIMITS:
            if getattr(vnf, key) != getattr(_PAPER_VNF, key) and name in scenario.vnf_types:
                yield key, f"VNF type {name!r}"
        if vnf.nat and any(request.chain.count(name) > 1 for request in scenario.requests):
            yield "nat", f"VNF type {name!r}, which a chain visits twice,"
    if scenario.instances:
        yield "instances", "the scenario"


def without_optional_limits(scenario: Scenario) -> Scenario:
    """The paper's problem: the scenario with none of the limits that `optional_limits` lists."""
    if not any(optional_limits(scenario)):
        return scenario
    nodes = tuple(replace(node, cpu_cost=0) for node in scenario.network.nodes)
    links = tuple(replace(link, capacity=None) for link in scenario.network.links)
    return replace(
        scenario,
        network=replace(scenario.network, nodes=nodes, links=links),
        requests=tuple(map(_without_limits, scenario.requests)),
        vnfs={name: Vnf(vnf.delay_ms, vnf.command, vnf.one_armed) for name, vnf in scenario.vnfs.items()},
        instances=(),
    )


def _without_limits(request: Request) -> Request:
    return replace(
        request,
        max_delay_ms=None,
        apart=(),
        together=(),
        split=False,
        reject_cost=None,
        standby=False,
        min_availability=0,
    )
