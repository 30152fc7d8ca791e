"""Tiny random scenarios with every constraint, and their optimum by trying everything. Nothing here is the solvers'."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, count, pairwise, product
from operator import itemgetter
from random import Random

import pytest

from placement.model.scenario import Request, Scenario, Vnf
from topologies.network import Link, Network, Node

COSTS = {
    "whole": [0, 1, 2, 3, 7],
    "decimal": [0.1, 0.2, 0.3, 0.75, 2.5],
    "endless": [1 / 3, math.pi, math.sqrt(2), 0.1 + 0.2, 1e-5 / 7],
}


@cache
def tiny_scenario(seed):
    """Up to 4 nodes, 3 requests and 6 stages. About half have no plan."""
    random = Random(seed)
    values = COSTS[random.choice(["whole", "whole", "decimal", "endless"])]
    names = "abcd"[: random.choice([1, 2, 3, 3, 4, 4, 4])]
    sizes, units = random.choice([([1, 2, 3], [3, 6]), ([2, 3, 4, 5], [5, 7, 9]), ([50, 300, 450, 700], [750, 1000])])
    dear = random.choice([1, 10])
    nodes = [Node(n, random.choice([0, 1, 2, 2, 3]), random.choice(units), dear * random.choice(values)) for n in names]
    capacities = [None, None, None, *units, sizes[-1], sizes[1]]
    links = [
        Link(ends, random.choice(values), random.choice(capacities), random.choice([None, *values]))
        for ends in combinations(names, 2)
        if random.random() < 0.75
    ][:5]
    vnfs = {name: Vnf(random.choice([0, *values[:2]])) for name in "fg"}
    requests, stages_left = [], 6
    for number in range(random.choice([1, 2, 3, 3, 3])):
        chain = tuple(random.choices("ffgh", k=min(stages_left, random.choice([0, 1, 1, 2, 2, 3]))))
        stages_left -= len(chain)

        def groups(chance, chain=chain):
            drawn = (tuple(dict.fromkeys(random.choices(chain, k=2))) for _ in range(2) if len(chain) > 1)
            return tuple(group for group in drawn if random.random() < chance)

        # A limit that is a sum of the delays in play is often met exactly.
        limit = sum(random.choices(values, k=3)) if random.random() < 0.35 else None
        ends = random.choices(names, k=2)
        requests.append(Request(f"r{number}", *ends, chain, random.choice(sizes), limit, groups(0.15), groups(0.2)))
    return Scenario(Network(tuple(nodes), tuple(links)), tuple(requests), vnfs)


def optimum(scenario, pinned=None):
    """The least cost of a plan, or `None`. `pinned` maps request names to routes that must stay, CPUs included."""
    pinned = pinned or {}
    nodes = scenario.network.node
    free = [request for request in scenario.requests if request.name not in pinned]
    running, carried = {}, Counter()
    for name, (route,) in pinned.items():
        request = scenario.request[name]
        for cpu, vnf in zip(route.instances, request.chain, strict=True):
            running[cpu] = (vnf, running.get(cpu, (vnf, 0))[1] + request.size)
        carried.update([hop for segment in route.segments for hop in pairwise(segment)] * request.size)
    best = math.inf
    for choice in product(*(list(_placements(scenario, request).items()) for request in free)):
        stages = {node: [] for node, _ in running}
        for request, (hosts, _) in zip(free, choice, strict=True):
            for node, vnf in zip(hosts, request.chain, strict=True):
                stages.setdefault(node, []).append((vnf, request.size))
        if all(
            fits(nodes[node], held, [cpu for (at, _), cpu in running.items() if at == node])
            for node, held in stages.items()
        ):
            spent = sum(_exactly(nodes[node].opening_cost) for node in stages) + _link_cost(scenario, carried)
            best = _cheapest_routing(scenario, [walks for _, walks in choice], carried, spent, best)
    return None if best == math.inf else float(best)


@cache
def tiny_optimum(seed):
    return optimum(tiny_scenario(seed))


@cache
def _exactly(value):
    return Fraction(str(value))


def _placements(scenario, request):
    """For each way to put the stages on nodes, the cost and hop loads of every walk that is fast enough."""
    found = {}
    hosts = [node.name for node in scenario.network.nodes if node.cpus]
    for placed in product(hosts, repeat=len(request.chain)):

        def of(group, placed=placed):
            return [node for node, vnf in zip(placed, request.chain, strict=True) if vnf in group]

        if any(len(set(of(g))) < len(of(g)) for g in request.apart) or any(
            len(set(of(g))) > 1 for g in request.together
        ):
            continue
        stops = pairwise([request.ingress, *placed, request.egress])
        walks = []
        for paths in product(*(list(_simple_paths(scenario.network, (start,), end)) for start, end in stops)):
            hops = [hop for path in paths for hop in pairwise(path)]
            delay = sum(scenario.network.link[hop].delay_ms or 0 for hop in hops)
            delay += sum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
            if request.max_delay_ms is None or delay <= request.max_delay_ms + 1e-9:
                walk = Counter({hop: times * request.size for hop, times in Counter(hops).items()})
                if _within_capacity(scenario, walk):
                    walks.append((_link_cost(scenario, walk), walk))
        if walks:
            found[placed] = sorted(walks, key=itemgetter(0))
    return found


def _simple_paths(network, path, end):
    if path[-1] == end:
        yield path
        return
    for node in network.neighbours[path[-1]]:
        if node not in path:
            yield from _simple_paths(network, (*path, node), end)


def fits(node, stages, cpus=()):
    """Whether a node holds the stages, each a (type, size), beside the CPUs in use, each a (type, load)."""
    if not stages:
        return True
    (vnf, size), *rest = stages
    for i, (running, load) in enumerate([*cpus, (vnf, 0)][: node.cpus]):
        if running == vnf and load + size <= node.units_per_cpu:
            after = [*cpus[:i], (vnf, load + size), *cpus[i + 1 :]]
            if fits(node, rest, after):
                return True
    return False


def _link_cost(scenario, carried):
    return sum(_exactly(scenario.network.link[hop].cost) * units for hop, units in carried.items())


def _within_capacity(scenario, carried):
    links = scenario.network.link
    return all(links[hop].capacity is None or units <= links[hop].capacity for hop, units in carried.items())


def _cheapest_routing(scenario, walks, carried, spent, best):
    """The least of `best` and what has been `spent` plus one walk for each request, within the capacities."""
    if not walks:
        return min(spent, best)
    for cost, walk in walks[0]:
        if spent + cost + sum(later[0][0] for later in walks[1:]) >= best:
            break
        if _within_capacity(scenario, carried + walk):
            best = _cheapest_routing(scenario, walks[1:], carried + walk, spent + cost, best)
    return best


def fewest_bins(sizes, units):
    """The fewest CPUs that hold stages of one type."""
    stages = [("f", size) for size in sorted(sizes, reverse=True)]
    return next(cpus for cpus in count() if fits(Node("a", cpus, units), stages))


def seeds(quick, total):
    """Seeds to parametrize a test with, of which only the first are in `make quick`."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]
