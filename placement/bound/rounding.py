"""Costs and delays as exact fractions, so that no proof rests on floating point."""

from collections.abc import Iterable
from fractions import Fraction
from math import ceil, gcd, lcm

from placement.model.costs import link_cost, opening_cost
from placement.model.limits import is_host
from placement.model.scenario import Scenario

_ROUNDING_ERROR = 1e-11
"""A share of a sum that is above its floating-point error. It is taken off before rounding up."""


def as_written(value: float) -> Fraction:
    """The decimal that a number was read from: a tenth for 0.1."""
    return Fraction(str(value))


def common_step(values: Iterable[float]) -> Fraction:
    """The largest number of which all the values are whole multiples; 1 when they are all 0."""
    exact = [as_written(value) for value in set(values) if value]
    return Fraction(gcd(*(v.numerator for v in exact)) or 1, lcm(*(v.denominator for v in exact)))


def cost_step(scenario: Scenario) -> Fraction:
    """The number of which every plan's cost is a whole multiple."""
    hosts = [node for node in scenario.network.nodes if is_host(node)]
    # An instance's cost is a sum, which floating point may not give exactly, so its terms are taken one by one.
    return common_step(
        [
            *(opening_cost(scenario, host) for host in hosts),
            *(host.cpu_cost for host in hosts),
            *(vnf.cost for vnf in scenario.vnfs.values()),
            *(link_cost(link) for link in scenario.network.links),
            *(request.reject_cost or 0 for request in scenario.requests),
        ]
    )


def rounded_up(bound: float, step: Fraction) -> float:
    """The least multiple of `step` that is not below a bound, allowing for the bound's floating-point error."""
    if step < bound * _ROUNDING_ERROR:  # too fine to round to
        return bound * (1 - _ROUNDING_ERROR / 100)
    rounded = ceil(Fraction(bound * (1 - _ROUNDING_ERROR)) / step) * step
    return int(rounded) if rounded.denominator == 1 else float(rounded)
