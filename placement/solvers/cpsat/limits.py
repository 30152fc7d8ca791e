"""The limits of a scenario that a user could loosen. Each is a number, and raising it never rules out a plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from placement.model.delays import link_delay, vnf_delay
from placement.model.limits import available_cpus, is_host
from placement.model.load import Load
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes
from placement.solvers.interface import Solution
from topologies.network import Network


@dataclass(frozen=True, slots=True)
class AdjustableLimit:
    """One key of a node, a link or a request. `apart` and `together` are 0 while they apply, and 1 when dropped."""

    key: Literal["cpus", "capacity", "max_delay_ms", "apart", "together"]
    owner: tuple[str, ...]
    """A link's two ends, or one name."""
    now: float
    loosest: float

    def needed_by(self, scenario: Scenario, solution: Solution) -> float:
        """The least value under which a solution is valid."""
        name = self.owner[0]
        if self.key == "cpus":
            node = scenario.network.node[name]
            return Load.of(scenario, solution.routes).cpus[name] + node.cpus - available_cpus(scenario, node)
        if self.key == "capacity":
            units = Load.of(scenario, solution.routes).links
            return max(units[name, self.owner[1]], units[self.owner[1], name])
        if self.key == "max_delay_ms":
            return max(scenario.delay_ms(scenario.request[name], route.path) for route in solution.routes[name])
        return 1

    def advice(self, value: float) -> str:
        """The change to `value`, in words."""
        if self.key in ("apart", "together"):
            return f"drop `{self.key}` from request {self.owner[0]!r}"
        kind = {"cpus": "node", "capacity": "the link between", "max_delay_ms": "request"}[self.key]
        return (
            f"raise `{self.key}` of {kind} {' and '.join(map(repr, self.owner))} from {self.now:.15g} to {value:.15g}"
        )


def limits_of(scenario: Scenario, pinned: Collection[str]) -> list[AdjustableLimit]:
    """Every limit, with the resources before what the requests ask for. With all at their loosest, there is a plan."""
    requests, links = scenario.requests, scenario.network.links
    crossings = sum(sum(segment_sizes(scenario, request)) for request in requests)
    stages = sum(len(request.chain) for request in requests)
    slowest = sum(map(link_delay, links))
    limits = [
        AdjustableLimit("capacity", link.ends, link.capacity, crossings) for link in links if link.capacity is not None
    ]
    limits += [
        AdjustableLimit("cpus", (node.name,), node.cpus, stages) for node in scenario.network.nodes if is_host(node)
    ]
    for request in requests:
        if request.name in pinned:
            continue
        if request.max_delay_ms is not None:
            loosest = vnf_delay(scenario, request) + slowest * (len(request.chain) + 1) + 1
            limits.append(AdjustableLimit("max_delay_ms", (request.name,), request.max_delay_ms, loosest))
        if request.apart:
            limits.append(AdjustableLimit("apart", (request.name,), 0, 1))
        if request.together:
            limits.append(AdjustableLimit("together", (request.name,), 0, 1))
    return [limit for limit in limits if limit.now < limit.loosest]


def loosened(scenario: Scenario, changes: Mapping[AdjustableLimit, float]) -> Scenario:
    """The scenario with some limits raised to new values."""
    new = {(limit.key, limit.owner): value for limit, value in changes.items() if value > limit.now}

    def changed(request: Request) -> Request:
        owner = (request.name,)
        return replace(
            request,
            max_delay_ms=new.get(("max_delay_ms", owner), request.max_delay_ms),
            apart=() if ("apart", owner) in new else request.apart,
            together=() if ("together", owner) in new else request.together,
        )

    nodes = tuple(replace(n, cpus=int(new.get(("cpus", (n.name,)), n.cpus))) for n in scenario.network.nodes)
    links = tuple(
        replace(link, capacity=int(new["capacity", link.ends])) if ("capacity", link.ends) in new else link
        for link in scenario.network.links
    )
    return replace(scenario, network=Network(nodes, links), requests=tuple(map(changed, scenario.requests)))
