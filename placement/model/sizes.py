"""How many units a chain carries at each stage and on each segment.

In each function, `size` is what enters the chain: `Chain.size` or `Route.size`. `None` means the whole request.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from topologies.network import Hop


def segment_sizes(scenario: Scenario, request: Request, size: int | None = None) -> tuple[int, ...]:
    """The units on each segment, from the ingress to the egress. No VNF type changes the size of its traffic."""
    return (request.size if size is None else size,) * (len(request.chain) + 1)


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
