"""A cost that no plan can beat.

In each connected component, the stages need some number of CPUs (`packing`), the PoPs that offer them have an opening
cost (`siting`), and every request takes at least its shortest walk past a host (`walks`). Where requests times hosts
are few, the last two are bounded jointly, which also counts the detours to a small set of PoPs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from placement.bound.grid import cost_step
from placement.bound.packing import needs
from placement.bound.siting import best_subset, cheapest_cover, priced_visits
from placement.bound.walks import Floats, Walks, can_host, delay_allowance
from placement.model.scenario import Request, Scenario
from topologies.network import Node

_MOST_SUBSET_CELLS = 500_000
_MOST_VISITS = 60_000
_ROUNDING_ERROR = 1e-11


def lower_bound(scenario: Scenario) -> float:
    """A cost that no valid plan is below. It is finite even when there is no plan."""
    walks = Walks.by_cost(scenario.network)
    sizes = np.array([request.size for request in scenario.requests], float)
    shortest = np.nan_to_num(walks.shortest(scenario.requests), posinf=0) * sizes
    total = float(shortest.sum())
    for members, hosts in by_component(scenario, walks):
        if hosts:
            requests = [scenario.requests[i] for i in members]
            total += _beyond_shortest(scenario, walks, requests, hosts, float(shortest[members].sum()))
    step = cost_step(scenario.network)
    if step < total * _ROUNDING_ERROR:  # too fine to round to
        return total * (1 - _ROUNDING_ERROR / 100)
    rounded = math.ceil(Fraction(total * (1 - _ROUNDING_ERROR)) / step) * step
    return int(rounded) if rounded.denominator == 1 else float(rounded)


def least_opening(scenario: Scenario, walks: Walks) -> float:
    """A bound on the opening costs alone."""
    total = 0.0
    for members, hosts in by_component(scenario, walks):
        if hosts:
            opening = np.array([host.opening_cost for host in hosts], float)
            covers = (cheapest_cover(opening, need) for need in needs([scenario.requests[i] for i in members], hosts))
            total += max(filter(math.isfinite, covers), default=0)
    return total


def by_component(scenario: Scenario, walks: Walks) -> list[tuple[list[int], list[Node]]]:
    """For each component where requests with stages enter: their positions in the scenario, and its hosts."""
    component = walks.components()
    members, hosts = defaultdict(list), defaultdict(list)
    for i, request in enumerate(scenario.requests):
        if request.chain:
            members[component[request.ingress]].append(i)
    for node in scenario.network.nodes:
        if can_host(node):
            hosts[component[node.name]].append(node)
    return [(members[label], hosts[label]) for label in members]


def _beyond_shortest(
    scenario: Scenario, walks: Walks, requests: Sequence[Request], hosts: Sequence[Node], shortest: float
) -> float:
    """What one component's PoPs and detours cost at least."""
    opening = np.array([host.opening_cost for host in hosts], float)
    needed = needs(requests, hosts)
    bounds = [cheapest_cover(opening, need) for need in needed]
    if len(requests) * len(scenario.network.nodes) <= _MOST_VISITS and len(scenario.requests) <= _MOST_VISITS // 50:
        visits = _visit_costs(scenario, walks, requests, hosts)
        if len(requests) << len(hosts) <= _MOST_SUBSET_CELLS:
            bounds.append(best_subset(opening, visits, needed) - shortest)
        else:
            bounds.append(priced_visits(opening, visits, max(need.fewest_pops() for need in needed)) - shortest)
    return max(filter(math.isfinite, bounds), default=0)


def _visit_costs(scenario: Scenario, walks: Walks, requests: Sequence[Request], hosts: Sequence[Node]) -> Floats:
    visits: Floats = walks.through(requests, hosts) * np.array([[request.size] for request in requests], float)
    if any(request.max_delay_ms is not None for request in requests):
        allowed = np.array([[delay_allowance(scenario, request)] for request in requests])
        visits[Walks.by_delay(scenario.network).through(requests, hosts) > allowed] = np.inf
    return visits
