"""Costs as the whole numbers that CP-SAT needs."""

import math
from fractions import Fraction
from itertools import pairwise

from placement.bound.grid import as_written, cost_step
from placement.model.scenario import Scenario
from placement.solvers.interface import Solution

_LARGEST_OBJECTIVE = 2**56


class Costs:
    """Counts costs in ticks: exactly where 64 bits allow, else rounded down, so that a bound in ticks still holds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        nodes, links = scenario.network.nodes, scenario.network.links
        segments = sum(request.size * (len(request.chain) + 1) for request in scenario.requests)
        worst = sum(node.opening_cost for node in nodes if node.cpus) + 2 * segments * sum(k.cost for k in links)
        step = cost_step(scenario.network)
        self._tick = max(step, Fraction(worst) / _LARGEST_OBJECTIVE)
        self._exact = self._tick == step
        self.opening = {node.name: as_written(node.opening_cost) // self._tick for node in nodes}
        self.hop = {hop: as_written(link.cost) // self._tick for hop, link in scenario.network.link.items()}

    def of(self, solution: Solution) -> int:
        """The ticks of a solution's routes, which may be only some of the scenario's."""
        routes = {name: route for name, (route,) in solution.routes.items()}
        opening = sum(self.opening[name] for name in {cpu[0] for route in routes.values() for cpu in route.instances})
        return opening + sum(
            self._scenario.request[name].size * self.hop[hop]
            for name, route in routes.items()
            for hop in pairwise(route.path)
        )

    def at_least(self, lower_bound: float) -> int:
        """The ticks that no plan is below, given a cost that none is below."""
        return math.ceil(Fraction(lower_bound * (1 - 1e-12)) / self._tick) if self._exact else 0

    def nearest(self, amount: float) -> int:
        """The ticks closest to a cost."""
        return round(Fraction(amount) / self._tick)

    def amount(self, ticks: int) -> float:
        """Ticks as a cost."""
        return float(ticks * self._tick)
