"""A cost that no plan can beat.

In each connected component, the stages need some number of instances (`packing`), the PoPs for them have an opening
cost (`facility_location`), and every request takes at least its shortest walk past a host (`walks`). In a small
scenario the last two are bounded jointly, which also counts the detours to a small set of PoPs. The sum is rounded up
to a cost that a plan can have (`rounding`).

This bound is quick at any size, and every solver's plan gets it. The search proves a stronger one where it can.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from placement.bound.facility_location import best_subset, cheapest_cover, priced_visits
from placement.bound.packing import demands, needs
from placement.bound.rounding import cost_step, rounded_up
from placement.bound.walks import Walks, least_units
from placement.model.costs import instance_cost, opening_cost
from placement.model.delays import generous_delay_budget, has_delay_limit
from placement.model.limits import is_host
from placement.model.scenario import Request, Scenario
from placement.paths.shortest import Floats
from topologies.network import Node

_MOST_SUBSET_CELLS = 500_000
"""The most requests times sets of hosts for which every set is tried."""
_MOST_VISITS = 60_000
"""The most requests times nodes of a component for the joint bound."""
_MOST_JOINT_REQUESTS = 1_200
"""The most requests in all for it, since a scenario may have many small components."""


def lower_bound(scenario: Scenario, must_stop: Callable[[], bool] = lambda: False) -> float:
    """A cost that no valid plan is below. It is finite even when there is no plan, and weaker if it `must_stop`."""
    walks = Walks.by_cost(scenario)
    shortest = shortest_costs(scenario, walks, must_stop)
    total = float(shortest.sum())
    for members, hosts in by_component(scenario, walks):
        required = [i for i in members if scenario.requests[i].reject_cost is None]
        if hosts and required:
            requests = [scenario.requests[i] for i in required]
            total += _beyond_shortest(scenario, walks, requests, hosts, float(shortest[required].sum()))
            total += _least_instance_cost(scenario, requests, hosts)
    return rounded_up(total, cost_step(scenario))


def shortest_costs(scenario: Scenario, walks: Walks, must_stop: Callable[[], bool] = lambda: False) -> Floats:
    """A bound on what each request pays for links or for its rejection; 0 if it must be served and has no walk."""
    links = walks.shortest(scenario.requests, must_stop) * _least_units(scenario, scenario.requests)
    rejections = [math.inf if request.reject_cost is None else request.reject_cost for request in scenario.requests]
    least: Floats = np.minimum(links, np.array(rejections, float))
    return np.nan_to_num(least, posinf=0)


def least_opening(scenario: Scenario, walks: Walks) -> float:
    """A bound on the opening costs alone."""
    total = 0.0
    for members, hosts in by_component(scenario, walks):
        if hosts:
            opening = _opening_costs(scenario, hosts)
            covers = (
                cheapest_cover(opening, need)
                for need in needs(scenario, [scenario.requests[i] for i in members], hosts)
            )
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
        if is_host(node):
            hosts[component[node.name]].append(node)
    return [(members[label], hosts[label]) for label in members]


def _beyond_shortest(
    scenario: Scenario, walks: Walks, requests: Sequence[Request], hosts: Sequence[Node], shortest: float
) -> float:
    """What one component's PoPs and detours cost at least."""
    opening = _opening_costs(scenario, hosts)
    needed = needs(scenario, requests, hosts)
    bounds = [cheapest_cover(opening, need) for need in needed]
    if len(requests) * len(scenario.network.nodes) <= _MOST_VISITS and len(scenario.requests) <= _MOST_JOINT_REQUESTS:
        visits = _visit_costs(scenario, walks, requests, hosts)
        if len(requests) << len(hosts) <= _MOST_SUBSET_CELLS:
            bounds.append(best_subset(opening, visits, needed) - shortest)
        else:
            # The requests pass at least one PoP, even if the existing instances meet every need.
            fewest = max([1, *(need.fewest_pops() for need in needed)])
            bounds.append(priced_visits(opening, visits, fewest) - shortest)
    return max(filter(math.isfinite, bounds), default=0)


def _least_instance_cost(scenario: Scenario, requests: Sequence[Request], hosts: Sequence[Node]) -> float:
    """The fewest new instances of each type, each where it is cheapest."""
    if scenario.version == 1:  # its instances are free
        return 0
    total = 0.0
    for demand in demands(scenario, requests, hosts):
        allowed = (host for host, units in zip(hosts, demand.new_units, strict=True) if units)
        total += demand.fewest_new() * min((instance_cost(scenario, demand.vnf, host) for host in allowed), default=0)
    return total


def _visit_costs(scenario: Scenario, walks: Walks, requests: Sequence[Request], hosts: Sequence[Node]) -> Floats:
    """The least link cost of each request (rows) by way of each host (columns); infinite where that is too slow."""
    visits: Floats = walks.through(requests, hosts) * _least_units(scenario, requests)[:, None]
    if any(map(has_delay_limit, requests)):
        allowed = np.array([[generous_delay_budget(scenario, request)] for request in requests])
        visits[Walks.by_delay(scenario).through(requests, hosts) > allowed] = np.inf
    return visits


def _opening_costs(scenario: Scenario, hosts: Sequence[Node]) -> Floats:
    return np.array([opening_cost(scenario, host) for host in hosts], float)


def _least_units(scenario: Scenario, requests: Sequence[Request]) -> Floats:
    return np.array([least_units(scenario, request) for request in requests], float)
