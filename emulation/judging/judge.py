"""Judging one request by the sightings of its probes and by its transfers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emulation.judging.journey import (
    JourneyStep,
    as_if_sent_once,
    common_start,
    describe,
    instances_of,
    path_of,
    planned_steps,
    seen_steps,
)
from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout
from emulation.packets.frames import invariant_bytes, mac_bytes
from emulation.probing.probes import BULK, TIMING, UNMATCHED, Probe
from placement.model.plan import Plan
from placement.model.scenario import Request
from placement.report.verdict import ChainVerdict, Passage

_MOST_FAILURES = 6  # for one request; more would hide the first, which is usually the cause


@dataclass(frozen=True)
class Evidence:
    """A request's probes, where they were `seen` (by number, in order), and how its TCP connections went."""

    request: Request
    probes: Sequence[Probe]
    seen: Mapping[int, Sequence[Sighting]]
    broken_transfers: Sequence[str] = ()
    throughput_mbps: float | None = None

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

    forward = _passage(plan, layout, evidence, faults, reply=False)
    blocked = request.blocked_by is not None
    return ChainVerdict(
        request=request.name,
        forward=forward,
        reply=None if blocked else _passage(plan, layout, evidence, faults, reply=True),
        blocked_at=forward.expected[-1] if blocked else None,
        checks=tuple(dict.fromkeys(probe.check for probe in evidence.probes if probe.check != TIMING)),
        failures=tuple(failures),
        rtt_ms=None if failures else _round_trip_ms(evidence),
        throughput_mbps=None if failures else evidence.throughput_mbps,
    )


def journey_is_over(plan: Plan, layout: LabLayout, probe: Probe, sightings: Sequence[Sighting]) -> bool:
    """Whether a probe has been delivered, rightly or not, or has got as far as it should."""
    seen = seen_steps(sightings)
    if any(step.delivers for step in seen):
        return True
    ends_early = probe.check == UNMATCHED or probe.request.blocked_by is not None
    return ends_early and seen == _planned(plan, layout, probe, seen)


def _planned(plan: Plan, layout: LabLayout, probe: Probe, seen: Sequence[JourneyStep]) -> list[JourneyStep]:
    if probe.check == UNMATCHED:
        return [JourneyStep(probe.ends(layout)[0].port, leaving=False)]
    return planned_steps(plan, layout, probe.request, reply=probe.reply, seen=seen)


def _journeys(
    plan: Plan, layout: LabLayout, probe: Probe, evidence: Evidence
) -> tuple[list[JourneyStep], list[JourneyStep]]:
    """The planned journey of a probe, and the one seen."""
    seen = seen_steps(evidence.of(probe))
    if probe.check == BULK:
        seen = as_if_sent_once(seen, lambda steps: _planned(plan, layout, probe, steps))
    return _planned(plan, layout, probe, seen), seen


def _fault(plan: Plan, layout: LabLayout, probe: Probe, evidence: Evidence) -> str | None:
    """What went wrong with one probe, if anything did."""
    sightings = evidence.of(probe)
    planned, seen = _journeys(plan, layout, probe, evidence)
    sender, receiver = probe.ends(layout)
    if not seen and probe.packet is None:  # the answer to a ping, whose number is one above the ping's
        pinged = JourneyStep(sender.port, leaving=True) in seen_steps(evidence.seen.get(probe.number - 1, ()))
        return f"host {sender.label!r} did not answer the ping" if pinged else None
    if not seen and probe.check == BULK and evidence.broken_transfers:
        return None  # its connection broke first
    if not seen:
        return f"it never left host {sender.label!r}, which is unplugged or got no answer to ARP or neighbour discovery"
    if seen != planned:
        return _describe_deviation(layout, planned, seen)
    if probe.check == BULK:
        return None  # the receiver has checked its bytes
    if not seen[-1].delivers:
        return None
    original = invariant_bytes(sightings[0].frame)
    if invariant_bytes(sightings[-1].frame) != original:
        at = next(n for n, sighting in enumerate(sightings) if invariant_bytes(sighting.frame) != original)
        return f"its content had changed when it {describe(seen_steps(sightings[: at + 1])[-1], layout)}"
    if (address := sightings[-1].frame[:6]) != mac_bytes(receiver.mac):
        return f"it reached host {receiver.label!r} addressed to {address.hex(':')}, not to its {receiver.mac}"
    return None


def _describe_deviation(layout: LabLayout, planned: Sequence[JourneyStep], seen: Sequence[JourneyStep]) -> str:
    """Say where the journey seen first differs from the planned one."""
    at = common_start(planned, seen)
    if at == 0:
        return f"it was first seen when it {describe(seen[0], layout)}"
    after = f"after it {describe(seen[at - 1], layout)}"
    if at == len(seen):
        return f"it was lost {after}; in the plan it then {describe(planned[at], layout)}"
    did = describe(seen[at], layout)
    if planned[-1].delivers and (copies := seen.count(planned[-1])) > 1:
        return f"{copies} copies were delivered; the first sign is that, {after}, it {did}"
    if at == len(planned) and not planned[-1].delivers:
        return f"it should have been dropped {after}, but it {describe(seen[-1], layout)}"
    if not Counter(planned) - Counter(seen) and (stray := _first_copy(seen)):
        return f"a stray copy {describe(stray, layout)}"
    if at == len(planned):
        return f"a stray copy {did}"
    return f"{after}, it {did}; in the plan it {describe(planned[at], layout)}"


def _first_copy(seen: Sequence[JourneyStep]) -> JourneyStep | None:
    """The first step out of a switch or an instance that the packet had already left."""
    present: Counter[tuple[str, str]] = Counter()
    for n, (port, leaving) in enumerate(seen):
        switch, beyond = ("link", port.node), (port.kind, port.peer)
        origin, target = (switch, beyond) if leaving else (beyond, switch)
        if n > 0 and not present[origin]:
            return seen[n]
        present[origin] -= n > 0
        present[target] += 1
    return None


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
    """One direction, as shown by its first probe that failed or else by its first of all."""
    probes = [probe for probe in evidence.probes if probe.reply == reply and probe.check != UNMATCHED]
    shown = min(probes, key=lambda probe: probe not in faults, default=None)
    seen = [] if shown is None else _journeys(plan, layout, shown, evidence)[1]
    planned = planned_steps(plan, layout, evidence.request, reply=reply, seen=seen)
    direct = reply and not evidence.request.symmetric
    return Passage(instances_of(planned), instances_of(seen), None if direct else path_of(planned), path_of(seen))


def _round_trip_ms(evidence: Evidence) -> float | None:
    """The quickest timed probe of each direction, added up."""
    times: dict[bool, list[int]] = {False: [], True: []}
    for probe in evidence.probes:
        if probe.check == TIMING and (sightings := evidence.of(probe)):
            times[probe.reply].append(sightings[-1].time_ns - sightings[0].time_ns)
    return round(sum(map(min, times.values())) / 1e6, 2) if all(times.values()) else None
