"""The chance that a chain works. PoPs fail independently of each other; switches and links count as sure."""

import math
from collections.abc import Hashable, Iterable

from placement.model.plan import PlacedChain, stage_nodes
from placement.model.scenario import Request, Scenario

AVAILABILITY_TOLERANCE = 1e-12
"""How far an availability may fall short of its target. In floating point, 0.7 x 0.1 is less than 0.07."""


def chain_availability(scenario: Scenario, nodes: Iterable[str]) -> float:
    """The chance that all of these nodes work. A node that is named twice counts once."""
    return math.prod(scenario.network.node[name].availability for name in sorted(set(nodes)))


def with_standby(first: float, second: float) -> float:
    """The chance that at least one of two chains works, given that they share no PoP."""
    return 1 - (1 - first) * (1 - second)


def availability_of(scenario: Scenario, chain: PlacedChain[Hashable]) -> float:
    """The chance that a chain or its standby works."""
    own = chain_availability(scenario, stage_nodes(chain))
    if chain.standby is None:
        return own
    return with_standby(own, chain_availability(scenario, stage_nodes(chain.standby)))


def meets_availability(request: Request, availability: float) -> bool:
    """Whether a chain of this availability is good enough for the request."""
    return availability >= request.min_availability - AVAILABILITY_TOLERANCE


def may_need_standby(request: Request) -> bool:
    """Whether a standby is required, or could be the way to reach the request's target."""
    return request.standby or request.min_availability > 0
