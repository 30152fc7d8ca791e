"""The limits of a scenario that a user could loosen. Each is a number, and raising it never rules out a plan."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from placement.model.availability import availability_of
from placement.model.delays import link_delay, vnf_delay
from placement.model.limits import available_cpus, instance_cpus, is_host
from placement.model.load import Load
from placement.model.scenario import Request, Scenario, Vnf
from placement.solvers.cpsat.costs import most_chains, most_crossings
from placement.solvers.interface import Solution
from topologies.network import Network

Key = Literal[
    "cpus", "capacity", "max_instances", "nodes", "max_delay_ms", "apart", "together", "min_availability", "standby"
]
_SWITCHES = ("nodes", "apart", "together", "standby")
_OWNERS = {"cpus": "node", "capacity": "the link between", "max_instances": "VNF type", "nodes": "VNF type"}
_LEAST_DOWNTIME = 1e-12  # stands in for 0 in a geometric mean
_CLOSE_DOWNTIMES = 1.01
"""The ratio at which a bisection of two availabilities ends."""


@dataclass(frozen=True, slots=True)
class AdjustableLimit:
    """One key of a node, a link, a VNF type or a request.

    A key that can only be dropped is 0 while it applies, and then 1. `min_availability` has a minus sign.
    """

    key: Key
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
            routes = (each for route in solution.routes[name] for each in route.with_standby)
            return max(scenario.delay_ms(scenario.request[name], route.path) for route in routes)
        if self.key == "max_instances":
            return Load.of(scenario, solution.routes).started[name] + scenario.instance_count[name]
        if self.key == "min_availability":
            return -min(availability_of(scenario, route) for route in solution.routes[name])
        return 1

    def between(self, too_tight: float, enough: float) -> float | None:
        """The next value that a bisection tries, or `None` when the two are close enough."""
        if self.key == "min_availability":
            least, most = max(1 + too_tight, _LEAST_DOWNTIME), 1 + enough
            return math.sqrt(least * most) - 1 if most > least * _CLOSE_DOWNTIMES else None
        return (too_tight + enough + 1) // 2 if enough - too_tight > 1 else None

    def advice(self, value: float) -> str:
        """The change to `value`, in words."""
        owner = f"{_OWNERS.get(self.key, 'request')} {' and '.join(map(repr, self.owner))}"
        if self.key in _SWITCHES:
            return f"drop `{self.key}` from {owner}"
        verb = "lower" if self.key == "min_availability" else "raise"
        return f"{verb} `{self.key}` of {owner} from {abs(self.now):.15g} to {abs(value):.15g}"


def limits_of(scenario: Scenario, pinned: Collection[str]) -> list[AdjustableLimit]:
    """Every limit, with the resources before what the requests ask for. With all at their loosest, there is a plan."""
    requests, links = scenario.requests, scenario.network.links
    crossings = most_crossings(scenario)
    stages = sum(len(request.chain) * most_chains(request) for request in requests)
    cpus = sum(instance_cpus(scenario, vnf) * most_chains(request) for request in requests for vnf in request.chain)
    cpus += sum(instance_cpus(scenario, instance.vnf) for instance in scenario.instances)
    slowest = sum(map(link_delay, links))
    limits = [
        AdjustableLimit("capacity", link.ends, link.capacity, crossings) for link in links if link.capacity is not None
    ]
    limits += [
        AdjustableLimit("cpus", (node.name,), node.cpus, cpus) for node in scenario.network.nodes if is_host(node)
    ]
    for name in scenario.vnf_types:
        if (most := scenario.vnf(name).max_instances) is not None:
            limits.append(AdjustableLimit("max_instances", (name,), most, stages + len(scenario.instances)))
        if scenario.vnf(name).nodes is not None:
            limits.append(AdjustableLimit("nodes", (name,), 0, 1))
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
        limits.append(AdjustableLimit("min_availability", (request.name,), -request.min_availability, 0))
        if request.standby:
            limits.append(AdjustableLimit("standby", (request.name,), 0, 1))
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
            min_availability=abs(new.get(("min_availability", owner), request.min_availability)),
            standby=request.standby and ("standby", owner) not in new,
        )

    def changed_type(name: str, vnf: Vnf) -> Vnf:
        most = new.get(("max_instances", (name,)))
        return replace(
            vnf,
            max_instances=vnf.max_instances if most is None else int(most),
            nodes=None if ("nodes", (name,)) in new else vnf.nodes,
        )

    nodes = tuple(replace(n, cpus=int(new.get(("cpus", (n.name,)), n.cpus))) for n in scenario.network.nodes)
    links = tuple(
        replace(link, capacity=int(new["capacity", link.ends])) if ("capacity", link.ends) in new else link
        for link in scenario.network.links
    )
    vnfs = {name: changed_type(name, vnf) for name, vnf in scenario.vnfs.items()}
    return replace(scenario, network=Network(nodes, links), requests=tuple(map(changed, scenario.requests)), vnfs=vnfs)
