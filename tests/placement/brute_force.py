"""Tiny random scenarios with every constraint, and their optimum by trying everything. Nothing here is the solvers'."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, count, islice, pairwise, product
from operator import itemgetter
from random import Random
from typing import NamedTuple

import pytest

from placement.model.scenario import Instance, Request, Scenario, Vnf
from placement.solvers.interface import Route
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


NEW_KEYS = (
    *("cpu_cost", "cpus", "units", "cost", "scale", "nodes", "max_instances", "shared", "nat", "instances"),
    *("split", "reject_cost", "standby", "min_availability"),
)


@cache
def rich_scenario(seed, keys=None):
    """Up to 4 nodes, 3 requests and 5 stages, with some `keys` of version 2: by default, a random few."""
    random = Random(f"rich {seed}")
    keys = keys or random.sample(NEW_KEYS, random.choice([1, 2, 3, 5, 8, len(NEW_KEYS)]))
    values = COSTS[random.choice(["whole", "whole", "whole", "decimal", "endless"])]
    names = "abcd"[: random.choice([2, 3, 3, 4, 4])]
    # Trying every way to split a request is only possible while it is small.
    sizes, units = random.choice(
        [([1, 2, 3, 4], [2, 3, 5, 6])] * 2 + [([30, 100, 150], [110, 200, 330])] * ("split" not in keys)
    )

    def drawn(**choices):
        return {key: random.choice(choices[key]) for key in choices if key in keys and random.random() < 0.6}

    dear = random.choice([1, 10])
    nodes = [
        Node(
            n,
            random.choice([0, 2, 3, 4, 6]),
            random.choice(units),
            dear * random.choice(values),
            **drawn(cpu_cost=values),
        )
        for n in names
    ]
    if "min_availability" in keys:
        nodes = [replace(node, availability=random.choice([0.7, 0.9, 0.9, 0.99, 1])) for node in nodes]
    capacities = [None] * 6 + [*units[1:], 2 * units[-1]]
    pairs = list(combinations(names, 2))
    links = [
        Link(ends, random.choice(values), random.choice(capacities), random.choice([None, *values]))
        for ends in random.sample(pairs, min(len(pairs), random.choice([2, 3, 4, 4])))
    ]
    vnfs = {
        name: Vnf(
            random.choice([0, *values[:2]]),
            **drawn(cpus=[2, 3], units=units, cost=values, scale=[0.3, 0.5, 0.5, 0.7, 1.1, 2], max_instances=[1, 2, 3]),
            **drawn(nodes=[tuple(random.sample(names, len(names) // 2 + 1))], shared=[False], nat=[True]),
        )
        for name in "fg"
    }
    existing = []
    for number in range(random.choice([1, 2, 3]) * ("instances" in keys)):
        node, vnf = random.choice(nodes), random.choice("fg")
        cpus = vnfs[vnf].cpus + sum(vnfs[each.vnf].cpus for each in existing if each.node == node.name)
        if cpus <= node.cpus and sum(each.vnf == vnf for each in existing) != vnfs[vnf].max_instances:
            # The second id is one that a new instance would be given.
            existing.append(
                Instance(random.choice([f"old{number}", f"{vnf}.{number + 1}@{node.name}"]), node.name, vnf)
            )
    requests, stages_left = [], 5
    for number in range(random.choice([1, 2, 2, 3])):
        more = drawn(
            split=[True], reject_cost=[0, values[2], 5, 20, 40 * sizes[-1]], min_availability=[0.8, 0.9, 0.95, 0.99]
        )
        more |= drawn(standby=[True, True, False])
        protected = more.get("standby") or "min_availability" in more
        length = min(stages_left, random.choice([0, 1, 1, 2, 2, 2, 3]), 3 - bool(protected) - ("split" in more))
        chain = tuple(random.choices("ffg", k=length))
        stages_left -= length
        groups = [(tuple(dict.fromkeys(chain[:2])),) if length > 1 and random.random() < 0.12 else () for _ in "at"]
        limit = sum(random.choices(values, k=5)) if random.random() < 0.2 else None
        size = random.choice(sizes if "split" not in more else [2] if protected else [3, 4] if length < 2 else [2, 3])
        requests.append(Request(f"r{number}", *random.choices(names, k=2), chain, size, limit, *groups, **more))
    return Scenario(Network(tuple(nodes), tuple(links)), tuple(requests), vnfs, instances=tuple(existing))


@cache
def tiny_optimum(seed):
    return optimum(tiny_scenario(seed))


@cache
def rich_optimum(seed, keys=None):
    return optimum(rich_scenario(seed, keys))


def optimum(scenario, pinned=None):
    """The least cost of a plan, or `None`. `pinned` maps request names to routes that must stay, instances included."""
    search = _Enumeration(scenario, pinned or {})
    return None if search.routes is None else float(search.cost)


def best_routes(scenario, pinned=None):
    """The routes of a plan of the least cost, or `None`."""
    return _Enumeration(scenario, pinned or {}).routes


class _Placed(NamedTuple):
    """A chain or a standby whose stages have nodes, but no instances yet."""

    request: Request
    sizes: tuple
    hosts: tuple
    walks: list
    """The cost, hop loads and segments of each way to join the stages, cheapest first."""
    is_standby: bool = False


class _Enumeration:
    """Tries every way to serve each request in turn, and leaves a branch once it costs as much as the best plan."""

    def __init__(self, scenario, pinned):
        self.scenario, self.pinned = scenario, pinned
        self.cost, self.routes = math.inf, None
        self.existing = {}
        for instance in scenario.instances:
            self.existing[instance.node, sum(node == instance.node for node, _ in self.existing)] = instance.vnf
        self.running = {key: (vnf, 0) for key, vnf in self.existing.items()}
        self.carried = Counter()
        for name, routes in pinned.items():
            request = scenario.request[name]
            for route in routes:
                sizes = _sizes(scenario, request, route.size or request.size)
                for each in filter(None, (route, route.standby)):
                    for key, vnf, size in zip(each.instances, request.chain, sizes[:-1], strict=True):
                        self.running[key] = (vnf, self.running.get(key, (vnf, 0))[1] + size)
                    self.carried += _hop_loads(each.segments, sizes)
        self.placements = cache(lambda request, size: _placements(scenario, request, size))
        free = [request for request in scenario.requests if request.name not in pinned]
        # A request that has no plan alone has none beside the others, and that is much quicker to find out.
        alone = (replace(scenario, requests=(request,)) for request in free if len(scenario.requests) > 1)
        if all(best_routes(each) is not None for each in alone):
            rejections = sum(_exactly(scenario.request[name].reject_cost) for name in pinned if not pinned[name])
            order = sorted(free, key=lambda request: (request.split, request.reject_cost is not None))
            self.serve(order, [], rejections)

    def serve(self, requests, placed, rejections, parts=(), first=0):
        """Give the `parts` that remain of the first request their chains, and then serve the others."""
        hosting = self.hosting(placed)
        if hosting is None:
            return
        spent = hosting[0] + rejections + _link_cost(self.scenario, self.carried)
        if spent + sum(each.walks[0][0] for each in placed) >= self.cost:
            return
        if not requests:
            self.route(placed, hosting[1], [], self.carried, spent)
        elif parts:
            for number, chains in islice(enumerate(self.protected(requests[0], parts[0])), first, None):
                after = number if parts[1:2] == parts[:1] else 0  # parts of one size are tried in one order only
                self.serve(requests if parts[1:] else requests[1:], placed + chains, rejections, parts[1:], after)
        else:
            request = requests[0]
            if request.reject_cost is not None:
                self.serve(requests[1:], placed, rejections + _exactly(request.reject_cost))
            for sizes in _partitions(request.size, request.size) if request.split else [(request.size,)]:
                self.serve(requests, placed, rejections, sizes)

    def protected(self, request, size):
        """Every chain that is available enough by itself, and every pair of a chain and a standby that is."""
        chains = self.placements(request, size)
        failing = [1 - math.prod(self.scenario.network.node[n].availability for n in set(c.hosts)) for c in chains]
        for i, chain in enumerate(chains):
            if not request.standby and 1 - failing[i] >= request.min_availability - 1e-12:
                yield [chain]
                continue
            for j, standby in enumerate(chains[i:], i):  # which of the two is the standby makes no difference
                if (
                    set(chain.hosts).isdisjoint(standby.hosts)
                    and 1 - failing[i] * failing[j] >= request.min_availability - 1e-12
                ):
                    yield [chain, standby._replace(is_standby=True)]

    def hosting(self, placed):
        """The least cost of instances for these chains, and the instance of each (chain, position). Or `None`.

        Costs and limits only grow with the number of instances, so each node and type is packed into the fewest.
        """
        scenario, nodes = self.scenario, self.scenario.network.node
        stages = {}
        for number, chain in enumerate(placed):
            for position, at in enumerate(zip(chain.hosts, chain.request.chain, strict=True)):
                stages.setdefault(at, []).append((number, position, chain.sizes[position]))
        types, keys = {key: vnf for key, (vnf, _) in self.running.items()}, {}
        for (node, vnf), held in stages.items():
            kind = scenario.vnf(vnf)
            units = kind.units or kind.cpus * nodes[node].units_per_cpu
            if max(size for _, _, size in held) > units:
                return None
            instances = [key for key in self.running if key[0] == node and types[key] == vnf]
            loads = [self.running[key][1] for key in instances]
            while (packed := _packed(held, loads, units, kind)) is None:
                instances.append(next((node, n) for n in count() if (node, n) not in types))
                types[instances[-1]] = vnf
                loads.append(0)
            keys |= {stage[:2]: instances[i] for stage, i in zip(held, packed, strict=True)}
        cost, cpus = 0, Counter()
        for key, vnf in types.items():
            kind, node = scenario.vnf(vnf), nodes[key[0]]
            cpus[node.name] += kind.cpus
            too_many = kind.max_instances is not None and list(types.values()).count(vnf) > kind.max_instances
            if too_many or cpus[node.name] > node.cpus:
                return None
            if key not in self.existing:
                if kind.nodes is not None and node.name not in kind.nodes:
                    return None
                cost += _exactly(kind.cost) + kind.cpus * _exactly(node.cpu_cost)
        opened = cpus.keys() - {node for node, _ in self.existing}
        return cost + sum(_exactly(nodes[node].opening_cost) for node in opened), keys

    def route(self, placed, keys, chosen, carried, spent):
        """Choose a walk for each chain after the `chosen` ones, within the capacities, and keep a better plan."""
        if len(chosen) < len(placed):
            later = sum(each.walks[0][0] for each in placed[len(chosen) + 1 :])
            for cost, loads, segments in placed[len(chosen)].walks:
                if spent + cost + later >= self.cost:
                    break
                if _within_capacity(self.scenario, carried + loads):
                    self.route(placed, keys, [*chosen, segments], carried + loads, spent + cost)
            return
        routes = dict.fromkeys(self.scenario.request, ()) | dict(self.pinned)
        for number, (chain, segments) in enumerate(zip(placed, chosen, strict=True)):
            name, size = chain.request.name, None if chain.sizes[0] == chain.request.size else chain.sizes[0]
            route = Route(tuple(keys[number, position] for position in range(len(chain.hosts))), segments, size)
            if chain.is_standby:
                routes[name] = (*routes[name][:-1], replace(routes[name][-1], standby=route))
            else:
                routes[name] += (route,)
        self.cost, self.routes = spent, routes


@cache
def _exactly(value):
    return Fraction(str(value))


def _sizes(scenario, request, size):
    sizes = [size]
    for vnf in request.chain:
        sizes.append(math.ceil(sizes[-1] * _exactly(scenario.vnf(vnf).scale)))
    return tuple(sizes)


def _partitions(total, largest):
    """Every way to write `total` as a sum of falling whole numbers up to `largest`."""
    if not total:
        yield ()
    for first in range(min(total, largest), 0, -1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def _hop_loads(segments, sizes):
    loads = Counter()
    for segment, size in zip(segments, sizes, strict=True):
        for hop in pairwise(segment):
            loads[hop] += size
    return loads


def _placements(scenario, request, size):
    """Each way to put the stages on nodes that obeys the pair rules, and has a walk that is fast and wide enough."""
    found, sizes = [], _sizes(scenario, request, size)
    for hosts in product([node.name for node in scenario.network.nodes if node.cpus], repeat=len(request.chain)):

        def of(group, hosts=hosts):
            return [node for node, vnf in zip(hosts, request.chain, strict=True) if vnf in group]

        if any(len(set(of(g))) < len(of(g)) for g in request.apart) or any(
            len(set(of(g))) > 1 for g in request.together
        ):
            continue
        stops = pairwise([request.ingress, *hosts, request.egress])
        walks = []
        for paths in product(*(list(_simple_paths(scenario.network, (start,), end)) for start, end in stops)):
            delay = sum(scenario.network.link[hop].delay_ms or 0 for path in paths for hop in pairwise(path))
            delay += sum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
            if request.max_delay_ms is None or delay <= request.max_delay_ms + 1e-9:
                loads = _hop_loads(paths, sizes)
                if _within_capacity(scenario, loads):
                    walks.append((_link_cost(scenario, loads), loads, paths))
        if walks:
            found.append(_Placed(request, sizes, hosts, sorted(walks, key=itemgetter(0))))
    return sorted(found, key=lambda placed: placed.walks[0][0])


def _simple_paths(network, path, end):
    if path[-1] == end:
        yield path
        return
    for node in network.neighbours[path[-1]]:
        if node not in path:
            yield from _simple_paths(network, (*path, node), end)


def _packed(stages, loads, units, kind, chosen=()):
    """An instance for each stage, which is a (chain, position, size), given the instances' `loads`. Or `None`."""
    if len(chosen) == len(stages):
        return chosen
    chain, _, size = stages[len(chosen)]
    visited = {i for stage, i in zip(stages, chosen, strict=False) if kind.nat and stage[0] == chain}
    for i, load in enumerate(loads):
        is_repeat = not load and 0 in loads[:i]  # one empty instance is as good as another
        if not is_repeat and load + size <= units and (kind.shared or not load) and i not in visited:
            found = _packed(stages, [*loads[:i], load + size, *loads[i + 1 :]], units, kind, (*chosen, i))
            if found is not None:
                return found
    return None


def _link_cost(scenario, carried):
    return sum(_exactly(scenario.network.link[hop].cost) * units for hop, units in carried.items())


def _within_capacity(scenario, carried):
    links = scenario.network.link
    return all(links[hop].capacity is None or units <= links[hop].capacity for hop, units in carried.items())


def fewest_bins(sizes, units):
    """The fewest CPUs that hold stages of one type."""
    stages = [(0, 0, size) for size in sorted(sizes, reverse=True)]
    return next(cpus for cpus in count() if _packed(stages, [0] * cpus, units, Vnf()) is not None)


def seeds(quick, total):
    """Seeds to parametrize a test with, of which only the first are in `make quick`."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]
