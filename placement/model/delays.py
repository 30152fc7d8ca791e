"""What a delay limit means. All delays are in milliseconds.

A request's *budget* is the part of its limit that its VNFs leave for the links. It is infinite without a limit.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from placement.model.scenario import Request, Scenario
from topologies.network import Link, Network

DELAY_TOLERANCE_MS = 1e-9
"""How far a delay may exceed its limit. In floating point, 0.1 + 0.2 is more than 0.3."""


def link_delay(link: Link) -> float:
    """The delay of one crossing. An unknown delay counts as 0."""
    return link.delay_ms or 0


def path_delay(network: Network, path: Sequence[str]) -> float:
    """The delay of the links along a path."""
    return math.fsum(link_delay(network.link[hop]) for hop in pairwise(path))


def vnf_delay(scenario: Scenario, request: Request) -> float:
    """The delay of all the stages of a request."""
    return scenario.delay_ms(request)


def has_delay_limit(request: Request) -> bool:
    """Whether the request limits its delay."""
    return request.max_delay_ms is not None


def meets_delay_limit(scenario: Scenario, request: Request, path: Sequence[str]) -> bool:
    """Whether the request is fast enough on this path from its ingress to its egress."""
    return request.max_delay_ms is None or within_budget(scenario.delay_ms(request, path), request.max_delay_ms)


def within_budget(delay: float, budget: float) -> bool:
    """Whether a delay is at most `budget`, give or take the tolerance."""
    return delay <= budget + DELAY_TOLERANCE_MS


def delay_budget(scenario: Scenario, request: Request) -> float:
    """The delay that a request may spend on links. Compare with it by `within_budget`."""
    return math.inf if request.max_delay_ms is None else request.max_delay_ms - vnf_delay(scenario, request)


def safe_delay_budget(scenario: Scenario, request: Request) -> float:
    """A link delay up to which every route is valid, for solvers that compare with a plain `<=`.

    It includes half of the tolerance. The other half covers the checker, which adds the delays in another order.
    """
    return delay_budget(scenario, request) + DELAY_TOLERANCE_MS / 2


def generous_delay_budget(scenario: Scenario, request: Request) -> float:
    """A link delay that no valid route exceeds, for bounds and for proofs that no plan exists.

    The margin is well above both the tolerance and the rounding error of any sum.
    """
    if request.max_delay_ms is None:
        return math.inf
    margin = 10 * DELAY_TOLERANCE_MS
    return request.max_delay_ms * (1 + margin) + margin - vnf_delay(scenario, request)
