"""The plan checker. It recomputes everything from the scenario and shares no logic with the solvers.

It reads the scenario's fields directly, and not through the definitions in `placement.model` that the solvers use. A
mistake in one of the two then shows up as a disagreement.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction

from placement.model.plan import Chain, Plan, Segment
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
    scenario, nodes, instances = plan.scenario, plan.scenario.network.node, plan.instance
    if len(instances) < len(plan.instances):
        for name, count in Counter(instance.id for instance in plan.instances).items():
            if count > 1:
                yield f"instance {name!r} is listed {count} times"
    for instance in plan.instances:
        if instance.node not in nodes:
            yield f"instance {instance.id!r} is on {instance.node!r}, which is not a node"
        if (existing := scenario.instance.get(instance.id)) and existing != instance:
            yield f"instance {instance.id!r} already runs as {existing.vnf!r} on {existing.node!r}, and cannot change"
    for chain in plan.chains:
        if chain.request not in scenario.request:
            yield f"there is a chain for {chain.request!r}, which is not a request"
        for each in chain.with_standby:
            for name in each.instances:
                if name not in instances:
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
        elif min(sizes) < 1 or sizes != list(map(int, sizes)):
            yield f"request {request.name!r}: its parts are {sizes}, but each must be a whole number above 0"


def _each_chain(plan: Plan) -> Iterator[tuple[Request, Chain, int, str]]:
    """Every chain and standby, with its request, the units that enter it, and its name in a message."""
    requests = plan.scenario.request
    for chain in plan.chains:
        request = requests[chain.request]
        size = request.size if chain.size is None else chain.size
        yield request, chain, size, f"request {request.name!r}"
        if chain.standby is not None:
            yield request, chain.standby, size, f"the standby of request {request.name!r}"


def _hops(segments: Iterable[Segment]) -> Iterator[Hop]:
    return itertools.chain.from_iterable(map(itertools.pairwise, segments))


def _shapes(plan: Plan) -> Iterator[str]:
    # One pass over all hops is much quicker than one for each segment, which is needed only to name a fault.
    segments = itertools.chain.from_iterable(each.segments for chain in plan.chains for each in chain.with_standby)
    unlinked = set(itertools.filterfalse(plan.scenario.network.link.__contains__, _hops(segments)))
    for request, chain, _, name in _each_chain(plan):
        for fault in _shape(plan, request, chain, unlinked):
            yield f"{name}: {fault}"


def _shape(plan: Plan, request: Request, chain: Chain, unlinked: set[Hop]) -> Iterator[str]:
    instances, passed, ends = plan.instance, [], []
    for name in chain.instances:
        stage = instances[name]
        passed.append(stage.vnf)
        ends.append(stage.node)
    if passed != list(request.chain):
        yield f"passes {passed}, but its chain is {list(request.chain)}"
    if len(chain.segments) != len(passed) + 1:
        yield f"has {len(chain.segments)} segments, but {len(passed)} stages need {len(passed) + 1}"
        return
    start = request.ingress
    ends.append(request.egress)
    for index, segment in enumerate(chain.segments):
        end = ends[index]
        if not segment or segment[0] != start or segment[-1] != end:
            yield f"segment {index + 1} is {list(segment)}, but must run from {start!r} to {end!r}"
        if unlinked:
            for hop in filter(unlinked.__contains__, itertools.pairwise(segment)):
                yield f"segment {index + 1} goes from {hop[0]!r} to {hop[1]!r}, which no link joins"
        start = end


def _request_limits(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    nat_types = {name for name, vnf in scenario.vnfs.items() if vnf.nat}
    nats = {instance.id for instance in plan.instances if instance.vnf in nat_types}
    for request, chain, _, name in _each_chain(plan):
        for nat in sorted(nats.intersection(chain.instances)) if nats else ():
            if chain.instances.count(nat) > 1:
                yield f"{name}: visits the NAT {nat!r} more than once"
        if request.max_delay_ms is not None:
            delay = math.fsum(scenario.network.link[hop].delay_ms or 0 for hop in itertools.pairwise(chain.path))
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
    # Grouped by size, because a Counter counts a long list much faster than a loop adds up its entries.
    stages: defaultdict[int, list[str]] = defaultdict(list)
    segments: defaultdict[int, list[Segment]] = defaultdict(list)
    for request, chain, entering, _ in _each_chain(plan):
        size = entering
        if not scales:
            stages[size] += chain.instances
            segments[size] += chain.segments
            continue
        for name, vnf, segment in zip(chain.instances, request.chain, chain.segments, strict=False):
            stages[size].append(name)
            segments[size].append(segment)
            size = math.ceil(size * scales.get(vnf, 1))
        segments[size].append(chain.segments[-1])
    load = dict.fromkeys(plan.instance, 0)
    for size, names in stages.items():
        for name in names:
            load[name] += size
    carried: Counter[Hop] = Counter()
    for size, alike in segments.items():
        carried.update({hop: size * count for hop, count in Counter(_hops(alike)).items()})
    yield from _instances(plan, load, Counter(itertools.chain.from_iterable(stages.values())))
    yield from _counts(plan)
    yield from _link_capacities(plan, carried)
    yield from _claims(plan, carried)


def _instances(plan: Plan, loads: dict[str, int], visits: Counter[str]) -> Iterator[str]:
    scenario, nodes = plan.scenario, plan.scenario.network.node
    for instance in plan.instances:
        name, vnf, load = instance.id, scenario.vnf(instance.vnf), loads[instance.id]
        units = vnf.units or vnf.cpus * nodes[instance.node].units_per_cpu
        if load > units:
            limit = "its CPU has" if vnf.units is None and vnf.cpus == 1 else "it can serve"
            yield f"instance {name!r} carries {load} units, but {limit} {units}"
        if not vnf.shared and visits[name] > 1:
            yield f"instance {name!r} serves {visits[name]} stages, but {instance.vnf!r} is not shared"
        if name not in scenario.instance:
            if not load:
                yield f"instance {name!r} serves no request"
            if vnf.nodes is not None and instance.node not in vnf.nodes:
                yield f"instance {name!r} is on {instance.node!r}, where {instance.vnf!r} may not run"


def _counts(plan: Plan) -> Iterator[str]:
    scenario = plan.scenario
    running = Counter((each.node, each.vnf) for each in {**scenario.instance, **plan.instance}.values())
    cpus: Counter[str] = Counter()
    by_node: Counter[str] = Counter()
    by_type: Counter[str] = Counter()
    for (node, vnf), count in running.items():
        cpus[node] += count * scenario.vnf(vnf).cpus
        by_node[node] += count
        by_type[vnf] += count
    for name, count in by_node.items():
        if cpus[name] > scenario.network.node[name].cpus:
            taking = "" if cpus[name] == count else f" that take {cpus[name]} CPUs"
            yield f"node {name!r} runs {count} instances{taking}, but has {scenario.network.node[name].cpus} CPUs"
    for name, count in by_type.items():
        if (most := scenario.vnf(name).max_instances) is not None and count > most:
            yield f"there are {count} instances of {name!r}, over its max_instances of {most}"


def _link_capacities(plan: Plan, carried: Counter[Hop]) -> Iterator[str]:
    for hop, units in carried.items():
        capacity = plan.scenario.network.link[hop].capacity
        if capacity is not None and units > capacity:
            yield f"the link from {hop[0]!r} to {hop[1]!r} carries {units} units, over its capacity of {capacity}"


def _claims(plan: Plan, carried: Counter[Hop]) -> Iterator[str]:
    scenario, network = plan.scenario, plan.scenario.network
    started = Counter((each.vnf, each.node) for each in plan.instances if each.id not in scenario.instance)
    new = [(scenario.vnf(vnf), network.node[node], count) for (vnf, node), count in started.items()]
    opened = {node.name for _, node, _ in new} - {instance.node for instance in scenario.instances}
    opening = math.fsum(network.node[name].opening_cost for name in opened)
    links = math.fsum(network.link[hop].cost * units for hop, units in carried.items())
    instances = math.fsum(count * (vnf.cost + vnf.cpus * node.cpu_cost) for vnf, node, count in new)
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
