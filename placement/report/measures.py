"""Figures that describe a plan beyond its cost."""

import math
from dataclasses import asdict

from placement.model.availability import availability_of
from placement.model.costs import link_cost, path_cost
from placement.model.plan import Chain, Plan
from placement.model.sizes import segment_sizes


def gap(plan: Plan) -> float | None:
    """How far the cost is above the lower bound, as a share of the bound; `None` without a bound above 0."""
    if plan.optimal:
        return 0
    return plan.cost.total / plan.lower_bound - 1 if plan.lower_bound > 0 else None


def least_costs(plan: Plan) -> dict[str, float]:
    """For each request, what one unit pays on the cheapest path from its ingress to its egress."""
    import numpy as np

    from placement.paths.shortest import Digraph

    network, requests = plan.scenario.network, plan.scenario.requests
    number = {name: index for index, name in enumerate(network.node)}
    starts = np.array([number[request.ingress] for request in requests], np.int64)
    ends = np.array([number[request.egress] for request in requests], np.int64)
    costs = Digraph.of(network, link_cost).between(starts, ends)
    return {request.name: cost for request, cost in zip(requests, costs.tolist(), strict=True)}


def entering_size(plan: Plan, chain: Chain) -> int:
    """The units that enter a chain at its ingress."""
    return segment_sizes(plan.scenario, plan.scenario.request[chain.request], chain.size)[0]


def stretch(plan: Plan) -> float | None:
    """What the chains' paths cost over what the cheapest do, or `None` if that is 0. Standbys and `scale` aside."""
    least = least_costs(plan)
    direct = math.fsum(entering_size(plan, chain) * least[chain.request] for chain in plan.chains)
    paid = plan.cost.links
    if plan.version > 1:
        paid = math.fsum(
            entering_size(plan, chain) * path_cost(plan.scenario.network, chain.path) for chain in plan.chains
        )
    return paid / direct if direct else None


def cost_parts(plan: Plan) -> dict[str, float]:
    """The parts of the cost by name. `instances` and `rejections` are left out where they are 0."""
    return {
        part: cost
        for part, cost in asdict(plan.cost).items()
        if part in ("opening", "links") or (cost and part != "total")
    }


def availabilities(plan: Plan) -> dict[str, float]:
    """For each request that is served, the availability of its least available chain. Empty if no node fails."""
    scenario = plan.scenario
    if all(node.availability == 1 for node in scenario.network.nodes):
        return {}
    return {name: min(availability_of(scenario, chain) for chain in chains) for name, chains in plan.chains_of.items()}
