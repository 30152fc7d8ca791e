"""Judging one request by the sightings of its probes and by its transfers."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from emulation.judging.contents import content_fault, likely_cause
from emulation.judging.deviations import describe_deviation
from emulation.judging.journey import (
    JourneyStep,
    as_if_sent_once,
    chain_taken,
    describe,
    instances_of,
    path_of,
    planned_steps,
    seen_steps,
    with_copies_in_place,
)
from emulation.judging.probes import TIMING, UNMATCHED, Probe
from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout
from emulation.packets.flows import Flow
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.report.verdict import ChainVerdict, Passage

_MOST_FAILURES = 6  # for one request; more would hide the first, which is usually the cause
_NEGLIGIBLE_CHANCE = 1e-6
_LEAST_OF_SHARE = 0.8  # a switch can only approximate the proportions of a split request


@dataclass(frozen=True)
class Evidence:
    """A request's probes, where they were `seen` (by number, in order), and how its TCP connections went."""

    request: Request
    probes: Sequence[Probe]
    seen: Mapping[int, Sequence[Sighting]]
    broken_transfers: Sequence[str] = ()
    throughput_mbps: float | None = None
    not_ready: Collection[str] = ()
    """The instances that were not seen to be ready before the probing began."""
    rerouted: bool = False
    """Whether a probe may take a standby chain, and any links between its instances, as it does after a fault."""

    def of(self, probe: Probe) -> Sequence[Sighting]:
        """The sightings of one probe."""
        return self.seen.get(probe.number, ())


def judge(plan: Plan, layout: LabLayout, evidence: Evidence) -> ChainVerdict:
    """Compare everything seen of a request with the plan."""
    request = evidence.request
    faults = {probe: fault for probe in evidence.probes if (fault := _fault(plan, layout, probe, evidence))}
    failures = [*_summarised(faults), *evidence.broken_transfers]
    if not layout.flows[request.name]:
        failures.append("no packet can be sent: requests of higher priority take all that fit its match")
    elif all(probe.check == UNMATCHED for probe in evidence.probes) and layout.is_proxied(request):
        failures.append("no packet can be sent: a proxy needs a real connection, and no host can own these addresses")
    taken = flows_by_part(plan, layout, evidence) if len(plan.chains_of[request.name]) > 1 else {}
    for part, count in taken.items() if not failures else ():
        if is_too_few(count, part, evidence):
            failures.append(
                f"{count or 'none'} of {flow_count(evidence):,} flows took its part through "
                f"{' > '.join(part.instances or part.path)}, which is to carry {_share(part, request):.0%}"
            )
    stops_early = request.blocked_by is not None and request.http_get is None
    parts = (planned_steps(part, layout, request, blocked=stops_early) for part, count in taken.items() if count)

    forward = _passage(plan, layout, evidence, faults, reply=False)
    blocked = request.blocked_by is not None
    return ChainVerdict(
        request=request.name,
        forward=forward,
        reply=None if blocked else _passage(plan, layout, evidence, faults, reply=True),
        blocked_at=_blocker(forward.expected, layout, request),
        checks=tuple(dict.fromkeys(probe.check for probe in evidence.probes if probe.check != TIMING)),
        failures=tuple(failures),
        rtt_ms=None if failures or blocked else _round_trip_ms(evidence),
        throughput_mbps=None if failures else evidence.throughput_mbps,
        parts=tuple(map(_as_planned, parts)),
    )


def flows_by_part(plan: Plan, layout: LabLayout, evidence: Evidence) -> dict[Chain, int]:
    """For each chain of a request, the number of flows whose first probe has followed it exactly."""
    request = evidence.request
    flows: dict[tuple[object, ...], set[Flow | None]] = defaultdict(set)
    for probe in evidence.probes:
        if probe.number == probe.opener and probe.check != UNMATCHED:
            flows[probe.is_blocked, *_journeys(plan, layout, probe, evidence)[1]].add(probe.flow)
    return {
        part: sum(len(flows[b, *planned_steps(part, layout, request, blocked=b)]) for b in (False, True))
        for part in plan.chains_of[request.name]
    }


def is_too_few(count: int, part: Chain, evidence: Evidence) -> bool:
    """Whether chance cannot explain that so few of a request's flows took this part."""
    sent, share = flow_count(evidence), _LEAST_OF_SHARE * _share(part, evidence.request)

    def chance_of(k: int) -> float:  # the binomial distribution, in logarithms so that nothing overflows
        return math.exp(math.log(math.comb(sent, k)) + k * math.log(share) + (sent - k) * math.log1p(-share))

    return count < share * sent and sum(map(chance_of, range(count + 1))) < _NEGLIGIBLE_CHANCE


def flow_count(evidence: Evidence) -> int:
    """How many different flows of a request have been sent."""
    return len({probe.flow for probe in evidence.probes if not probe.reply and probe.check != UNMATCHED})


def journey_is_over(layout: LabLayout, probe: Probe, sightings: Sequence[Sighting]) -> bool:
    """Whether a probe has been delivered, rightly or not, or has got as far as it should."""
    seen = seen_steps(sightings)
    if any(step.delivers for step in seen):
        return True
    if probe.check == UNMATCHED:
        return bool(seen)
    return probe.is_blocked and _blocker(instances_of(seen), layout, probe.request) is not None


def _blocker(instances: Sequence[str], layout: LabLayout, request: Request) -> str | None:
    """The first of these instances that is meant to drop the request."""
    return next((name for name in instances if layout.boxes[name].instance.vnf == request.blocked_by), None)


def _share(part: Chain, request: Request) -> float:
    return (part.size or request.size) / request.size


def _as_planned(steps: Sequence[JourneyStep]) -> Passage:
    return Passage(instances_of(steps), instances_of(steps), path_of(steps), path_of(steps))


def _journeys(
    plan: Plan, layout: LabLayout, probe: Probe, evidence: Evidence
) -> tuple[list[JourneyStep], list[JourneyStep]]:
    """The planned journey of a probe, and the one seen. A whole conversation must keep to the chain of its opener."""
    request, seen = probe.request, seen_steps(evidence.of(probe))
    if probe.check == UNMATCHED:
        return [JourneyStep(probe.ends(layout)[0].port, leaving=False)], seen
    parts = plan.chains_of[request.name]
    chains = [chain for part in parts for chain in (part.with_standby if evidence.rerouted else (part,))]
    chain = chain_taken(chains, layout, request, evidence.seen.get(probe.opener, ()))

    def judged(steps: list[JourneyStep]) -> list[JourneyStep]:
        return [step for step in steps if step.port.kind != "link"] if evidence.rerouted else steps

    def planned_for(steps: list[JourneyStep]) -> list[JourneyStep]:
        return judged(planned_steps(chain, layout, request, reply=probe.reply, blocked=probe.is_blocked, seen=steps))

    seen = as_if_sent_once(judged(seen), layout, planned_for) if probe.is_segment else judged(seen)
    planned = planned_for(seen)
    return planned, with_copies_in_place(seen, planned)


def _fault(plan: Plan, layout: LabLayout, probe: Probe, evidence: Evidence) -> str | None:
    """What went wrong with one probe, if anything did."""
    sightings = evidence.of(probe)
    planned, seen = _journeys(plan, layout, probe, evidence)
    sender, receiver = probe.ends(layout)
    if not seen and probe.is_segment and evidence.broken_transfers:
        return None  # its connection broke first
    if not seen and probe.payload is None and probe.reply:
        return f"host {sender.label!r} did not answer the ping"
    if not seen:
        return f"it never left host {sender.label!r}, which is unplugged or got no answer to ARP or neighbour discovery"
    if seen != planned:
        deviation = describe_deviation(layout, planned, seen, evidence.not_ready)
        return ". ".join(filter(None, (deviation, likely_cause(sightings, layout))))
    if not seen[-1].delivers:
        return None
    if not evidence.rerouted and (reached := path_of(seen)[-1]) != receiver.port.node:
        return f"it {describe(seen[-1], layout)}, but was not seen on any link that leads there from {reached!r}"
    if probe.is_segment:
        return None  # the receiver has checked its bytes
    return content_fault(sightings, evidence.seen.get(probe.opener, ()) if probe.reply else (), layout)


def _summarised(faults: Mapping[Probe, str]) -> list[str]:
    """Each distinct fault once, with the first probe that met it."""
    sharing: dict[str, list[Probe]] = {}
    for probe, fault in faults.items():
        sharing.setdefault(fault, []).append(probe)
    lines = [
        f"{fault} ({first}{f'; and {len(others)} more probes' if others else ''})"
        for fault, (first, *others) in sharing.items()
    ]
    return lines[:_MOST_FAILURES]


def _passage(plan: Plan, layout: LabLayout, evidence: Evidence, faults: Mapping[Probe, str], *, reply: bool) -> Passage:
    """One direction, as shown by its first probe that failed, or else that is to be blocked, or else of all."""
    request = evidence.request
    probes = [probe for probe in evidence.probes if probe.reply == reply and probe.check != UNMATCHED]
    if shown := min(probes, key=lambda probe: (probe not in faults, not probe.is_blocked), default=None):
        planned, seen = _journeys(plan, layout, shown, evidence)
    else:
        blocked = request.blocked_by is not None
        planned, seen = planned_steps(plan.chain[request.name], layout, request, reply=reply, blocked=blocked), []
    direct = reply and not request.symmetric
    return Passage(instances_of(planned), instances_of(seen), None if direct else path_of(planned), path_of(seen))


def _round_trip_ms(evidence: Evidence) -> float | None:
    """The quickest timed probe of each direction, added up."""
    times: dict[bool, list[int]] = {False: [], True: []}
    for probe in evidence.probes:
        if probe.check == TIMING and (sightings := evidence.of(probe)):
            times[probe.reply].append(sightings[-1].time_ns - sightings[0].time_ns)
    return round(sum(map(min, times.values())) / 1e6, 2) if all(times.values()) else None
