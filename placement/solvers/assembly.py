"""From a solver's solution to a plan, which has named instances and a cost, and back."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from placement.model.costs import plan_cost, rounded_cost
from placement.model.plan import Chain, Instance, Plan
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import InstanceKey, Route, Solution


def assemble(scenario: Scenario, solver: str, solution: Solution, ids: Mapping[InstanceKey, str] | None = None) -> Plan:
    """Turn a solution into a plan. Existing instances and those in `ids` keep their ids; the others get new ones."""
    vnfs = _vnf_types(scenario, solution)
    names = _name_instances(vnfs, {**(ids or {}), **{key: each.id for key, each in scenario.instance_at.items()}})
    order = {node.name: number for number, node in enumerate(scenario.network.nodes)}
    pools: defaultdict[tuple[int, str], list[Instance]] = defaultdict(list)
    for key, vnf in vnfs.items():
        pools[order[key[0]], vnf].append(Instance(names[key], key[0], vnf))
    instances = tuple(instance for pool in sorted(pools) for instance in pools[pool])
    chains = tuple(
        _chain(request, route, route.size, names)
        for request in scenario.requests
        for route in solution.routes[request.name]
    )
    rejected = tuple(request.name for request in scenario.requests if not solution.routes[request.name])
    cost = plan_cost(scenario, instances, chains, rejected)
    # Tighter than the checker's tolerance, so that the checker accepts every claim made here.
    optimal = math.isclose(solution.lower_bound, cost.total, rel_tol=1e-12, abs_tol=1e-7)
    bound = cost.total if optimal else rounded_cost(solution.lower_bound)
    return Plan(scenario, solver, cost, bound, optimal, instances, chains, rejected)


def _chain(request: Request, route: Route, size: int | None, names: Mapping[InstanceKey, str]) -> Chain:
    size = None if size is None or size == request.size else int(size)
    standby = _chain(request, route.standby, size, names) if route.standby else None
    return Chain(request.name, tuple(map(names.__getitem__, route.instances)), route.segments, size, standby)


def instance_keys(instances: Iterable[Instance], scenario: Scenario | None = None) -> dict[str, InstanceKey]:
    """A key for each instance id. At each node, the scenario's existing instances come first, then these in order."""
    count: Counter[str] = Counter()
    keys: dict[str, InstanceKey] = {}
    for instance in (*(scenario.instances if scenario else ()), *instances):
        if instance.id in keys:
            continue
        keys[instance.id] = (instance.node, count[instance.node])
        count[instance.node] += 1
    return keys


def routes_of(chains: Iterable[Chain], keys: Mapping[str, InstanceKey]) -> tuple[Route, ...]:
    """A plan's chains as routes, given the key of each instance id."""
    return tuple(_route(chain, keys) for chain in chains)


def _route(chain: Chain, keys: Mapping[str, InstanceKey]) -> Route:
    standby = _route(chain.standby, keys) if chain.standby else None
    return Route(tuple(keys[name] for name in chain.instances), chain.segments, chain.size, standby)


def solution_of(plan: Plan) -> Solution:
    """Turn a plan into a solution. The plan's lower bound is left out, since a file can claim anything."""
    keys = instance_keys(plan.instances, plan.scenario)
    return Solution({name: routes_of(plan.chains_of.get(name, ()), keys) for name in plan.scenario.request})


def _vnf_types(scenario: Scenario, solution: Solution) -> dict[InstanceKey, str]:
    vnfs: dict[InstanceKey, str] = {}
    for request in scenario.requests:
        for route in solution.routes[request.name]:
            for each in route.with_standby:
                for key, vnf in zip(each.instances, request.chain, strict=True):
                    vnfs.setdefault(key, vnf)
    return vnfs


def _name_instances(vnfs: Mapping[InstanceKey, str], ids: Mapping[InstanceKey, str]) -> dict[InstanceKey, str]:
    """Give each instance that has no id the first free one of the form `firewall.1@lyon`."""
    names = dict(ids)
    taken = set(ids.values())
    last: defaultdict[tuple[str, str], int] = defaultdict(int)
    for key, vnf in vnfs.items():
        node = key[0]
        while key not in names:
            last[vnf, node] = number = last[vnf, node] + 1
            name = f"{vnf}.{number}@{node}"
            if name not in taken:
                names[key] = name
                taken.add(name)
    return names
