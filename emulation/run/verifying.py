"""Probing a running lab, and judging every chain of a plan by what is seen."""

import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise

from emulation.judging.journey import describe, seen_steps
from emulation.judging.judge import Evidence, journey_is_over, judge
from emulation.lab.capture import SLOTS, Capture
from emulation.lab.network import Lab
from emulation.lab.programs import LabError
from emulation.packets.flows import TCP
from emulation.probing.probes import TIMING, ProbeMaker
from emulation.probing.sending import BURST, Sender
from emulation.probing.transfer import Connection, connect, exchange, measure
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.report.verdict import ChainVerdict

_REQUESTS_AT_ONCE = 16  # bounds the open sockets, and the entries in the neighbour table
_TIMED_TRIPS = 3


def verify(lab: Lab, plan: Plan) -> Iterator[tuple[ChainVerdict, Evidence]]:
    """Probe every request of a plan, and yield its verdict with the evidence for it."""
    for evidence in _gather(lab, plan):
        yield judge(plan, lab.layout, evidence), evidence


def _gather(lab: Lab, plan: Plan) -> Iterator[Evidence]:
    """Yield what is seen of each request. A group is probed together, and then each is timed on its own."""
    lab.ovs.purge_cached_flows()
    requests = plan.scenario.requests
    for start in range(0, len(requests), _REQUESTS_AT_ONCE):
        group = requests[start : start + _REQUESTS_AT_ONCE]
        with ExitStack() as stack:
            with _capturing(lab, plan) as (maker, sender):
                probed = _send_probes(lab, group, maker, sender)
                passing = [each.request for each in probed if judge(plan, lab.layout, each).passed]
                connections = _open_connections(lab, passing, stack)
                exchange(connections, maker, _window(plan, connections), sender.read_capture)
            # Over a long delay, a short transfer would measure only TCP's window divided by the round-trip time.
            with lab.without_delays():
                gathered = [_with_transfers(evidence, connections) for evidence in probed]
        yield from gathered
        for host in {host for request in group for host in lab.layout.endpoints[request.name]}:
            lab.flush_neighbours(host)


def trace(lab: Lab, plan: Plan, request: Request) -> Evidence:
    """Send one probe of a request, and its reply."""
    with _capturing(lab, plan) as (maker, sender):
        flows = lab.layout.flows[request.name][:1]
        probes = [probe for flow in flows for probe in maker.round_trip(request, flow, "trace")]
        sender.send(probes)
    return Evidence(request, probes, sender.seen)


@contextmanager
def _capturing(lab: Lab, plan: Plan) -> Iterator[tuple[ProbeMaker, Sender]]:
    """Capture the probes made in the `with` block. Raises `LabError` if one loops or the capture missed a frame."""
    mark = secrets.token_bytes(4)
    longest = max(map(_sighting_count, plan.chains))
    with Capture(lab.layout, mark) as capture:
        sender = Sender(lab, capture, partial(journey_is_over, plan, lab.layout), longest)
        yield ProbeMaker(lab.layout, mark), sender
        sender.wait_for_strays()
        if steps := seen_steps(sender.looping):
            places = sorted({describe(step, lab.layout) for step in steps[len(steps) // 2 :]})
            raise LabError(
                f"a packet is caught in a loop. It {describe(steps[0], lab.layout)}, "
                f"and then repeatedly it {', '.join(places)}"
            )
        if lost := capture.lost():
            raise LabError(f"the capture missed {lost} frames, so no more can be judged. Try a less busy machine")


def _send_probes(lab: Lab, requests: Sequence[Request], maker: ProbeMaker, sender: Sender) -> list[Evidence]:
    probes = {request: maker.full_set(request) for request in requests}
    sender.send([probe for each in probes.values() for probe in each])
    flows = {request: flow for request in requests for flow in lab.layout.flows[request.name][:1]}
    for _ in range(_TIMED_TRIPS):
        flows = {request: flow for request, flow in flows.items() if all(map(sender.has_finished, probes[request]))}
        trips = [probe for request, flow in flows.items() for probe in maker.round_trip(request, flow, TIMING)]
        sender.send(trips)
        for probe in trips:
            probes[probe.request].append(probe)
    return [Evidence(request, probes[request], sender.seen) for request in requests]


def _open_connections(lab: Lab, requests: Sequence[Request], stack: ExitStack) -> list[Connection]:
    flows = ((request, flow) for request in requests for flow in lab.layout.flows[request.name])
    wanted = [(r, flow) for r, flow in flows if r.blocked_by is None and flow.protocol == TCP and flow.ordinary]
    return connect(lab, wanted, stack)


def _window(plan: Plan, connections: Sequence[Connection]) -> int:
    """How many segments each direction of each connection may have under way, so that no port or capture overflows."""
    chains = [chain for connection in connections for chain in plan.chains_of[connection.request.name]]
    sharing = Counter(place for chain in chains for place in (*chain.instances, *map(frozenset, pairwise(chain.path))))
    in_ports = BURST // max(sharing.values(), default=2)
    in_capture = SLOTS // (3 * sum(map(_sighting_count, chains)) or 1)  # both ways, and some segments sent again
    return max(1, min(in_ports, in_capture))


def _sighting_count(chain: Chain) -> int:
    """How often the capture sees a packet on its way: at both ends of a link, and on both sides of an instance."""
    return 2 * (len(chain.path) + len(chain.instances))


def _with_transfers(evidence: Evidence, opened: Sequence[Connection]) -> Evidence:
    """Measure a request's throughput, and add that and the bulk transfers of its connections to its evidence."""
    connections = [each for each in opened if each.request is evidence.request]
    timed = connections and not any(each.error for each in connections)
    throughput = measure(connections[0]) if timed else None
    return replace(
        evidence,
        probes=[*evidence.probes, *(segment for each in connections for segment in each.segments)],
        broken_transfers=[f"the transfer failed: {each.error} ({each.flow})" for each in connections if each.error],
        throughput_mbps=throughput,
    )
