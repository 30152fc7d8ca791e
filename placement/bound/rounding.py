"""Costs and delays as exact fractions, so that no proof rests on floating point."""

from collections.abc import Iterable
from fractions import Fraction
from math import gcd, lcm

from placement.model.costs import link_cost, opening_cost
from placement.model.limits import is_host
from placement.model.scenario import Scenario


def as_written(value: float) -> Fraction:
    """The decimal that a number was read from: a tenth for 0.1."""
    return Fraction(str(value))


def common_step(values: Iterable[float]) -> Fraction:
    """The largest number of which all the values are whole multiples; 1 when they are all 0."""
    exact = [as_written(value) for value in set(values) if value]
    return Fraction(gcd(*(v.numerator for v in exact)) or 1, lcm(*(v.denominator for v in exact)))


def cost_step(scenario: Scenario) -> Fraction:
    """The number of which every plan's cost is a whole multiple."""
    openings = [opening_cost(scenario, node) for node in scenario.network.nodes if is_host(node)]
    return common_step(openings + [link_cost(link) for link in scenario.network.links])
