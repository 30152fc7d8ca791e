"""The drill's faults, what a plan promises for each, and what the packets seen say of it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from emulation.judging.journey import JourneyStep, planned_steps, seen_steps
from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout
from emulation.packets.flows import UDP
from emulation.packets.frames import parse
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request

_BFD_PORT = 3784
_BFD_SILENCE_NS = 2_500_000_000  # a session that is down still sends once a second
_LEAST_STREAK, _MOST_STREAK = 20, 400
_CHANCE_OF_MISSING_A_PART = 1e-3


class DrillFault(NamedTuple):
    """A PoP whose instances all hang, or the two ends of a link that is cut."""

    kind: Literal["pop", "link"]
    nodes: tuple[str, ...]

    def breaks(self, chain: Chain, layout: LabLayout) -> bool:
        """Whether it stops a chain. One that loses only a tap flows on."""
        if self.kind == "link":
            return any(set(hop) == set(self.nodes) for hop in pairwise(chain.path))
        boxes = (layout.boxes[name] for name in chain.instances)
        return any(box.instance.node in self.nodes and box.vnf.mode != "tap" for box in boxes)

    def affects(self, parts: Iterable[Chain], layout: LabLayout) -> bool:
        """Whether it stops a chain that carries some of a request's traffic."""
        return any(self.breaks(part, layout) for part in parts)

    def is_covered(self, parts: Iterable[Chain], layout: LabLayout) -> bool:
        """Whether each part of a request keeps its chain or its standby. A detour is not promised."""
        return all(any(not self.breaks(chain, layout) for chain in part.with_standby) for part in parts)


class RoundTrip(NamedTuple):
    """When a probe was sent, in seconds, and whether it and its reply both arrived."""

    sent_at: float
    returned: bool


def drill_faults(plan: Plan) -> list[DrillFault]:
    """Every PoP of a plan, and every link that a chain or a standby uses, in the network's order."""
    network = plan.scenario.network
    pops = {instance.node for instance in plan.instances}
    paths = (chain.path for part in plan.chains for chain in part.with_standby)
    used = {frozenset(hop) for path in paths for hop in pairwise(path)}
    return [
        *(DrillFault("pop", (node.name,)) for node in network.nodes if node.name in pops),
        *(DrillFault("link", link.ends) for link in network.links if frozenset(link.ends) in used),
    ]


def streak_needed(request: Request, parts: Sequence[Chain]) -> int:
    """How many round trips in a row show that a request works. They must be enough to try each of its parts."""
    smallest = min(part.size or request.size for part in parts) / request.size
    tries = math.log(_CHANCE_OF_MISSING_A_PART) / math.log(1 - smallest) if smallest < 1 else 1
    return min(_MOST_STREAK, max(_LEAST_STREAK, math.ceil(tries)))


def gap_ms(trips: Sequence[RoundTrip], since: float, streak: int) -> float | None:
    """The time from the first trip that was lost to the one after the last, or 0 if none was lost.

    It is `None` unless the last `streak` trips, not counting those still under way, started after `since` and returned.
    """
    settled = trips[: max((n + 1 for n, trip in enumerate(trips) if trip.returned), default=0)]
    if len(settled) < streak or not all(trip.returned and trip.sent_at > since for trip in settled[-streak:]):
        return None
    lost = [n for n, trip in enumerate(settled) if not trip.returned]
    return round((settled[lost[-1] + 1].sent_at - settled[lost[0]].sent_at) * 1000, 1) if lost else 0


def passed_whole_chain(
    sightings: Sequence[Sighting], chains: Iterable[Chain], request: Request, layout: LabLayout, *, reply: bool
) -> bool:
    """Whether a packet passed exactly the instances of one of the chains, by any links, to the right host."""

    def stops(steps: Iterable[JourneyStep]) -> list[JourneyStep]:
        return [step for step in steps if step.port.kind in ("instance", "host")]

    seen = stops(seen_steps(sightings))
    return any(seen == stops(planned_steps(chain, layout, request, reply=reply)) for chain in chains)


def failover_probe_blockers(sightings: Iterable[Sighting], layout: LabLayout) -> list[str]:
    """The instances that BFD packets have kept entering by one arm, without any coming out of the other."""
    times: dict[JourneyStep, list[int]] = defaultdict(list)
    for sighting in sightings:
        if sighting.port.kind == "instance" and (fields := parse(sighting.frame)):
            flow = fields.flow
            if flow.protocol == UDP and _BFD_PORT in (flow.src_port, flow.dst_port):
                times[JourneyStep(sighting.port, sighting.leaving)].append(sighting.time_ns)
    return [
        name
        for name, box in layout.boxes.items()
        if any(
            (entered := times[JourneyStep(entrance, leaving=True)])
            and entered[-1] - entered[0] > _BFD_SILENCE_NS
            and not times[JourneyStep(way_out, leaving=False)]
            for entrance, way_out in zip(box.ports, box.ports[::-1], strict=True)
        )
    ]
