"""Requests that could not be served even with the network to themselves."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from chainsteer.wording import counted, listed
from placement.bound.walks import Walks
from placement.model.delays import generous_delay_budget, has_delay_limit, vnf_delay
from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_carry,
    can_host,
    instance_cpus,
    instance_units,
    is_host,
    is_shared,
    link_capacity,
    most_new_instances,
    together_stages,
)
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes, stage_sizes
from topologies.network import Link, Node

_SPLIT = "let the request be divided with `split: true`"


class _Components:
    """A union-find over the nodes. Each component counts its hosts, with one node standing for all that are alike."""

    def __init__(self, scenario: Scenario) -> None:
        nodes = scenario.network.nodes
        named = {name for vnf in scenario.vnfs.values() for name in vnf.nodes or ()}.union(scenario.instances_on)
        alike: dict[object, Node] = {}
        self._parent = {node.name: node.name for node in nodes}
        self._hosts = {node.name: Counter[Node]() for node in nodes}
        for node in filter(is_host, nodes):
            kind = node.name if node.name in named else (node.cpus, node.units_per_cpu)
            self._hosts[node.name][alike.setdefault(kind, node)] = 1
        self.kinds = list(alike.values())

    def root(self, name: str) -> str:
        while self._parent[name] != name:
            self._parent[name] = self._parent[self._parent[name]]
            name = self._parent[name]
        return name

    def hosts(self, name: str) -> Counter[Node]:
        return self._hosts[self.root(name)]

    def join(self, link: Link) -> None:
        small, large = sorted(map(self.root, link.ends), key=lambda root: len(self._hosts[root]))
        if small != large:
            self._parent[small] = large
            self._hosts[large].update(self._hosts.pop(small))


def least_stage_sizes(scenario: Scenario, request: Request) -> tuple[int, ...]:
    """The least that one chain of a request takes at each stage. A part of a split request can be a single unit."""
    return stage_sizes(scenario, request, 1 if request.split else None)


def new_instances(scenario: Scenario, node: Node, stages: Iterable[tuple[str, int]]) -> Counter[str]:
    """A bound on the instances of each type that a node must start for stages of one chain, each a (type, size)."""
    sizes: dict[str, list[int]] = {}
    for vnf, size in stages:
        sizes.setdefault(vnf, []).append(size)
    needed: Counter[str] = Counter()
    for vnf, held in sizes.items():
        can_share = is_shared(scenario, vnf) and not scenario.vnf(vnf).nat
        each = max(1, instance_units(scenario, vnf, node) // min(held)) if can_share else 1
        needed[vnf] = -(-len(held) // each)
    return needed - Counter(instance.vnf for instance in scenario.instances_on.get(node.name, ()))


def has_cpus_for(scenario: Scenario, node: Node, new: Counter[str]) -> bool:
    """Whether a node has the free CPUs for so many new instances of each VNF type."""
    return sum(instance_cpus(scenario, vnf) * count for vnf, count in new.items()) <= available_cpus(scenario, node)


def impossible_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests that cannot reach their egress, or the nodes that their stages need."""
    network = scenario.network
    connected, reachable = _Components(scenario), _Components(scenario)
    for link in network.links:
        connected.join(link)
    # The requests go from the largest to the smallest, so `reachable` only ever gains links.
    # Each counts with its smallest segment: that much must cross every link on its way.
    sizes = {r.name: min(segment_sizes(scenario, r, 1 if r.split else None)) for r in scenario.requests}
    narrow = sorted(network.links, key=link_capacity)
    too_large = cache(lambda vnf, size: _no_instance(scenario, connected.kinds, vnf, size))
    known: dict[object, str | None] = {}
    for request in sorted(scenario.requests, key=lambda request: -sizes[request.name]):
        size, stages = sizes[request.name], least_stage_sizes(scenario, request)
        while narrow and can_carry(narrow[-1], size):
            reachable.join(narrow.pop())
        ends = f"{request.ingress!r} to {request.egress!r}"
        region = reachable.root(request.ingress)
        fault: str | None
        if request.chain and not connected.kinds:
            fault = "has stages and no node has a CPU. Give a node `cpus`"
        elif unfit := next(filter(None, map(too_large, request.chain, stages)), None):
            fault = unfit
        elif connected.root(request.ingress) != connected.root(request.egress):
            fault = f"has no path from {ends}: they are in different components. Add a link between those"
        elif region != reachable.root(request.egress):
            fault = (
                f"has size {scenario.bare_amount(size)}, and every path from {ends} has a link of less capacity. "
                f"Raise `capacity` to {scenario.bare_amount(size)} along one, or {_SPLIT}"
            )
        else:
            kind = (region, size, stages, request.chain, request.apart, request.together)
            if kind not in known:
                known[kind] = _no_room(scenario, request, reachable.hosts(region)) if request.chain else None
            fault = known[kind]
        if fault:
            yield f"request {request.name!r} {fault}"


def slow_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests whose delay limit is below their fastest route."""
    limited = [request for request in scenario.requests if has_delay_limit(request)]
    if not limited:
        return
    smallest_parts = [replace(request, size=1) if request.split else request for request in limited]
    fastest = Walks.by_delay(scenario).shortest(smallest_parts).tolist()
    for request, on_links in zip(limited, fastest, strict=True):
        if on_links > generous_delay_budget(scenario, request):
            in_vnfs = vnf_delay(scenario, request)
            yield (
                f"request {request.name!r} allows {request.max_delay_ms:.15g} ms, and no route takes less than "
                f"{on_links + in_vnfs:.15g} ms ({on_links:.15g} on links, {in_vnfs:.15g} in VNFs). "
                f"Raise its `max_delay_ms` to at least {on_links + in_vnfs:.15g}"
            )


def _no_instance(scenario: Scenario, hosts: list[Node], vnf: str, size: int) -> str | None:
    """Why no instance of a VNF type on any of the `hosts` can serve a stage of this size, or `None` if one can."""
    kind = scenario.vnf(vnf)
    largest = max(
        (instance_units(scenario, vnf, node) for node in hosts if can_host(scenario, node, 1, vnf)), default=0
    )
    if largest >= size:
        return None
    if not largest and most_new_instances(scenario, vnf) <= 0:
        return f"needs an instance of {vnf!r}, whose `max_instances` is 0. Raise that"
    if not largest:
        which, fix = ("node", "") if kind.nodes is None else ("node among its `nodes`", ", or add a node that has them")
        return f"needs an instance of {vnf!r}, and no {which} has {counted(kind.cpus, 'CPU')} free. Raise `cpus`{fix}"
    needs, most = f"needs {scenario.amount(size)}", scenario.bare_amount(largest)
    if kind.units is None and kind.cpus == 1 and scenario.version == 1:
        return f"{needs} and no CPU has more than {most}. Raise `units_per_cpu` to {size} on a node, or {_SPLIT}"
    key = "`units_per_cpu` on a node" if kind.units is None else "its `units`"
    return f"{needs} of {vnf!r}, and no instance of it can serve more than {most}. Raise {key}, or {_SPLIT}"


def _no_room(scenario: Scenario, request: Request, reached: Counter[Node]) -> str | None:
    """Why the `reached` hosts cannot run a chain of a request, or `None` if they may."""
    stages = list(zip(request.chain, least_stage_sizes(scenario, request), strict=True))

    def hosts(position: int) -> Iterator[Node]:
        vnf, size = stages[position]
        return (node for node in reached if can_host(scenario, node, size, vnf))

    for position, (vnf, size) in enumerate(stages):
        if any(hosts(position)):
            continue
        if scenario.version == 1:
            lacks, fix = f"with a CPU of {size} units or more", "Give a node on its way such a CPU"
        else:
            lacks, fix = f"where {vnf!r} can serve {scenario.amount(size)}", "Make room for it on a node on its way"
        return f"can reach no node {lacks}. {fix}, or add a link of enough `capacity` to one that has it"
    together = together_stages(request)
    for group, apart in zip(request.apart, apart_stages(request), strict=True):
        for joint in together:
            if len(both := set(apart) & set(joint)) > 1:
                types = listed(dict.fromkeys(request.chain[i] for i in sorted(both)))
                return f"wants its stages of {types} both `apart` and `together`. Drop one of the two rules"
        count = sum(reached[node] for node in {node for position in apart for node in hosts(position)})
        if len(apart) > count:
            return (
                f"keeps {len(apart)} stages of {listed(group)} `apart`, and only {count} of the nodes "
                "that it can reach can host them. Give more nodes CPUs, or drop the rule"
            )
    for joint in together:
        counts = Counter(request.chain[i] for i in joint)
        common = set(reached).intersection(*map(hosts, joint))
        if not any(
            has_cpus_for(scenario, node, new_instances(scenario, node, (stages[i] for i in joint))) for node in common
        ):
            return (
                f"keeps {len(joint)} stages of {listed(counts)} `together`, and no node that it can reach has the CPUs "
                "for them all. Raise `cpus` on a node, or drop the rule"
            )
    return None
