"""Bounds on the choice of PoPs: what opening enough of them costs, and the detours to reach them.

`visits[r, h]` is the least link cost of request r if it passes host h, and `opening[h]` the cost of opening h.
"""

from collections.abc import Sequence

import numpy as np

from placement.bound.packing import Need
from placement.paths.shortest import Floats

_KNAPSACK_WORK = 2_000_000
"""The most hosts times amount for which the knapsack is solved exactly."""
_ASCENT_STEPS = 150
_STEPS_BEFORE_HALVING = 8


def cheapest_cover(opening: Floats, need: Need) -> float:
    """A bound on the opening cost of hosts that meet the need: a covering knapsack.

    It is solved by dynamic programming where that is quick. Otherwise the bound is the better of two relaxations: hosts
    may be opened in part, or the fewest hosts that could do are the cheapest ones.
    """
    useful = [(cost, offer) for cost, offer in zip(opening.tolist(), need.offers, strict=True) if offer]
    if len({offer for _, offer in useful}) > 1 and len(useful) * need.amount <= _KNAPSACK_WORK:
        least = np.full(need.amount + 1, np.inf)
        least[0] = 0
        for cost, offer in useful:
            least = np.minimum(least, least[np.maximum(np.arange(need.amount + 1) - offer, 0)] + cost)
        return float(least[-1])
    fractional, left = 0.0, need.amount
    for cost, offer in sorted(useful, key=lambda host: host[0] / host[1]):
        fractional += cost * min(left, offer) / offer
        left -= min(left, offer)
    return max(fractional, float(sum(sorted(cost for cost, _ in useful)[: need.fewest_pops()])))


def best_subset(opening: Floats, visits: Floats, needs: Sequence[Need]) -> float:
    """Try every set of hosts that meets the needs, with each request passing the one that suits it best."""
    cost = np.zeros(1)
    nearest = np.full((1, len(visits)), np.inf)
    offered = np.zeros((1, len(needs)))
    # Each host doubles the arrays: the sets without it, then the same sets with it.
    for host in range(len(opening)):
        cost = np.concatenate([cost, cost + opening[host]])
        nearest = np.concatenate([nearest, np.minimum(nearest, visits[:, host])])
        offered = np.concatenate([offered, offered + np.array([need.offers[host] for need in needs], float)])
    enough = (offered >= np.array([need.amount for need in needs], float)).all(axis=1)
    return float((cost + nearest.sum(axis=1))[enough].min(initial=np.inf))


def priced_visits(opening: Floats, visits: Floats, fewest: int) -> float:
    """The Lagrangian bound of facility location with at least `fewest` PoPs.

    Each request pays a price in place of having to pass a PoP, and a host earns what it could save the requests at
    those prices. Any prices give a bound; subgradient steps look for good ones.
    """
    price = visits.min(axis=1)
    if not np.isfinite(price).all():
        return np.inf
    # Replace infinite costs by large ones, which keeps the steps finite. Lowering a cost keeps the bound valid.
    visits = np.minimum(visits, visits[np.isfinite(visits)].max() + opening.max())
    best, upper_bound, step_size, stalled = 0.0, np.inf, 1.0, 0
    for _ in range(_ASCENT_STEPS):
        saving = np.maximum(price[:, None] - visits, 0)
        net = opening - saving.sum(axis=0)
        chosen = np.argsort(net, kind="stable")[: max(fewest, int((net < 0).sum()))]
        value = float(price.sum() + net[chosen].sum())
        upper_bound = min(upper_bound, float(opening[chosen].sum() + visits[:, chosen].min(axis=1).sum()))
        stalled = 0 if value > best else stalled + 1
        best = max(best, value)
        if stalled == _STEPS_BEFORE_HALVING:
            step_size, stalled = step_size / 2, 0
        unserved = 1 - (saving[:, chosen] > 0).sum(axis=1)
        if best >= upper_bound or not unserved.any():
            break
        # Polyak's step along the subgradient: a request that no chosen host serves pays more, and one with several
        # less.
        price = price + step_size * (upper_bound - value) / (unserved * unserved).sum() * unserved
    return best
