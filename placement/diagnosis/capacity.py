"""Requests that together need more instances or CPUs than there can be."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from chainsteer.wording import counted, listed
from placement.bound import by_component
from placement.bound.packing import fewest_cpus, needs
from placement.bound.walks import Walks
from placement.model.limits import (
    available_cpus,
    can_host,
    can_start,
    instance_cpus,
    instance_units,
    is_shared,
    most_new_instances,
    optional_limits,
)
from placement.model.scenario import Scenario
from placement.model.sizes import stage_sizes

_PACKING_KEYS = {"cpus", "units", "scale", "instances", "split"}
"""With any of these, a stage is no longer a fixed size to pack into one free CPU."""


def too_few_cpus(scenario: Scenario) -> Iterator[str]:
    """Name each connected component whose stages cannot be packed into its CPUs, where each instance is one CPU."""
    if any(key in _PACKING_KEYS for key, _ in optional_limits(scenario)):
        return
    walks = Walks.by_cost(scenario)
    whole = len(set(walks.components().values())) == 1
    for members, hosts in by_component(scenario, walks):
        requests = [scenario.requests[i] for i in members]
        if short := next((need for need in needs(scenario, requests, hosts) if sum(need.offers) < need.amount), None):
            who = "the requests" if whole else f"the requests in one component ({listed(r.name for r in requests)})"
            yield (
                f"{who} need at least {short.amount} {short.what}, and the nodes with CPUs "
                f"({listed(host.name for host in hosts)}) have {sum(short.offers)}. "
                "Raise `cpus` or `units_per_cpu`, or drop requests"
            )


def too_few_instances(scenario: Scenario) -> Iterator[str]:
    """Name each VNF type that cannot have the instances that it needs, or else say that all of them lack CPUs."""
    if scenario.version == 1:  # `too_few_cpus` proves more
        return
    nodes, cpus = scenario.network.nodes, 0
    for vnf, count in _fewest_instances(scenario).items():
        new, each = count - scenario.instance_count[vnf], instance_cpus(scenario, vnf)
        hosts = [node for node in nodes if can_start(scenario, vnf, node)]
        room = sum(available_cpus(scenario, node) // each for node in hosts)
        need = f"the requests need at least {counted(count, 'instance')} of {vnf!r}"
        if new > most_new_instances(scenario, vnf):
            yield f"{need}, and its `max_instances` is {scenario.vnf(vnf).max_instances}. Raise that, or drop requests"
        elif new > room:
            where = "" if scenario.vnf(vnf).nodes is None else ", add to its `nodes`"
            yield (
                f"{need}, of {counted(each, 'CPU')} each, and the nodes where it can run have room for "
                f"{room + scenario.instance_count[vnf]}. Raise their `cpus`{where}, or drop requests"
            )
        else:
            cpus += max(new, 0) * each
    if cpus > (free := sum(available_cpus(scenario, node) for node in nodes)):
        yield (
            f"the requests need at least {cpus} CPUs for new instances, and the nodes have {free} free. "
            "Raise `cpus`, or drop requests"
        )


def _fewest_instances(scenario: Scenario) -> dict[str, int]:
    """For each VNF type, a bound on its instances, as if all were as large as the largest."""
    whole: defaultdict[str, Counter[int]] = defaultdict(Counter)
    volume: Counter[str] = Counter()
    stages: Counter[str] = Counter()
    for request in scenario.requests:
        copies = 2 if request.standby else 1
        # Each part of a split request rounds up by itself, so the parts add up to no less than these sizes.
        for vnf, size in zip(request.chain, stage_sizes(scenario, request), strict=True):
            volume[vnf] += copies * size
            stages[vnf] += copies
            if not request.split:
                whole[vnf][size] += copies
    fewest = {}
    for vnf in volume:
        hosts = [node for node in scenario.network.nodes if can_host(scenario, node, 1, vnf)]
        units = max((instance_units(scenario, vnf, node) for node in hosts), default=1)
        packed = fewest_cpus(whole[vnf], units) if whole[vnf] else 0
        fewest[vnf] = max(packed, -(-volume[vnf] // units), 0 if is_shared(scenario, vnf) else stages[vnf])
    return fewest
