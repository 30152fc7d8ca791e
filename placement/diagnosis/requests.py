"""Requests that could not be served even with the network to themselves."""

import math
from collections import Counter
from collections.abc import Iterator

from chainsteer.wording import listed
from placement.bound.packing import apart_stages, together_stages
from placement.bound.walks import Walks, can_carry, can_host, delay_allowance
from placement.model.scenario import Request, Scenario
from topologies.network import Link, Network


class _Regions:
    """The sets of nodes that some links join, each with the number of its hosts of each (CPUs, units a CPU)."""

    def __init__(self, network: Network) -> None:
        self._parent = {node.name: node.name for node in network.nodes}
        self._hosts = {n.name: Counter([(n.cpus, n.units_per_cpu)] if can_host(n) else []) for n in network.nodes}

    def root(self, name: str) -> str:
        while self._parent[name] != name:
            self._parent[name] = self._parent[self._parent[name]]
            name = self._parent[name]
        return name

    def hosts(self, name: str) -> Counter[tuple[int, int]]:
        return self._hosts[self.root(name)]

    def join(self, link: Link) -> None:
        small, large = sorted(map(self.root, link.ends), key=lambda root: len(self._hosts[root]))
        if small != large:
            self._parent[small] = large
            self._hosts[large].update(self._hosts.pop(small))


def impossible_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests that cannot reach their egress, or the nodes that their stages need."""
    network = scenario.network
    largest = max((node.units_per_cpu for node in network.nodes if can_host(node)), default=0)
    connected, reachable = _Regions(network), _Regions(network)
    for link in network.links:
        connected.join(link)
    # Taking requests from the largest down, links only ever become wide enough.
    narrow = sorted(network.links, key=lambda link: math.inf if link.capacity is None else link.capacity)
    known: dict[object, str | None] = {}
    for request in sorted(scenario.requests, key=lambda request: -request.size):
        while narrow and can_carry(narrow[-1], request.size):
            reachable.join(narrow.pop())
        ends = f"{request.ingress!r} to {request.egress!r}"
        region = reachable.root(request.ingress)
        fault: str | None
        if request.chain and not largest:
            fault = "has stages and no node has a CPU. Give a node `cpus`"
        elif request.chain and request.size > largest:
            fault = (
                f"needs {request.size} units and no CPU has more than {largest}. "
                f"Raise `units_per_cpu` to {request.size} on a node, or split the request into smaller ones"
            )
        elif connected.root(request.ingress) != connected.root(request.egress):
            fault = f"has no path from {ends}: they are in different components. Add a link between those"
        elif region != reachable.root(request.egress):
            fault = (
                f"has size {request.size}, and every path from {ends} has a link of less capacity. "
                f"Raise `capacity` to {request.size} along one, or split the request into smaller ones"
            )
        else:
            kind = (region, request.size, request.chain, request.apart, request.together)
            if kind not in known:
                known[kind] = _no_room(request, reachable.hosts(region)) if request.chain else None
            fault = known[kind]
        if fault:
            yield f"request {request.name!r} {fault}"


def slow_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests whose delay limit is below their fastest route."""
    limited = [request for request in scenario.requests if request.max_delay_ms is not None]
    if not limited:
        return
    fastest = Walks.by_delay(scenario.network).shortest(limited).tolist()
    for request, on_links in zip(limited, fastest, strict=True):
        if on_links > delay_allowance(scenario, request):
            in_vnfs = sum(scenario.vnf(vnf).delay_ms for vnf in request.chain)
            yield (
                f"request {request.name!r} allows {request.max_delay_ms:.15g} ms, and no route takes less than "
                f"{on_links + in_vnfs:.15g} ms ({on_links:.15g} on links, {in_vnfs:.15g} in VNFs). "
                f"Raise its `max_delay_ms` to at least {on_links + in_vnfs:.15g}"
            )


def _no_room(request: Request, reached: Counter[tuple[int, int]]) -> str | None:
    hosts = {(cpus, units): count for (cpus, units), count in reached.items() if units >= request.size}
    if not hosts:
        return (
            f"can reach no node with a CPU of {request.size} units or more. "
            "Give a node on its way such a CPU, or add a link of enough `capacity` to one that has it"
        )
    together = together_stages(request)
    for group, stages in zip(request.apart, apart_stages(request), strict=True):
        for joint in together:
            if len(both := set(stages) & set(joint)) > 1:
                types = listed(dict.fromkeys(request.chain[i] for i in sorted(both)))
                return f"wants its stages of {types} both `apart` and `together`. Drop one of the two rules"
        if len(stages) > sum(hosts.values()):
            return (
                f"keeps {len(stages)} stages of {listed(group)} `apart`, and only {sum(hosts.values())} of the nodes "
                "that it can reach can host them. Give more nodes CPUs, or drop the rule"
            )
    for joint in together:
        counts = Counter(request.chain[i] for i in joint)
        if all(sum(-(-n // (units // request.size)) for n in counts.values()) > cpus for cpus, units in hosts):
            return (
                f"keeps {len(joint)} stages of {listed(counts)} `together`, and no node that it can reach has the CPUs "
                "for them all. Raise `cpus` on a node, or drop the rule"
            )
    return None
