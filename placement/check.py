"""The plan checker. It recomputes everything from the scenario and shares no logic with the solvers.

It reads the scenario's fields directly, and not through the definitions in `placement.model` that the solvers use. A
mistake in one of the two then shows up as a disagreement.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from topologies.network import Hop


def check_plan(plan: Plan) -> list[str]:
    """Return a sentence for every rule that the plan breaks: none when it is valid."""
    # Each group of checks assumes that the groups before it have passed.
    for checks in ((_references,), (_shapes,), (_request_limits, _cpus, _link_capacities, _claims)):
        if faults := [fault for check in checks for fault in check(plan)]:
            return faults
    return []


def _references(plan: Plan) -> Iterator[str]:
    for name, count in Counter(instance.id for instance in plan.instances).items():
        if count > 1:
            yield f"instance {name!r} is listed {count} times"
    for instance in plan.instances:
        if instance.node not in plan.scenario.network.node:
            yield f"instance {instance.id!r} is on {instance.node!r}, which is not a node"
    served = Counter(chain.request for chain in plan.chains)
    for request in plan.scenario.requests:
        if served[request.name] != 1:
            yield f"request {request.name!r} has {served[request.name]} chains instead of one"
    for chain in plan.chains:
        if chain.request not in plan.scenario.request:
            yield f"there is a chain for {chain.request!r}, which is not a request"
        for name in chain.instances:
            if name not in plan.instance:
                yield f"request {chain.request!r}: there is no instance {name!r}"


def _shapes(plan: Plan) -> Iterator[str]:
    for chain in plan.chains:
        for fault in _shape(plan, plan.scenario.request[chain.request], chain):
            yield f"request {chain.request!r}: {fault}"


def _shape(plan: Plan, request: Request, chain: Chain) -> Iterator[str]:
    stages = [plan.instance[name] for name in chain.instances]
    passed = [stage.vnf for stage in stages]
    if passed != list(request.chain):
        yield f"passes {passed}, but its chain is {list(request.chain)}"
    if chain.size not in (None, request.size):
        yield f"its chain carries {chain.size} units, but its size is {request.size}"
    if len(chain.segments) != len(stages) + 1:
        yield f"has {len(chain.segments)} segments, but {len(stages)} stages need {len(stages) + 1}"
        return
    stops = [request.ingress, *(stage.node for stage in stages), request.egress]
    for number, (segment, (start, end)) in enumerate(zip(chain.segments, pairwise(stops), strict=True), 1):
        if not segment or segment[0] != start or segment[-1] != end:
            yield f"segment {number} is {list(segment)}, but must run from {start!r} to {end!r}"
        for hop in pairwise(segment):
            if hop not in plan.scenario.network.link:
                yield f"segment {number} goes from {hop[0]!r} to {hop[1]!r}, which no link joins"


def _request_limits(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    for chain in plan.chains:
        request = scenario.request[chain.request]
        if request.max_delay_ms is not None:
            delay = math.fsum(scenario.network.link[hop].delay_ms or 0 for hop in pairwise(chain.path))
            delay += math.fsum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
            if delay > request.max_delay_ms + 1e-9:
                yield f"request {request.name!r}: takes {delay:g} ms, over its limit of {request.max_delay_ms:g} ms"
        for group in request.apart:
            for node, count in _hosts(plan, chain, group).items():
                if count > 1:
                    yield f"request {request.name!r}: {list(group)} must be apart, but {count} stages are on {node!r}"
        for group in request.together:
            if len(hosts := _hosts(plan, chain, group)) > 1:
                yield f"request {request.name!r}: {list(group)} must be together, but are on {list(hosts)}"


def _hosts(plan: Plan, chain: Chain, group: tuple[str, ...]) -> Counter[str]:
    return Counter(plan.instance[name].node for name in chain.instances if plan.instance[name].vnf in group)


def _cpus(plan: Plan) -> Iterator[str]:
    nodes = plan.scenario.network.node
    load: Counter[str] = Counter()
    for chain in plan.chains:
        for name in chain.instances:
            load[name] += plan.scenario.request[chain.request].size
    for instance in plan.instances:
        units = nodes[instance.node].units_per_cpu
        if not load[instance.id]:
            yield f"instance {instance.id!r} serves no request"
        elif load[instance.id] > units:
            yield f"instance {instance.id!r} carries {load[instance.id]} units, but its CPU has {units}"
    for name, count in Counter(instance.node for instance in plan.instances).items():
        if count > nodes[name].cpus:
            yield f"node {name!r} runs {count} instances, but has {nodes[name].cpus} CPUs"


def _crossings(plan: Plan) -> Counter[Hop]:
    units: Counter[Hop] = Counter()
    for chain in plan.chains:
        size = plan.scenario.request[chain.request].size
        for hop in pairwise(chain.path):
            units[hop] += size
    return units


def _link_capacities(plan: Plan) -> Iterator[str]:
    for hop, units in _crossings(plan).items():
        capacity = plan.scenario.network.link[hop].capacity
        if capacity is not None and units > capacity:
            yield f"the link from {hop[0]!r} to {hop[1]!r} carries {units} units, over its capacity of {capacity}"


def _claims(plan: Plan) -> Iterator[str]:
    network = plan.scenario.network
    opening = math.fsum(network.node[name].opening_cost for name in {instance.node for instance in plan.instances})
    links = math.fsum(network.link[hop].cost * units for hop, units in _crossings(plan).items())
    total = opening + links
    for part, claimed, actual in (
        ("opening", plan.cost.opening, opening),
        ("links", plan.cost.links, links),
        ("total", plan.cost.total, total),
    ):
        if not _same(claimed, actual):
            yield f"cost.{part} says {claimed:.15g}, but it is {actual:.15g}"
    if _same(plan.lower_bound, total):
        return
    if plan.lower_bound > total:
        yield f"lower_bound says {plan.lower_bound:.15g}, but this plan costs only {total:.15g}"
    elif plan.optimal:
        yield f"optimal says true, but the lower bound of {plan.lower_bound:.15g} does not prove {total:.15g}"


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-6)
