"""The requests as rows of the table, and the data that the page's scripts draw and export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from chainsteer.files.scalars import tidy
from placement.model.availability import availability_of
from placement.model.costs import path_cost
from placement.model.overlaps import described
from placement.model.plan import Chain, Plan
from placement.model.scenario import Request
from placement.model.sizes import segment_sizes
from placement.report.comparison import divergence, faults
from placement.report.measures import availabilities, entering_size, least_costs
from placement.report.picture import Picture
from placement.report.text import Unit, figure, shortened, shown
from placement.report.usage import LinkLoad, Pop
from placement.report.verdict import ChainVerdict, Verdict
from topologies.network import Node


@dataclass(frozen=True, slots=True)
class RequestRow:
    """One chain of a request, which is its `part` from 1 on, of so many `parts`.

    `stretch` is None if the cheapest path is free, `delay_ms` if no delay is known, and `availability` if no node can
    fail. `result` is what the lab says of the request. Of a request's rows, the one that its probe took has `seen`.
    """

    request: Request
    chain: Chain
    part: int
    parts: int
    size: int
    stretch: float | None
    delay_ms: float | None
    availability: float | None
    result: str | None
    seen: ChainVerdict | None


def request_rows(plan: Plan, verdict: Verdict | None) -> list[RequestRow]:
    """A row for each chain, in the scenario's order but with the failures first."""
    scenario = plan.scenario
    verdicts = {} if verdict is None else {chain.request: chain for chain in verdict.chains}
    is_timed = any(link.delay_ms is not None for link in scenario.network.links) or any(
        vnf.delay_ms for vnf in scenario.vnfs.values()
    )
    can_fail = bool(availabilities(plan))
    rows = []
    for name, least in least_costs(plan).items():
        request, chains, seen = scenario.request[name], plan.chains_of.get(name, ()), verdicts.get(name)
        result = None if verdict is None else "untested" if seen is None else "failed" if seen.failed else "passed"
        probed = next((n for n, chain in enumerate(chains) if seen and _was_expected(chain, seen)), 0)
        for number, chain in enumerate(chains):
            paid = path_cost(scenario.network, chain.path)
            row = RequestRow(
                request,
                chain,
                part=number + 1,
                parts=len(chains),
                size=entering_size(plan, chain),
                stretch=paid / least if least else None if paid else 1,
                delay_ms=scenario.delay_ms(request, chain.path) if is_timed else None,
                availability=availability_of(scenario, chain) if can_fail else None,
                result=result,
                seen=seen if number == probed else None,
            )
            rows.append(row)
    return sorted(rows, key=lambda row: (row.result != "failed", row.result == "failed" and row.seen is None))


def _was_expected(chain: Chain, seen: ChainVerdict) -> bool:
    return chain.instances[: len(seen.forward.expected)] == tuple(seen.forward.expected)


class ScriptData:
    """Builds what the scripts need. Nodes and instances are referred to by number, and sizes are in the page's unit."""

    def __init__(self, plan: Plan, pops: Sequence[Pop], colours: Mapping[str, str]) -> None:
        self._plan, self._pops, self._colours = plan, pops, colours
        self._unit = Unit(plan.scenario.unit_mbps)
        self._node = {name: number for number, name in enumerate(plan.scenario.network.node)}
        self.instance_number = {
            load.instance.id: number for number, load in enumerate(load for pop in pops for load in pop.instances)
        }

    def build(
        self,
        picture: Picture,
        loads: Sequence[LinkLoad],
        rows: Sequence[RequestRow],
        earlier: Mapping[str, Sequence[Chain]],
    ) -> dict[str, Any]:
        """The data, with the routes in the order of `rows`. `earlier` has the old chains of the requests that moved."""
        return {
            "unit": self._unit.name,
            "nodes": [
                {
                    "name": shown(node.name),
                    "label": shortened(node.name),
                    "x": round(mark.point.real, 1),
                    "y": round(mark.point.imag, 1),
                    "radius": mark.radius,
                    "pop": mark.kind == "pop",
                    "facts": mark.title.removeprefix(f"{node.name}: ") + _prices(node),
                }
                for node, mark in zip(self._plan.scenario.network.nodes, picture.marks, strict=True)
            ],
            "links": [self._link(load) for load in loads],
            "instances": [
                {
                    "id": shown(instance.id),
                    "vnf": shown(instance.vnf),
                    "label": shortened(instance.vnf),
                    "colour": self._colours[instance.vnf],
                    "node": self._node[instance.node],
                    "existing": instance.id in self._plan.scenario.instance,
                    "load": self._unit.of(units),
                    "capacity": self._unit.of(capacity),
                }
                for pop in self._pops
                for instance, units, capacity in pop.instances
            ],
            "routes": [self._route(row, earlier.get(row.request.name, ())) for row in rows],
        }

    def _link(self, load: LinkLoad) -> dict[str, Any]:
        link = load.link
        return {
            "ends": [self._node[end] for end in load.hop],
            "loads": [self._unit.of(load.peak), self._unit.of(load.back)],
            "capacity": None if link.capacity is None else self._unit.of(link.capacity),
            "delay": link.delay_ms,
            "price": link.cost,
            "cost": _rounded(load.cost),
        }

    def _route(self, row: RequestRow, earlier: Sequence[Chain]) -> dict[str, Any]:
        request, chain = row.request, row.chain
        old_path = earlier[row.part - 1].path if row.part <= len(earlier) else ()
        optional = {
            "standby": chain.standby and self._way(chain.standby),
            "earlier": self._path(old_path) if old_path and all(name in self._node for name in old_path) else None,
            "stretch": _rounded(row.stretch),
            "delay": _rounded(row.delay_ms),
            "availability": _rounded(row.availability),
            "result": row.result,
            "priority": request.priority or None,
        }
        return {
            "name": shown(request.name),
            "match": described(request.match),
            "sizes": [self._unit.of(size) for size in segment_sizes(self._plan.scenario, request, chain.size)],
            **self._way(chain),
            **{key: value for key, value in optional.items() if value is not None},
            **_findings(row.seen, self._node),
        }

    def _way(self, chain: Chain) -> dict[str, Any]:
        instances = [self.instance_number[name] for name in chain.instances]
        return {"instances": instances, "segments": [self._path(segment) for segment in chain.segments]}

    def _path(self, names: Sequence[str]) -> list[int]:
        return [self._node[name] for name in names]


def _rounded(value: float | None) -> float | None:
    return None if value is None else tidy(round(value, 12))


def _prices(node: Node) -> str:
    facts = [f"opening cost {figure(node.opening_cost)}"]
    facts += [f"{figure(node.cpu_cost)} a CPU"] * bool(node.cpu_cost)
    facts += [f"availability {node.availability}"] * (node.availability < 1)
    return "".join(f", {fact}" for fact in facts) if node.cpus else ""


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
