"""Requests that could not be served even with the network to themselves."""

from collections import Counter
from collections.abc import Iterator

from chainsteer.wording import listed
from placement.bound.walks import Walks
from placement.model.delays import generous_delay_budget, has_delay_limit, vnf_delay
from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_carry,
    is_host,
    link_capacity,
    most_units,
    together_stages,
)
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes, stage_sizes
from topologies.network import Link


class _Components:
    """A union-find over the nodes. Each component counts its hosts by their (CPUs, units of an instance)."""

    def __init__(self, scenario: Scenario) -> None:
        self._parent = {node.name: node.name for node in scenario.network.nodes}
        self._hosts = {
            node.name: Counter([(available_cpus(scenario, node), most_units(scenario, node))] if is_host(node) else [])
            for node in scenario.network.nodes
        }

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
    largest = max((most_units(scenario, node) for node in network.nodes), default=0)
    connected, reachable = _Components(scenario), _Components(scenario)
    for link in network.links:
        connected.join(link)
    # The requests go from the largest to the smallest, so `reachable` only ever gains links.
    # Each counts with its smallest segment: that much must cross every link on its way.
    sizes = {request.name: min(segment_sizes(scenario, request)) for request in scenario.requests}
    narrow = sorted(network.links, key=link_capacity)
    known: dict[object, str | None] = {}
    for request in sorted(scenario.requests, key=lambda request: -sizes[request.name]):
        size, stage = sizes[request.name], max(stage_sizes(scenario, request), default=0)
        while narrow and can_carry(narrow[-1], size):
            reachable.join(narrow.pop())
        ends = f"{request.ingress!r} to {request.egress!r}"
        region = reachable.root(request.ingress)
        fault: str | None
        if request.chain and not largest:
            fault = "has stages and no node has a CPU. Give a node `cpus`"
        elif stage > largest:
            fault = (
                f"needs {stage} units and no CPU has more than {largest}. "
                f"Raise `units_per_cpu` to {stage} on a node, or split the request into smaller ones"
            )
        elif connected.root(request.ingress) != connected.root(request.egress):
            fault = f"has no path from {ends}: they are in different components. Add a link between those"
        elif region != reachable.root(request.egress):
            fault = (
                f"has size {size}, and every path from {ends} has a link of less capacity. "
                f"Raise `capacity` to {size} along one, or split the request into smaller ones"
            )
        else:
            kind = (region, size, request.chain, request.apart, request.together)
            if kind not in known:
                smallest = min(stage_sizes(scenario, request), default=0)
                known[kind] = _no_room(request, smallest, reachable.hosts(region)) if request.chain else None
            fault = known[kind]
        if fault:
            yield f"request {request.name!r} {fault}"


def slow_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests whose delay limit is below their fastest route."""
    limited = [request for request in scenario.requests if has_delay_limit(request)]
    if not limited:
        return
    fastest = Walks.by_delay(scenario).shortest(limited).tolist()
    for request, on_links in zip(limited, fastest, strict=True):
        if on_links > generous_delay_budget(scenario, request):
            in_vnfs = vnf_delay(scenario, request)
            yield (
                f"request {request.name!r} allows {request.max_delay_ms:.15g} ms, and no route takes less than "
                f"{on_links + in_vnfs:.15g} ms ({on_links:.15g} on links, {in_vnfs:.15g} in VNFs). "
                f"Raise its `max_delay_ms` to at least {on_links + in_vnfs:.15g}"
            )


def _no_room(request: Request, size: int, reached: Counter[tuple[int, int]]) -> str | None:
    """Why the `reached` hosts cannot run a request whose stages each take `size` or more, or `None` if they may."""
    hosts = {(cpus, units): count for (cpus, units), count in reached.items() if units >= size}
    if not hosts:
        return (
            f"can reach no node with a CPU of {size} units or more. "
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
        if all(sum(-(-n // (units // size)) for n in counts.values()) > cpus for cpus, units in hosts):
            return (
                f"keeps {len(joint)} stages of {listed(counts)} `together`, and no node that it can reach has the CPUs "
                "for them all. Raise `cpus` on a node, or drop the rule"
            )
    return None
