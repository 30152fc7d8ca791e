"""Between a solver's solution and a plan: naming the instances and adding up the cost."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise

from chainsteer.files.scalars import tidy
from placement.model.plan import Chain, Cost, Instance, Plan
from placement.model.scenario import Scenario
from placement.solvers.interface import Cpu, Route, Solution


def assemble(scenario: Scenario, solver: str, solution: Solution, ids: Mapping[Cpu, str] | None = None) -> Plan:
    """Write a solution out as a plan. The CPUs in `ids` keep those names."""
    vnfs = _vnfs_by_cpu(scenario, solution)
    names = _name_instances(vnfs, ids or {})
    order = {node.name: number for number, node in enumerate(scenario.network.nodes)}
    instances = tuple(
        Instance(names[cpu], cpu[0], vnfs[cpu]) for cpu in sorted(vnfs, key=lambda cpu: (order[cpu[0]], vnfs[cpu]))
    )
    routes = [(request, solution.routes[request.name]) for request in scenario.requests]
    chains = tuple(
        Chain(request.name, tuple(names[c] for c in route.cpus), route.segments) for request, route in routes
    )
    network = scenario.network
    opening = math.fsum(network.node[name].opening_cost for name in {cpu[0] for cpu in vnfs})
    links = math.fsum(
        request.size * network.link[hop].cost
        for request, route in routes
        for segment in route.segments
        for hop in pairwise(segment)
    )
    cost = Cost(_tidy(opening + links), _tidy(opening), _tidy(links))
    optimal = math.isclose(solution.lower_bound, cost.total, rel_tol=1e-12, abs_tol=1e-7)
    bound = cost.total if optimal else _tidy(solution.lower_bound)
    return Plan(scenario, solver, cost, bound, optimal, instances, chains)


def cpus_of(plan: Plan) -> dict[str, Cpu]:
    """A CPU for each of a plan's instance ids."""
    used: Counter[str] = Counter()
    cpus = {}
    for instance in plan.instances:
        cpus[instance.id] = (instance.node, used[instance.node])
        used[instance.node] += 1
    return cpus


def solution_of(plan: Plan) -> Solution:
    """A plan as a solver sees it. The plan's own lower bound is left out, since a file can claim anything."""
    cpus = cpus_of(plan)
    return Solution(
        {chain.request: Route(tuple(cpus[name] for name in chain.instances), chain.segments) for chain in plan.chains}
    )


def _vnfs_by_cpu(scenario: Scenario, solution: Solution) -> dict[Cpu, str]:
    vnfs: dict[Cpu, str] = {}
    for request in scenario.requests:
        for cpu, vnf in zip(solution.routes[request.name].cpus, request.chain, strict=True):
            vnfs.setdefault(cpu, vnf)
    return vnfs


def _name_instances(vnfs: Mapping[Cpu, str], ids: Mapping[Cpu, str]) -> dict[Cpu, str]:
    names = dict(ids)
    taken = set(ids.values())
    last: defaultdict[tuple[str, str], int] = defaultdict(int)
    for cpu, vnf in vnfs.items():
        node = cpu[0]
        while cpu not in names:
            last[vnf, node] += 1
            name = f"{vnf}.{last[vnf, node]}@{node}"
            if name not in taken:
                names[cpu] = name
                taken.add(name)
    return names


def _tidy(amount: float) -> float:
    """Drop the noise of binary fractions."""
    return tidy(round(float(amount), 9))
