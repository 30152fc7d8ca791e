"""The plan checker. It recomputes everything from the scenario and shares no logic with the solvers.

It reads the scenario's fields directly, and not through the definitions in `placement.model` that the solvers use. A
mistake in one of the two then shows up as a disagreement.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import filterfalse, pairwise

from placement.model.plan import Chain, Instance, Plan
from placement.model.scenario import Request
from topologies.network import Hop


def check_plan(plan: Plan) -> list[str]:
    """Return a sentence for every rule that the plan breaks: none when it is valid."""
    # Each group of checks assumes that the groups before it have passed.
    for checks in ((_references, _coverage), (_shapes,), (_request_limits, _protection, _totals)):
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
        if (existing := plan.scenario.instance.get(instance.id, instance)) != instance:
            yield f"instance {instance.id!r} already runs as {existing.vnf!r} on {existing.node!r}, and cannot change"
    for chain in plan.chains:
        if chain.request not in plan.scenario.request:
            yield f"there is a chain for {chain.request!r}, which is not a request"
        for name in (name for each in chain.with_standby for name in each.instances):
            if name not in plan.instance:
                yield f"request {chain.request!r}: there is no instance {name!r}"


def _coverage(plan: Plan) -> Iterator[str]:
    """Check that each request is either rejected or carried in full."""
    rejected = Counter(plan.rejected)
    for name, count in rejected.items():
        if name not in plan.scenario.request:
            yield f"{name!r} is rejected, but is not a request"
        elif count > 1:
            yield f"request {name!r} is rejected {count} times"
    for request in plan.scenario.requests:
        sizes = [request.size if chain.size is None else chain.size for chain in plan.chains_of.get(request.name, ())]
        if request.name in rejected:
            if request.reject_cost is None:
                yield f"request {request.name!r} is rejected, but has no reject_cost"
            if sizes:
                yield f"request {request.name!r} is rejected, but has a chain"
        elif not sizes or (len(sizes) > 1 and not request.split):
            yield f"request {request.name!r} has {len(sizes)} chains instead of one"
        elif sum(sizes) != request.size:
            carry = "its chain carries" if len(sizes) == 1 else "its chains carry"
            yield f"request {request.name!r}: {carry} {sum(sizes)} units, but its size is {request.size}"
        elif any(size < 1 or size != int(size) for size in sizes):
            yield f"request {request.name!r}: its parts are {sizes}, but each must be a whole number above 0"


def _each_chain(plan: Plan) -> Iterator[tuple[Request, Chain, int, str]]:
    """Every chain and standby, with its request, the units that enter it, and its name in a message."""
    for chain in plan.chains:
        request = plan.scenario.request[chain.request]
        size = request.size if chain.size is None else chain.size
        yield request, chain, size, f"request {request.name!r}"
        if chain.standby is not None:
            yield request, chain.standby, size, f"the standby of request {request.name!r}"


def _shapes(plan: Plan) -> Iterator[str]:
    for request, chain, _, name in _each_chain(plan):
        for fault in _shape(plan, request, chain):
            yield f"{name}: {fault}"


def _shape(plan: Plan, request: Request, chain: Chain) -> Iterator[str]:
    stages = [plan.instance[name] for name in chain.instances]
    passed = [stage.vnf for stage in stages]
    if passed != list(request.chain):
        yield f"passes {passed}, but its chain is {list(request.chain)}"
    if len(chain.segments) != len(stages) + 1:
        yield f"has {len(chain.segments)} segments, but {len(stages)} stages need {len(stages) + 1}"
        return
    stops = [request.ingress, *(stage.node for stage in stages), request.egress]
    for number, (segment, (start, end)) in enumerate(zip(chain.segments, pairwise(stops), strict=True), 1):
        if not segment or segment[0] != start or segment[-1] != end:
            yield f"segment {number} is {list(segment)}, but must run from {start!r} to {end!r}"
        for hop in filterfalse(plan.scenario.network.link.__contains__, pairwise(segment)):
            yield f"segment {number} goes from {hop[0]!r} to {hop[1]!r}, which no link joins"


def _request_limits(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    nats = {instance.id for instance in plan.instances if scenario.vnf(instance.vnf).nat}
    for request, chain, _, name in _each_chain(plan):
        for nat in sorted(nats.intersection(chain.instances)):
            if chain.instances.count(nat) > 1:
                yield f"{name}: visits the NAT {nat!r} more than once"
        if request.max_delay_ms is not None:
            delay = math.fsum(scenario.network.link[hop].delay_ms or 0 for hop in pairwise(chain.path))
            delay += math.fsum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
            if delay > request.max_delay_ms + 1e-9:
                yield f"{name}: takes {delay:g} ms, over its limit of {request.max_delay_ms:g} ms"
        for group in request.apart:
            for node, count in _hosts(plan, chain, group).items():
                if count > 1:
                    yield f"{name}: {list(group)} must be apart, but {count} stages are on {node!r}"
        for group in request.together:
            if len(hosts := _hosts(plan, chain, group)) > 1:
                yield f"{name}: {list(group)} must be together, but are on {list(hosts)}"


def _hosts(plan: Plan, chain: Chain, group: tuple[str, ...]) -> Counter[str]:
    return Counter(plan.instance[name].node for name in chain.instances if plan.instance[name].vnf in group)


def _protection(plan: Plan) -> Iterator[str]:
    nodes = plan.scenario.network.node
    for chain in plan.chains:
        request = plan.scenario.request[chain.request]
        if chain.standby is None and request.standby:
            yield f"request {request.name!r}: a chain has no standby"
        if chain.standby is None and not request.min_availability:
            continue
        pops = [{plan.instance[name].node for name in each.instances} for each in chain.with_standby]
        if len(pops) > 1 and (shared := pops[0] & pops[1]):
            yield f"request {request.name!r}: the standby shares {sorted(shared)} with its chain"
        reached = 1 - math.prod(1 - math.prod(nodes[name].availability for name in sorted(each)) for each in pops)
        if reached < request.min_availability - 1e-12:
            yield f"request {request.name!r}: has an availability of {reached:.12g}, under {request.min_availability}"


def _totals(plan: Plan) -> Iterator[str]:
    """Add up what the chains take, and check it against the limits and the cost."""
    scales = {name: Fraction(str(vnf.scale)) for name, vnf in plan.scenario.vnfs.items() if vnf.scale != 1}
    load: Counter[str] = Counter()
    visits: Counter[str] = Counter()
    # Counted by size, because a Counter counts a whole segment much faster than a loop adds up its hops.
    crossings: defaultdict[int, Counter[Hop]] = defaultdict(Counter)
    for request, chain, entering, _ in _each_chain(plan):
        size = entering
        visits.update(chain.instances)
        for position, segment in enumerate(chain.segments):
            crossings[size].update(pairwise(segment))
            if position < len(chain.instances):
                load[chain.instances[position]] += size
                size = math.ceil(size * scales.get(request.chain[position], 1))
    carried: Counter[Hop] = Counter()
    for size, hops in crossings.items():
        carried.update({hop: size * count for hop, count in hops.items()})
    for instance in plan.instances:
        for fault in _instance(plan, instance, load[instance.id], visits[instance.id]):
            yield f"instance {instance.id!r} {fault}"
    yield from _counts(plan)
    yield from _link_capacities(plan, carried)
    yield from _claims(plan, carried)


def _instance(plan: Plan, instance: Instance, load: int, visits: int) -> Iterator[str]:
    vnf = plan.scenario.vnf(instance.vnf)
    units = vnf.units or vnf.cpus * plan.scenario.network.node[instance.node].units_per_cpu
    if load > units:
        limit = "its CPU has" if vnf.units is None and vnf.cpus == 1 else "it can serve"
        yield f"carries {load} units, but {limit} {units}"
    if visits > 1 and not vnf.shared:
        yield f"serves {visits} stages, but {instance.vnf!r} is not shared"
    if instance.id not in plan.scenario.instance:
        if not load:
            yield "serves no request"
        if vnf.nodes is not None and instance.node not in vnf.nodes:
            yield f"is on {instance.node!r}, where {instance.vnf!r} may not run"


def _counts(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    running = {**scenario.instance, **plan.instance}.values()
    cpus: Counter[str] = Counter()
    for instance in running:
        cpus[instance.node] += scenario.vnf(instance.vnf).cpus
    for name, count in Counter(instance.node for instance in running).items():
        if cpus[name] > scenario.network.node[name].cpus:
            taking = "" if cpus[name] == count else f" that take {cpus[name]} CPUs"
            yield f"node {name!r} runs {count} instances{taking}, but has {scenario.network.node[name].cpus} CPUs"
    for name, count in Counter(instance.vnf for instance in running).items():
        if (most := scenario.vnf(name).max_instances) is not None and count > most:
            yield f"there are {count} instances of {name!r}, over its max_instances of {most}"


def _link_capacities(plan: Plan, carried: Counter[Hop]) -> Iterator[str]:
    for hop, units in carried.items():
        capacity = plan.scenario.network.link[hop].capacity
        if capacity is not None and units > capacity:
            yield f"the link from {hop[0]!r} to {hop[1]!r} carries {units} units, over its capacity of {capacity}"


def _claims(plan: Plan, carried: Counter[Hop]) -> Iterator[str]:
    scenario, network = plan.scenario, plan.scenario.network
    new = [
        (scenario.vnf(each.vnf), network.node[each.node]) for each in plan.instances if each.id not in scenario.instance
    ]
    opened = {node.name for _, node in new} - {instance.node for instance in scenario.instances}
    opening = math.fsum(network.node[name].opening_cost for name in opened)
    links = math.fsum(network.link[hop].cost * units for hop, units in carried.items())
    instances = math.fsum(vnf.cost + vnf.cpus * node.cpu_cost for vnf, node in new)
    rejections = math.fsum(scenario.request[name].reject_cost or 0 for name in plan.rejected)
    total = opening + links + instances + rejections
    for part, claimed, actual in (
        ("opening", plan.cost.opening, opening),
        ("links", plan.cost.links, links),
        ("instances", plan.cost.instances, instances),
        ("rejections", plan.cost.rejections, rejections),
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
