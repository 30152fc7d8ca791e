"""The hosts and hops that each request can use in a plan that is cheap enough. Leaving out the rest shrinks a model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from placement.bound import least_opening
from placement.bound.walks import Walks, least_size
from placement.model.costs import link_cost
from placement.model.delays import generous_delay_budget, has_delay_limit, link_delay
from placement.model.limits import is_host, link_capacity, most_units
from placement.model.load import Load
from placement.model.scenario import Request, Scenario
from placement.paths.shortest import Floats
from placement.solvers.interface import Routes
from topologies.network import Hop

_ROUNDING_ERROR = 1e-9  # as a share of the ceiling, so that floating point prunes no plan that is just within it


@dataclass(frozen=True, slots=True)
class RequestDomain:
    """Where a request may go, and optionally the least cost of one unit from those nodes to its egress."""

    request: Request
    hosts: list[str]
    hops: list[Hop]
    to_egress: Mapping[str, float] = field(default_factory=dict)


def full_domains(scenario: Scenario, pinned: Routes) -> Iterator[RequestDomain]:
    """Every host and hop, for each request that is not pinned."""
    hosts = [node.name for node in scenario.network.nodes if is_host(node)]
    hops = list(scenario.network.link)
    return (RequestDomain(request, hosts, hops) for request in scenario.requests if request.name not in pinned)


def pruned_domains(scenario: Scenario, pinned: Routes, ceiling: float = math.inf) -> Iterator[RequestDomain]:
    """What each request that is not pinned can use within its size and delay, in a plan of at most `ceiling`."""
    network = scenario.network
    by_cost, by_delay = Walks.by_cost(scenario), Walks.by_delay(scenario)
    free = [request for request in scenario.requests if request.name not in pinned]
    shortest = by_cost.shortest(free).tolist()
    sizes = [least_size(scenario, request) for request in free]
    floor = least_opening(scenario, by_cost) + sum(size * least for size, least in zip(sizes, shortest, strict=True))
    floor += sum(link_cost(network.link[hop], units) for hop, units in Load.of(scenario, pinned).links.items())
    # No request can spend more on a detour than the ceiling leaves when everything else is at its least.
    slack = ceiling * (1 + _ROUNDING_ERROR) - floor if math.isfinite(floor) else 0

    index = {node.name: i for i, node in enumerate(network.nodes)}
    hops, links = list(network.link), network.link.values()
    tails, heads = np.array([(index[a], index[b]) for a, b in hops], int).reshape(-1, 2).T
    cost = np.array([link_cost(link) for link in links], float)
    delay = np.array([link_delay(link) for link in links], float)
    capacity = np.array([link_capacity(link) for link in links], float)
    units = np.array([most_units(scenario, node) for node in network.nodes], float)
    for request, size, least in zip(free, sizes, shortest, strict=True):
        limits: list[tuple[Walks, Floats, float]] = [(by_cost, cost, least + slack / size)]
        if has_delay_limit(request):
            limits.append((by_delay, delay, generous_delay_budget(scenario, request)))
        host_fits, hop_fits = units >= size, capacity >= size
        rows = [walks.rows([request.ingress, request.egress], size) for walks, _, _ in limits]
        for (before, after), (_, weight, limit) in zip(rows, limits, strict=True):
            finite = min(limit, np.finfo(float).max)  # so that unreachable nodes fail even without a limit
            host_fits &= before + after <= finite
            hop_fits &= before[tails] + weight + after[heads] <= finite
        hosts = [network.nodes[i].name for i in np.flatnonzero(host_fits)]
        to_egress = {network.nodes[i].name: float(rows[0][1, i]) for i in np.unique(tails[hop_fits])}
        yield RequestDomain(request, hosts, [hops[i] for i in np.flatnonzero(hop_fits)], to_egress)
