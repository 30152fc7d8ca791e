"""Detours around links that are down: between the same instances, and within the scenario's limits."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from itertools import pairwise

from placement.model.delays import delay_budget, meets_delay_limit, path_delay
from placement.model.limits import can_carry
from placement.model.plan import Chain, Segment
from placement.model.scenario import Scenario
from placement.model.sizes import crossings, segment_sizes
from placement.paths.routing import route_through
from topologies.network import Hop


class DetourFinder:
    """Gives chains their detours one after another, and counts the load that each puts on the links.

    No detour uses a `closed` link, and none uses an `avoided` link unless it must. `avoided` includes `closed`.
    A chain without a detour keeps the load of its intact segments.
    """

    def __init__(self, scenario: Scenario, chains: Iterable[Chain], closed: Set[Hop], avoided: Set[Hop]) -> None:
        self._scenario, self._closed, self._avoided = scenario, closed, avoided
        self._load: Counter[Hop] = Counter()
        for chain in chains:
            self._add_load(chain)

    def keep(self, planned: Chain, earlier: Chain | None) -> Chain | None:
        """The planned chain if it is intact, or else its `earlier` detour if that is still a good one."""
        if all(map(self._is_intact, planned.segments)):
            return planned
        self._add_load(planned, -1)
        kept = earlier if earlier and self._is_detour_of(planned, earlier) and self._fits(earlier) else None
        self._add_load(kept or planned)
        return kept

    def find(self, planned: Chain) -> Chain | None:
        """A new detour. It replaces only the broken segments if that fits the limits, and otherwise all of them."""
        self._add_load(planned, -1)
        found = None
        for down in (self._avoided, self._closed):
            if segments := self._replace_broken_segments(planned, down) or self._replace_all_segments(planned, down):
                found = replace(planned, segments=segments)
                break
        self._add_load(found or planned)
        return found

    def _replace_broken_segments(self, chain: Chain, down: Set[Hop]) -> tuple[Segment, ...] | None:
        network, sizes = self._scenario.network, self._sizes(chain)
        load = self._load.copy()
        budget = delay_budget(self._scenario, self._scenario.request[chain.request])
        segments = list(chain.segments)
        # The intact segments come first, so that the broken ones get only the capacity and the delay that is left.
        for index in sorted(range(len(segments)), key=lambda index: not self._is_intact(segments[index])):
            if not self._is_intact(segments[index]):
                ends = (segments[index][0], segments[index][-1])
                found = route_through(network, ends, sizes=[sizes[index]], load=load, delay_budget=budget, down=down)
                if found is None:
                    return None
                (segments[index],) = found
            budget -= path_delay(network, segments[index])
            for hop in pairwise(segments[index]):
                load[hop] += sizes[index]
        return tuple(segments)

    def _replace_all_segments(self, chain: Chain, down: Set[Hop]) -> tuple[Segment, ...] | None:
        network, budget = self._scenario.network, delay_budget(self._scenario, self._scenario.request[chain.request])
        sizes = self._sizes(chain)
        return route_through(network, _stops(chain), sizes=sizes, load=self._load, delay_budget=budget, down=down)

    def _is_detour_of(self, planned: Chain, detour: Chain) -> bool:
        """Whether `detour` differs from the planned chain only in the segments that are broken."""
        if (detour.instances, detour.size, _stops(detour)) != (planned.instances, planned.size, _stops(planned)):
            return False
        pairs = zip(planned.segments, detour.segments, strict=True)
        return all(old == new or not self._is_intact(old) for old, new in pairs)

    def _fits(self, chain: Chain) -> bool:
        """Whether a chain keeps off the avoided links, fits beside the others, and meets its delay limit."""
        request = self._scenario.request[chain.request]
        own: Counter[Hop] = Counter()
        for hop, units in crossings(self._scenario, request, chain.segments, chain.size):
            own[hop] += units
            link = self._scenario.network.link.get(hop)  # the chain may be from a plan with other links
            if link is None or hop in self._avoided or not can_carry(link, self._load[hop] + own[hop]):
                return False
        return meets_delay_limit(self._scenario, request, chain.path)

    def _add_load(self, chain: Chain, sign: int = 1) -> None:
        """Add the load of a chain's intact segments or, with a `sign` of -1, take it away."""
        for segment, units in zip(chain.segments, self._sizes(chain), strict=True):
            if len(segment) > 1 and self._is_intact(segment):  # many segments stay on one node
                for hop in pairwise(segment):
                    self._load[hop] += sign * units

    def _sizes(self, chain: Chain) -> Sequence[int]:
        return segment_sizes(self._scenario, self._scenario.request[chain.request], chain.size)

    def _is_intact(self, segment: Segment) -> bool:
        return self._closed.isdisjoint(pairwise(segment))


def _stops(chain: Chain) -> tuple[str, ...]:
    """The ingress, the node of each stage, and the egress."""
    return (chain.segments[0][0], *(segment[-1] for segment in chain.segments))
