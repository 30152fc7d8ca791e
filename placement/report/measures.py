"""Figures that describe a plan beyond its cost."""

import math
from itertools import pairwise

from placement.model.plan import Plan


def gap(plan: Plan) -> float | None:
    """How far the cost is above the lower bound, as a share of the bound; `None` without a bound above 0."""
    if plan.optimal:
        return 0
    return plan.cost.total / plan.lower_bound - 1 if plan.lower_bound > 0 else None


def route_costs(plan: Plan) -> dict[str, tuple[float, float]]:
    """For each request, what one unit pays on its route, and on the cheapest path from its ingress to its egress."""
    from placement.paths.shortest import ShortestPaths

    network = plan.scenario.network
    paths = ShortestPaths(network)
    paths.prepare(paths.number[request.ingress] for request in plan.scenario.requests)
    return {
        request.name: (
            math.fsum(network.link[hop].cost for hop in pairwise(plan.chain[request.name].path)),
            float(paths.cost[paths.number[request.ingress], paths.number[request.egress]]),
        )
        for request in plan.scenario.requests
    }


def stretch(plan: Plan) -> float | None:
    """The link cost over what it would be with every request on its cheapest path; `None` when that would be 0."""
    direct = math.fsum(plan.scenario.request[name].size * least for name, (_, least) in route_costs(plan).items())
    return plan.cost.links / direct if direct else None
