"""What a plan pays for: opening its PoPs, starting its instances, crossing links, and rejecting requests."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain as concatenated
from itertools import pairwise, repeat

from chainsteer.files.scalars import tidy
from placement.model.plan import Chain, Cost, Instance, Segment
from placement.model.scenario import Scenario
from placement.model.sizes import segment_sizes
from topologies.network import Link, Network, Node


def opening_cost(scenario: Scenario, node: Node) -> float:
    """What a plan pays, once, if it runs any instance at the node. Nothing, if one runs there already."""
    return 0 if node.name in scenario.instances_on else node.opening_cost


def instance_cost(scenario: Scenario, vnf: str, node: Node) -> float:
    """What a plan pays for each new instance of a VNF type at a node."""
    kind = scenario.vnf(vnf)
    return kind.cost + kind.cpus * node.cpu_cost


def link_cost(link: Link, units: int = 1) -> float:
    """What a plan pays when so many units cross a link once."""
    return units * link.cost


def path_cost(network: Network, path: Sequence[str]) -> float:
    """What one unit pays for the links along a path."""
    return math.fsum(link_cost(network.link[hop]) for hop in pairwise(path))


def plan_cost(
    scenario: Scenario, instances: Sequence[Instance], chains: Iterable[Chain], rejected: Iterable[str] = ()
) -> Cost:
    """The cost of a plan with these instances and chains, which leaves out the `rejected` requests."""
    node, link = scenario.network.node, scenario.network.link
    opening = math.fsum(opening_cost(scenario, node[name]) for name in {instance.node for instance in instances})
    new = Counter((each.vnf, each.node) for each in instances if each.id not in scenario.instance)
    running = _total((instance_cost(scenario, vnf, node[name]), count) for (vnf, name), count in new.items())
    # Grouped by size, because a Counter counts the hops much faster than a loop adds up their costs.
    segments: defaultdict[int, list[Segment]] = defaultdict(list)
    for chain in chains:
        sizes = segment_sizes(scenario, scenario.request[chain.request], chain.size)
        for each in chain.with_standby:
            for segment, units in zip(each.segments, sizes, strict=True):
                segments[units].append(segment)
    links = _total(
        (link_cost(link[hop], units), count)
        for units, alike in segments.items()
        for hop, count in Counter(concatenated.from_iterable(map(pairwise, alike))).items()
    )
    rejections = math.fsum(scenario.request[name].reject_cost or 0 for name in rejected)
    parts = (opening, links, running, rejections)
    return Cost(rounded_cost(sum(parts)), *map(rounded_cost, parts))


def _total(costs: Iterable[tuple[float, int]]) -> float:
    """The sum of costs that are each paid a number of times. It is rounded only once, which products would not be."""
    return math.fsum(concatenated.from_iterable(repeat(cost, count) for cost, count in costs))


def rounded_cost(amount: float) -> float:
    """A cost without the noise of binary fractions: 0.3 for 0.1 + 0.2, and 3 for 3.0."""
    return tidy(round(float(amount), 9))
