"""The requests as rows of the table, and as the routes that the page's script draws."""

from dataclasses import dataclass
from typing import Any

from placement.model.costs import path_cost
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.report.comparison import divergence, faults
from placement.report.measures import entering_size, least_costs
from placement.report.picture import Picture
from placement.report.text import shortened, shown
from placement.report.verdict import ChainVerdict, Verdict


@dataclass(frozen=True, slots=True)
class RequestRow:
    """One chain of a request. `stretch` is None if the cheapest path is free, and `delay_ms` if no delay is known."""

    request: Request
    chain: Chain
    size: int
    stretch: float | None
    delay_ms: float | None
    seen: ChainVerdict | None


def request_rows(plan: Plan, verdict: Verdict | None) -> list[RequestRow]:
    """A row for each chain, in the scenario's order but with the failures first."""
    scenario = plan.scenario
    seen = {} if verdict is None else {chain.request: chain for chain in verdict.chains}
    timed = any(link.delay_ms is not None for link in scenario.network.links) or any(
        vnf.delay_ms for vnf in scenario.vnfs.values()
    )
    rows = []
    for name, least in least_costs(plan).items():
        request = scenario.request[name]
        for chain in plan.chains_of[name]:
            paid = path_cost(scenario.network, chain.path)
            stretch = paid / least if least else None if paid else 1
            delay = scenario.delay_ms(request, chain.path) if timed else None
            rows.append(RequestRow(request, chain, entering_size(plan, chain), stretch, delay, seen.get(name)))
    return sorted(rows, key=lambda row: row.seen is None or not row.seen.failed)


def script_data(plan: Plan, picture: Picture, rows: list[RequestRow]) -> dict[str, Any]:
    """What the scripts need. Nodes and instances are referred to by number, and routes are in the order of `rows`."""
    node = {name: number for number, name in enumerate(plan.scenario.network.node)}
    instance = {name: number for number, name in enumerate(plan.instance)}
    return {
        "nodes": [
            {
                "name": shown(name),
                "label": shortened(name),
                "x": round(mark.point.real, 1),
                "y": round(mark.point.imag, 1),
                "radius": mark.radius,
                "pop": mark.kind == "pop",
            }
            for name, mark in zip(node, picture.marks, strict=True)
        ],
        "instances": [{"id": shown(each.id), "label": shortened(each.vnf)} for each in plan.instances],
        "routes": [
            {
                "name": shown(row.request.name),
                "instances": [instance[name] for name in row.chain.instances],
                "segments": [[node[name] for name in segment] for segment in row.chain.segments],
                **_findings(row.seen, node),
            }
            for row in rows
        ],
    }


def _findings(seen: ChainVerdict | None, node: dict[str, int]) -> dict[str, Any]:
    """The stage that blocks a request, the `faults` of its stages, and the path of a packet that left its route."""
    if seen is None:
        return {}
    if not seen.failed:
        return {} if seen.blocked_at is None else {"blocked": len(seen.forward.expected) - 1}
    findings: dict[str, Any] = {"faults": faults(seen.forward.expected, seen.forward.observed)[0]}
    passage = seen.forward if seen.forward.differs else seen.reply
    if passage is not None and passage.path_differs and passage.observed_path:
        findings["observed"] = {
            "reply": passage is not seen.forward,
            "path": [node[name] for name in passage.observed_path],
        }
        if left := divergence(passage.expected_path or (), passage.observed_path):
            findings["observed"]["left"] = node[left]
    return findings
