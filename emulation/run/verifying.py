"""Probing a running lab, and judging every chain of a plan by what is seen."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from emulation.judging.journey import path_of, seen_steps
from emulation.judging.judge import Evidence, flows_by_part, judge
from emulation.judging.probes import HTTP, SPREAD, TIMING, Exchange
from emulation.lab.layout import LabLayout, served_requests
from emulation.lab.network import Lab
from emulation.packets.flows import TCP
from emulation.probing.prober import Prober, probing
from emulation.probing.transfer import measure
from placement.model.plan import Plan
from placement.model.scenario import Request
from placement.report.verdict import ChainVerdict

_REQUESTS_AT_ONCE = 16  # bounds the open sockets, and the entries in the neighbour table
_TIMED_TRIPS = 3
_SPREAD_ROUNDS = (48, 96, 192, 384, 768)  # flows of a split request; enough to miss no part of 1.2%


def verify(lab: Lab, plan: Plan) -> Iterator[tuple[ChainVerdict, Evidence]]:
    """Probe every request that a plan serves, and yield its verdict with the evidence for it."""
    for ovs in lab.machines.daemons:
        ovs.purge_cached_flows()
    requests = served_requests(plan)
    for start in range(0, len(requests), _REQUESTS_AT_ONCE):
        group = requests[start : start + _REQUESTS_AT_ONCE]
        for evidence in _gather(lab, plan, group):
            yield judge(plan, lab.layout, evidence), evidence
        for host in {host for request in group for host in lab.layout.endpoints[request.name]}:
            lab.flush_neighbours(host)


def trace(lab: Lab, plan: Plan, request: Request) -> Evidence:
    """Hold one conversation of a request: its HTTP request if it has one."""
    with probing(lab, plan) as prober:
        prober.converse(_http_exchanges(lab, prober, [request]) or _first_exchanges(lab, prober, [request], "trace"))
    return prober.evidence(request)


def conclusion(plan: Plan, layout: LabLayout, evidence: Evidence) -> str:
    """What a trace shows. A detour and a standby chain are no failures, since the user may have caused a fault."""
    if not judge(plan, layout, evidence).failures:
        return "It followed the plan."
    verdict = judge(plan, layout, replace(evidence, rerouted=True))
    if verdict.failures:
        return "\n".join(f"FAILED: {failure}" for failure in verdict.failures)
    passed = verdict.forward.observed
    if not any(part.instances[: len(passed)] == passed for part in plan.chains_of[evidence.request.name]):
        return "It took its standby chain."
    path = path_of(seen_steps(evidence.of(evidence.probes[0])))
    return f"It passed the planned instances, on a detour: {' > '.join(path)}."


def _gather(lab: Lab, plan: Plan, requests: Sequence[Request]) -> list[Evidence]:
    """Probe the requests together, and then time each on its own. A request that fails a step is spared the rest."""
    with ExitStack() as connections:
        with probing(lab, plan) as prober:

            def passing(some: Sequence[Request]) -> list[Request]:
                return [request for request in some if not judge(plan, lab.layout, prober.evidence(request)).failures]

            unmatched = [probe for request in requests for probe in prober.maker.unmatched(request)]
            prober.converse([each for request in requests for each in prober.maker.exchanges(request)], unmatched)
            sound = passing(requests)
            for request in sound:
                _spread(lab, plan, prober, request)
            prober.converse(_http_exchanges(lab, prober, sound))
            unblocked = [request for request in sound if request.blocked_by is None]
            for _ in range(_TIMED_TRIPS):
                prober.converse(_first_exchanges(lab, prober, unblocked, TIMING))
            prober.transfer(unblocked, connections)
        # Over a long delay, a short transfer would measure only TCP's window divided by the round-trip time.
        with lab.queues.without_delays():
            return [_final_evidence(lab, prober, request) for request in requests]


def _spread(lab: Lab, plan: Plan, prober: Prober, request: Request) -> None:
    """Send flows of a split request: one round to show the proportions, and more until each part has had a flow."""
    for count in _SPREAD_ROUNDS if len(plan.chains_of[request.name]) > 1 else ():
        flows = {prober.maker.another_flow(request, lab.layout.flows[request.name][0]) for _ in range(count)}
        flows -= {probe.flow for probe in prober.evidence(request).probes}
        prober.converse([Exchange(request, flow, [SPREAD]) for flow in flows])
        evidence = prober.evidence(request)
        if not flows or all(flows_by_part(plan, lab.layout, evidence).values()):
            return
        if judge(plan, lab.layout, evidence).failures:
            return


def _first_exchanges(lab: Lab, prober: Prober, requests: Sequence[Request], check: str) -> list[Exchange]:
    flows = ((request, flow) for request in requests for flow in lab.layout.flows[request.name][:1])
    return [Exchange(request, prober.maker.new_connection(request, flow), [check]) for request, flow in flows]


def _http_exchanges(lab: Lab, prober: Prober, requests: Sequence[Request]) -> list[Exchange]:
    """For each request with `http_get`, a conversation for each IP version."""
    flows = ((request, flow) for request in requests if request.http_get for flow in lab.layout.flows[request.name])
    return [Exchange(r, prober.maker.new_connection(r, flow), [HTTP]) for r, flow in flows if flow.protocol == TCP]


def _final_evidence(lab: Lab, prober: Prober, request: Request) -> Evidence:
    """Measure a request's throughput, and return all that was seen of it."""
    connections = prober.bulk_connections(request)
    timed = connections and all(each.server and not each.error for each in connections)
    throughput = measure(connections[0]) if timed else None
    evidence = replace(prober.evidence(request), throughput_mbps=throughput)
    if request.http_get and not any(flow.protocol == TCP and flow.ordinary for flow in lab.layout.flows[request.name]):
        cause = "`http_get` cannot be sent: the match leaves no TCP between addresses that hosts can own"
        return replace(evidence, broken_transfers=[*evidence.broken_transfers, cause])
    return evidence
