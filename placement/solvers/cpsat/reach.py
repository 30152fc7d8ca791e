"""The hosts and hops that each request can use in a plan that is cheap enough. Leaving out the rest shrinks a model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from placement.bound import least_opening
from placement.bound.walks import Floats, Walks, can_host, delay_allowance
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Routes
from topologies.network import Hop

_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True, slots=True)
class Reach:
    """Where a request may go, and optionally the least cost of one unit from those nodes to its egress."""

    request: Request
    hosts: list[str]
    hops: list[Hop]
    to_egress: Mapping[str, float] = field(default_factory=dict)


def everywhere(scenario: Scenario, pinned: Routes) -> Iterator[Reach]:
    """Every host and hop, for each request that is not pinned."""
    hosts = [node.name for node in scenario.network.nodes if can_host(node)]
    hops = list(scenario.network.link)
    return (Reach(request, hosts, hops) for request in scenario.requests if request.name not in pinned)


def within(scenario: Scenario, pinned: Routes, ceiling: float = math.inf) -> Iterator[Reach]:
    """What each request that is not pinned can use within its size and delay, in a plan of at most `ceiling`."""
    network = scenario.network
    by_cost, by_delay = Walks.by_cost(network), Walks.by_delay(network)
    free = [request for request in scenario.requests if request.name not in pinned]
    shortest = by_cost.shortest(free).tolist()
    floor = least_opening(scenario, by_cost) + sum(r.size * least for r, least in zip(free, shortest, strict=True))
    for name, (route,) in pinned.items():
        floor += scenario.request[name].size * sum(network.link[hop].cost for hop in pairwise(route.path))
    slack = ceiling * (1 + _ROUNDING_ERROR) - floor if math.isfinite(floor) else 0

    index = {node.name: i for i, node in enumerate(network.nodes)}
    hops, links = list(network.link), network.link.values()
    tails, heads = np.array([(index[a], index[b]) for a, b in hops], int).reshape(-1, 2).T
    cost = np.array([link.cost for link in links], float)
    delay = np.array([link.delay_ms or 0 for link in links], float)
    capacity = np.array([math.inf if link.capacity is None else link.capacity for link in links], float)
    units = np.array([node.units_per_cpu if node.cpus else 0 for node in network.nodes], float)
    for request, least in zip(free, shortest, strict=True):
        limits: list[tuple[Walks, Floats, float]] = [(by_cost, cost, least + slack / request.size)]
        if request.max_delay_ms is not None:
            limits.append((by_delay, delay, delay_allowance(scenario, request)))
        host_fits, hop_fits = units >= request.size, capacity >= request.size
        rows = [walks.rows([request.ingress, request.egress], request.size) for walks, _, _ in limits]
        for (before, after), (_, weight, limit) in zip(rows, limits, strict=True):
            finite = min(limit, np.finfo(float).max)
            host_fits &= before + after <= finite
            hop_fits &= before[tails] + weight + after[heads] <= finite
        hosts = [network.nodes[i].name for i in np.flatnonzero(host_fits)]
        to_egress = {network.nodes[i].name: float(rows[0][1, i]) for i in np.unique(tails[hop_fits])}
        yield Reach(request, hosts, [hops[i] for i in np.flatnonzero(hop_fits)], to_egress)
