"""The hosts and hops that each request can use in a plan that is cheap enough. Leaving out the rest shrinks a model."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from placement.bound import least_opening
from placement.bound.walks import Walks, least_units
from placement.model.availability import may_need_standby
from placement.model.costs import link_cost
from placement.model.delays import generous_delay_budget, has_delay_limit, link_delay
from placement.model.limits import (
    can_host,
    distinct_stages,
    instance_units,
    is_host,
    is_shared,
    link_capacity,
)
from placement.model.load import Load
from placement.model.scenario import Request, Scenario
from placement.model.sizes import scale_of, segment_sizes
from placement.paths.shortest import Floats
from placement.solvers.interface import Routes
from topologies.network import Hop

_ROUNDING_ERROR = 1e-9  # as a share of the ceiling, so that floating point prunes no plan that is just within it


@dataclass(frozen=True, slots=True)
class RequestDomain:
    """Where a request may go, and optionally the least cost of one unit from those nodes to its egress."""

    request: Request
    hosts: list[list[str]]
    """The nodes for each stage."""
    hops: list[Hop]
    to_egress: Mapping[str, float] = field(default_factory=dict)

    def within(self, pops: Collection[str]) -> "RequestDomain":
        """The same with no other hosts than these."""
        return replace(self, hosts=[[node for node in nodes if node in pops] for nodes in self.hosts])

    def variables(self) -> int:
        """How many variables one chain takes."""
        return sum(map(len, self.hosts)) + (len(self.hosts) + 1) * (len(self.hops) + 1)


def chain_variables(scenario: Scenario) -> int:
    """About how many variables one chain for each request takes, if nothing is left out."""
    network = scenario.network
    return sum(len(request.chain) + 1 for request in scenario.requests) * (len(network.link) + len(network.nodes))


def is_plain_flow(scenario: Scenario, request: Request) -> bool:
    """Whether no rule of a split request looks at a part, so that any way to divide its flow is as good as another."""
    has_rules = has_delay_limit(request) or request.apart or request.together or may_need_standby(request)
    are_plain = all(scale_of(scenario, vnf) == 1 and is_shared(scenario, vnf) for vnf in request.chain)
    return are_plain and not has_rules and not distinct_stages(scenario, request)


def full_domains(scenario: Scenario, pinned: Routes) -> Iterator[RequestDomain]:
    """Every host and hop, for each request that is not pinned."""
    hosts = [node.name for node in scenario.network.nodes if is_host(node)]
    hops = list(scenario.network.link)
    return (RequestDomain(r, [hosts] * len(r.chain), hops) for r in scenario.requests if r.name not in pinned)


def pruned_domains(scenario: Scenario, pinned: Routes, ceiling: float = math.inf) -> Iterator[RequestDomain]:
    """What each request that is not pinned can use within its size and delay, in a plan of at most `ceiling`."""
    network = scenario.network
    by_cost, by_delay = Walks.by_cost(scenario), Walks.by_delay(scenario)
    free = [request for request in scenario.requests if request.name not in pinned]
    smallest_parts = [replace(request, size=1) if request.split else request for request in free]
    shortest = by_cost.shortest(smallest_parts).tolist()
    served = [least_units(scenario, request) * walk for request, walk in zip(free, shortest, strict=True)]
    rejected = [math.inf if request.reject_cost is None else request.reject_cost for request in free]
    floor = least_opening(scenario, by_cost) + sum(map(min, served, rejected))
    floor += sum(link_cost(network.link[hop], units) for hop, units in Load.of(scenario, pinned).links.items())
    # No request can spend more on a detour than the ceiling leaves when everything else is at its least.
    slack = ceiling * (1 + _ROUNDING_ERROR) - floor if math.isfinite(floor) else 0

    index = {node.name: i for i, node in enumerate(network.nodes)}
    hops, links = list(network.link), network.link.values()
    tails, heads = np.array([(index[a], index[b]) for a, b in hops], int).reshape(-1, 2).T
    cost = np.array([link_cost(link) for link in links], float)
    delay = np.array([link_delay(link) for link in links], float)
    capacity = np.array([link_capacity(link) for link in links], float)

    @cache
    def units(vnf: str) -> Floats:
        return np.array(
            [can_host(scenario, n, 1, vnf) * instance_units(scenario, vnf, n) for n in network.nodes], float
        )

    for request, part, least, serving, rejecting in zip(free, smallest_parts, shortest, served, rejected, strict=True):
        sizes = segment_sizes(scenario, part)
        size = min(sizes)
        longest = least + (slack - max(0, serving - rejecting)) / size if math.isfinite(least) else -1
        limits: list[tuple[Walks, Floats, float]] = [(by_cost, cost, longest)]
        if has_delay_limit(request):
            limits.append((by_delay, delay, generous_delay_budget(scenario, request)))
        host_fits, hop_fits = np.ones(len(index), bool), capacity >= size
        rows = [walks.rows([request.ingress, request.egress], size) for walks, _, _ in limits]
        for (before, after), (_, weight, limit) in zip(rows, limits, strict=True):
            finite = min(limit, np.finfo(float).max)  # so that unreachable nodes fail even without a limit
            host_fits &= before + after <= finite
            hop_fits &= before[tails] + weight + after[heads] <= finite
        hosts = [
            [network.nodes[i].name for i in np.flatnonzero(host_fits & (units(vnf) >= entering))]
            for vnf, entering in zip(request.chain, sizes, strict=False)
        ]
        to_egress = {network.nodes[i].name: float(rows[0][1, i]) for i in np.unique(tails[hop_fits])}
        yield RequestDomain(request, hosts, [hops[i] for i in np.flatnonzero(hop_fits)], to_egress)
