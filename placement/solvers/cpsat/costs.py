"""CostTicks as the whole numbers that CP-SAT needs."""

import math
from collections.abc import Mapping
from fractions import Fraction

from placement.bound.rounding import as_written, cost_step
from placement.model.costs import link_cost, opening_cost
from placement.model.limits import is_host
from placement.model.load import Load
from placement.model.scenario import Scenario
from placement.model.sizes import segment_sizes
from placement.solvers.interface import Solution
from topologies.network import Hop

_LARGEST_OBJECTIVE = 2**56  # leaves CP-SAT room in 64 bits for the sums that it derives


class CostTicks:
    """Counts costs in ticks: exactly where 64 bits allow, else rounded down, so that a bound in ticks still holds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        nodes, links = scenario.network.nodes, scenario.network.links
        units = sum(sum(segment_sizes(scenario, request)) for request in scenario.requests)
        # The objective is largest with every PoP open and every segment on both directions of every link.
        worst = sum(opening_cost(scenario, node) for node in nodes if is_host(node))
        worst += 2 * units * sum(map(link_cost, links))
        step = cost_step(scenario)
        self._tick = max(step, Fraction(worst) / _LARGEST_OBJECTIVE)
        self._exact = self._tick == step
        self.opening = {node.name: as_written(opening_cost(scenario, node)) // self._tick for node in nodes}
        self.hop = {hop: as_written(link_cost(link)) // self._tick for hop, link in scenario.network.link.items()}

    def of(self, solution: Solution) -> int:
        """The ticks of a solution's routes, which may be only some of the scenario's."""
        load = Load.of(self._scenario, solution.routes)
        return sum(self.opening[node] for node in load.cpus) + self.of_links(load.links)

    def of_links(self, units: Mapping[Hop, int]) -> int:
        """The ticks for so many units on each hop."""
        return sum(count * self.hop[hop] for hop, count in units.items())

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
