"""Costs as the whole numbers that CP-SAT needs."""

import math
from fractions import Fraction

from placement.bound.rounding import as_written, cost_step
from placement.model.availability import may_need_standby
from placement.model.costs import instance_cost, link_cost, opening_cost
from placement.model.limits import is_host
from placement.model.load import Load
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes
from placement.solvers.interface import Routes, Solution

_LARGEST_OBJECTIVE = 2**56  # leaves CP-SAT room in 64 bits for the sums that it derives


def most_segment_units(scenario: Scenario, request: Request) -> tuple[int, ...]:
    """The most that all the parts of a request carry on each segment. Parts of one unit gain the most by rounding."""
    if request.split:
        return tuple(request.size * size for size in segment_sizes(scenario, request, 1))
    return segment_sizes(scenario, request)


def most_chains(request: Request) -> int:
    """The most chains that a request can have, standbys included."""
    return (request.size if request.split else 1) * (2 if may_need_standby(request) else 1)


def most_crossings(scenario: Scenario) -> int:
    """The most units that a plan can put on one direction of one link."""
    return sum(sum(most_segment_units(scenario, r)) * (2 if may_need_standby(r) else 1) for r in scenario.requests)


class CostTicks:
    """Counts costs in ticks: exactly where 64 bits allow, else rounded down, so that a bound in ticks still holds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        nodes, links, requests = scenario.network.nodes, scenario.network.links, scenario.requests
        # The objective is largest with every PoP open and full, and every segment on both directions of every link.
        stages = sum(len(request.chain) * most_chains(request) for request in requests)
        worst = sum(request.reject_cost or 0 for request in requests)
        for node in filter(is_host, nodes):
            worst += opening_cost(scenario, node)
            worst += min(node.cpus, stages) * sum(instance_cost(scenario, vnf, node) for vnf in scenario.vnf_types)
        worst += 2 * most_crossings(scenario) * sum(map(link_cost, links))
        step = cost_step(scenario)
        self._tick = max(step, Fraction(worst) / _LARGEST_OBJECTIVE)
        self._exact = self._tick == step
        self.opening = {node.name: self._ticks(opening_cost(scenario, node)) for node in nodes}
        self.hop = {hop: self._ticks(link_cost(link)) for hop, link in scenario.network.link.items()}
        self.rejection = {r.name: self._ticks(r.reject_cost) for r in requests if r.reject_cost is not None}

    def instance(self, node: str, vnf: str) -> int:
        """The ticks of a new instance. Each price is converted alone, since their sum may be no exact decimal."""
        kind = self._scenario.vnf(vnf)
        return self._ticks(kind.cost) + kind.cpus * self._ticks(self._scenario.network.node[node].cpu_cost)

    def of(self, solution: Solution) -> int:
        """The ticks of a solution's routes, which may be only some of the scenario's."""
        used = {
            key[0] for routes in solution.routes.values() for r in routes for c in r.with_standby for key in c.instances
        }
        return sum(self.opening[node] for node in used) + self.beyond_opening(solution.routes)

    def beyond_opening(self, routes: Routes) -> int:
        """The ticks of some routes for links, new instances and rejections."""
        load = Load.of(self._scenario, routes)
        return (
            sum(units * self.hop[hop] for hop, units in load.links.items())
            + sum(self.instance(*kind) for key, kind in load.instances.items() if key not in self._scenario.instance_at)
            + sum(self.rejection[name] for name, parts in routes.items() if not parts)
        )

    def at_least(self, lower_bound: float) -> int:
        """The ticks that no plan is below, given a cost that none is below."""
        # The factor keeps a rounding error in the bound from adding a tick. Ticks that were rounded down prove nothing.
        return math.ceil(Fraction(lower_bound * (1 - 1e-12)) / self._tick) if self._exact else 0

    def nearest(self, amount: float) -> int:
        """The ticks closest to a cost."""
        return round(Fraction(amount) / self._tick)

    def amount(self, ticks: int) -> float:
        """Ticks as a cost."""
        return float(ticks * self._tick)

    def _ticks(self, cost: float) -> int:
        return as_written(cost) // self._tick
