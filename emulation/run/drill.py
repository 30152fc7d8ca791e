"""The drill: hang each PoP and cut each used link in turn under traffic, and see which requests survive."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from chainsteer.wording import counted, listed
from emulation.judging.journey import instances_of, planned_steps, seen_steps
from emulation.judging.survival import (
    DrillFault,
    RoundTrip,
    drill_faults,
    failover_probe_blockers,
    gap_ms,
    passed_whole_chain,
    streak_needed,
)
from emulation.lab.layout import LabPort, served_requests
from emulation.lab.network import Lab
from emulation.lab.programs import LabError
from emulation.lab.steered import SteeredLab
from emulation.packets.flows import TCP, Flow
from emulation.probing.prober import Prober, probing
from emulation.probing.steady import SentTrip, SteadyTraffic
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.report.verdict import DrillResult

_DETOUR_SECONDS = 3  # how long a request without a promise has to come back
_PROMISE_SECONDS = 20  # and one with a promise; the limits that follow only matter on a very slow machine
_RECOVERY_SECONDS = 120
_MOST_UNAFFECTED_GAP_MS = 1000  # a busy machine may lose a packet by itself


def wait_for_failover_probes(lab: Lab, plan: Plan) -> None:
    """Wait until the switches find every protected chain and every standby alive. Raises `LabError` if not."""
    if not any(chain.standby for chain in plan.chains):
        return
    deadline = time.monotonic() + _RECOVERY_SECONDS
    sightings = []
    with lab.capture() as capture:
        while silent := lab.machines.silent_bfd_ports():
            time.sleep(0.1)
            sightings += [sighting for sighting in capture.read() if sighting.port.kind == "instance"]
            if blockers := failover_probe_blockers(sightings, lab.layout):
                raise LabError(
                    f"the failover probes do not get through {listed(blockers)}, so the switches take that for dead. "
                    "Let IPv4 UDP from port 3784 to port 3784 pass in both directions"
                )
            if time.monotonic() > deadline:
                raise LabError(f"the failover probes of these ports never arrived: {', '.join(silent)}")


class Drill:
    """The `faults` of a plan, and the `requests` that are kept under traffic. `notes` names any that cannot be."""

    def __init__(self, lab: SteeredLab, plan: Plan) -> None:
        self._lab = lab
        self._plan = plan
        self._have_failed: set[Chain] = set()
        self._flows: dict[Request, Flow] = {}
        left_out = []
        for request in served_requests(plan):
            proxied = lab.layout.is_proxied(request)
            flows = [flow for flow in lab.layout.flows[request.name] if not (proxied and flow.protocol == TCP)]
            if flows and (request.blocked_by is None or request.http_get):
                self._flows[request] = flows[0]
            else:
                left_out.append(request.name)
        self.faults = drill_faults(plan) if self._flows else []
        cause = "it cannot time a request that is blocked, or that has only TCP and passes a proxy"
        self.notes = [f"The drill left out {listed(left_out)}: {cause}."] if left_out else []

    def run(self, fault: DrillFault) -> list[DrillResult]:
        """Cause one fault under traffic, repair it, and wait until everything is back on the plan."""
        layout, parts = self._lab.layout, self._plan.chains_of
        promised = {request for request in self._flows if fault.is_covered(parts[request.name], layout)}
        self._prevent_damping(fault)
        with probing(self._lab, self._plan) as prober:
            traffic = SteadyTraffic(prober, {request: self._flow_source(prober, request) for request in self._flows})
            if not traffic.run(
                lambda: all(self._gap(traffic, r, 0) is not None for r in self._flows), _RECOVERY_SECONDS
            ):
                raise LabError("the drill's traffic does not get through, even before a fault")
            # What was lost up to here is not the fault's doing.
            first = {request: _last_return(trips) for request, trips in traffic.trips.items()}
            with self._caused(fault) as dead_ports:
                since = time.monotonic()

                def gap(request: Request) -> float | None:
                    return self._gap(traffic, request, since, first[request])

                if not traffic.run(lambda: all(gap(request) is not None for request in self._flows), _DETOUR_SECONDS):
                    traffic.run(lambda: all(gap(request) is not None for request in promised), _PROMISE_SECONDS)
                gaps = {request: gap(request) for request in self._flows}
                late = (trip for trips in traffic.trips.values() for trip in trips if trip.sent_at > since)
                if any(seen.port in dead_ports for trip in late for seen in prober.sender.seen[trip.ask.number]):
                    raise LabError(f"the lab could not cause the fault at {listed(fault.nodes)}: packets still pass")
            recovery = self._wait_for_recovery(prober, fault, traffic)
        return [
            DrillResult(
                fault.kind,
                fault.nodes,
                request.name,
                affected=fault.affects(parts[request.name], layout),
                promised=request in promised,
                gap_ms=gaps[request],
                failures=(
                    *self._wrong_deliveries(prober, request, [*trips, *recovery.trips[request]]),
                    *self._side_effects(fault, request, gaps[request]),
                ),
            )
            for request, trips in traffic.trips.items()
        ]

    def _prevent_damping(self, fault: DrillFault) -> None:
        """The controller keeps new flows off a chain that has failed repeatedly. A restart makes it forget that."""
        failing = [part for part in self._plan.chains if part.standby and fault.breaks(part, self._lab.layout)]
        if self._have_failed.intersection(failing):
            self._lab.restart_controller()
            self._have_failed.clear()
        self._have_failed.update(failing)

    def _flow_source(self, prober: Prober, request: Request) -> Callable[[], Flow]:
        """One flow that lasts through the fault. TCP gets a new one for each trip, and so does a split request."""
        another = partial(prober.maker.another_flow, request, self._flows[request])
        if self._flows[request].protocol == TCP or len(self._plan.chains_of[request.name]) > 1:
            return another
        lasting = another()  # a flow that an earlier fault has moved to the standby would stay there
        return lambda: lasting

    def _gap(self, traffic: SteadyTraffic, request: Request, since: float, first: int = 0) -> float | None:
        trips = [RoundTrip(trip.sent_at, trip.returned) for trip in traffic.trips[request][first:]]
        return gap_ms(trips, since, streak_needed(request, self._plan.chains_of[request.name]))

    @contextmanager
    def _caused(self, fault: DrillFault) -> Iterator[list[LabPort]]:
        """Keep up a fault for the length of a `with` block, which gets the ports that then carry nothing."""
        layout = self._lab.layout
        if fault.kind == "pop":
            ports = [port for box in layout.boxes.values() if box.instance.node in fault.nodes for port in box.ports]
            with self._lab.queues.dropping(ports):
                yield ports
        else:
            here, there = fault.nodes
            self._lab.set_link(here, there, up=False)
            try:
                yield [layout.links[here, there], layout.links[there, here]]
            finally:
                self._lab.set_link(here, there, up=True)

    def _side_effects(self, fault: DrillFault, request: Request, gap: float | None) -> Iterator[str]:
        """A fault elsewhere must not stop a request. Replies that bypass the chain may take any link, though."""
        is_near = fault.affects(self._plan.chains_of[request.name], self._lab.layout) or not request.symmetric
        if not is_near and (gap or 0) > _MOST_UNAFFECTED_GAP_MS:
            yield f"it lost its traffic for {gap:.0f} ms, though none of its chains runs there"

    def _wait_for_recovery(self, prober: Prober, fault: DrillFault, ongoing: SteadyTraffic) -> SteadyTraffic:
        """Wait until new flows are back on their planned paths, and return that traffic.

        First, the `ongoing` traffic continues until the switches find every chain alive.
        """
        deadline = time.monotonic() + _RECOVERY_SECONDS
        while silent := self._lab.machines.silent_bfd_ports():
            if time.monotonic() > deadline:
                raise LabError(f"after the repair at {listed(fault.nodes)}, BFD stayed down on {', '.join(silent)}")
            ongoing.run(lambda: False, 0.2)
        flows = {request: partial(prober.maker.another_flow, request, flow) for request, flow in self._flows.items()}
        traffic = SteadyTraffic(prober, flows)

        def is_back(request: Request) -> bool:
            parts = self._plan.chains_of[request.name]
            streak, trips = streak_needed(request, parts), traffic.trips[request]
            last = trips[: _last_return(trips) + 1][-streak:]
            if len(last) < streak or not all(trip.returned for trip in last):
                return False
            planned = [planned_steps(part, self._lab.layout, request) for part in parts]
            links = [[step for step in steps if not step.is_copy] for steps in planned]
            seen = (seen_steps(prober.sender.seen[trip.ask.number]) for trip in last)
            return all([step for step in steps if not step.is_copy] in links for steps in seen)

        # A request with only one flow may rightly stay on its standby.
        movable = [request for request, flow in flows.items() if flow() != flow()]
        fixed = [request for request in flows if request not in movable]

        def away() -> list[str]:
            return [
                *(request.name for request in movable if not is_back(request)),
                *(request.name for request in fixed if self._gap(traffic, request, 0) is None),
            ]

        if not traffic.run(lambda: not away(), _RECOVERY_SECONDS):
            raise LabError(
                f"after the fault at {listed(fault.nodes)} was repaired, {listed(away())} stayed off the plan"
            )
        return traffic

    def _wrong_deliveries(self, prober: Prober, request: Request, trips: list[SentTrip]) -> Iterator[str]:
        chains = [chain for part in self._plan.chains_of[request.name] for chain in part.with_standby]
        wrong = []
        for probe in (probe for trip in trips for probe in (trip.ask, trip.answer)):
            sightings = prober.sender.seen.get(probe.number, ())
            delivered = any(step.delivers for step in seen_steps(sightings))
            if delivered and not passed_whole_chain(sightings, chains, request, self._lab.layout, reply=probe.reply):
                wrong.append(instances_of(seen_steps(sightings)))
        if wrong:
            passed = " > ".join(wrong[0]) or "no instance"
            yield f"{counted(len(wrong), 'packet')} got to a host by no whole chain; the first passed {passed}"


def _last_return(trips: list[SentTrip]) -> int:
    """The index of the last trip that has returned, or 0."""
    return next((n for n in reversed(range(len(trips))) if trips[n].returned), 0)
