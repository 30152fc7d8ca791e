"""How many units a chain carries at each stage and on each segment.

In each function, `size` is what enters the chain: `Chain.size` or `Route.size`. `None` means the whole request.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from topologies.network import Hop


def scale_of(scenario: Scenario, vnf: str) -> Fraction:
    """A VNF type's `scale` as the decimal that was written. In floating point, 100 x 1.1 would round up to 111."""
    return _decimal(scenario.vnf(vnf).scale)


@lru_cache(maxsize=1024)
def _decimal(number: float) -> Fraction:
    return Fraction(str(number))


def scaled(scenario: Scenario, vnf: str, size: int) -> int:
    """The units that leave a stage of this type when `size` units enter it, rounded up."""
    scale = scale_of(scenario, vnf)
    return -(-size * scale.numerator // scale.denominator)


def segment_sizes(scenario: Scenario, request: Request, size: int | None = None) -> tuple[int, ...]:
    """The units on each segment, from the ingress to the egress."""
    sizes = [request.size if size is None else size]
    if not scenario.vnfs:  # the common case in large scenarios
        return (sizes[0],) * (len(request.chain) + 1)
    for vnf in request.chain:
        sizes.append(scaled(scenario, vnf, sizes[-1]))
    return tuple(sizes)


def stage_sizes(scenario: Scenario, request: Request, size: int | None = None) -> tuple[int, ...]:
    """The units that each stage takes of its instance: those of the segment that enters it."""
    return segment_sizes(scenario, request, size)[:-1]


def crossings(
    scenario: Scenario, request: Request, segments: Sequence[Segment], size: int | None = None
) -> Iterator[tuple[Hop, int]]:
    """Each link crossing along all the segments of a chain, in order, with the units that cross."""
    for segment, units in zip(segments, segment_sizes(scenario, request, size), strict=True):
        for hop in pairwise(segment):
            yield hop, units
