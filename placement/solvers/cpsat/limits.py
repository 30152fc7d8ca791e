"""The limits of a scenario that a user could loosen, as numbers that only ever help when they rise."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from placement.bound.walks import can_host
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Solution
from topologies.network import Hop, Network


@dataclass(frozen=True, slots=True)
class Limit:
    """One key of a node, a link or a request. `apart` and `together` are 0 while they apply, and 1 when dropped."""

    key: Literal["cpus", "capacity", "max_delay_ms", "apart", "together"]
    owner: tuple[str, ...]
    """A link's two ends, or one name."""
    now: float
    loosest: float

    def taken(self, scenario: Scenario, solution: Solution) -> float:
        """The least value that lets a solution stand."""
        routes = solution.routes
        if self.key == "cpus":
            return len({cpu for (route,) in routes.values() for cpu in route.instances if cpu[0] == self.owner[0]})
        if self.key == "capacity":
            load: Counter[Hop] = Counter()
            for name, (route,) in routes.items():
                for hop in pairwise(route.path):
                    load[hop] += scenario.request[name].size
            return max(load[self.owner[0], self.owner[1]], load[self.owner[1], self.owner[0]])
        if self.key == "max_delay_ms":
            return scenario.delay_ms(scenario.request[self.owner[0]], routes[self.owner[0]][0].path)
        return 1

    def advice(self, value: float) -> str:
        """The change to `value`, in words."""
        if self.key in ("apart", "together"):
            return f"drop `{self.key}` from request {self.owner[0]!r}"
        kind = {"cpus": "node", "capacity": "the link between", "max_delay_ms": "request"}[self.key]
        return (
            f"raise `{self.key}` of {kind} {' and '.join(map(repr, self.owner))} from {self.now:.15g} to {value:.15g}"
        )


def limits_of(scenario: Scenario, pinned: Collection[str]) -> list[Limit]:
    """Every limit, with the resources before what the requests ask for. With all at their loosest, there is a plan."""
    requests, links = scenario.requests, scenario.network.links
    crossings = sum(request.size * (len(request.chain) + 1) for request in requests)
    stages = sum(len(request.chain) for request in requests)
    slowest = sum(link.delay_ms or 0 for link in links)
    limits = [Limit("capacity", link.ends, link.capacity, crossings) for link in links if link.capacity is not None]
    limits += [Limit("cpus", (node.name,), node.cpus, stages) for node in scenario.network.nodes if can_host(node)]
    for request in requests:
        if request.name in pinned:
            continue
        if request.max_delay_ms is not None:
            loosest = scenario.delay_ms(request) + slowest * (len(request.chain) + 1) + 1
            limits.append(Limit("max_delay_ms", (request.name,), request.max_delay_ms, loosest))
        if request.apart:
            limits.append(Limit("apart", (request.name,), 0, 1))
        if request.together:
            limits.append(Limit("together", (request.name,), 0, 1))
    return [limit for limit in limits if limit.now < limit.loosest]


def loosened(scenario: Scenario, changes: Mapping[Limit, float]) -> Scenario:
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
