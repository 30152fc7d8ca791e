"""Random scenarios with the keys of version 2, whose optimum brute force finds quickly."""

import math
from itertools import count

from placement.model.availability import may_need_standby
from tests.placement.brute_force import rich_scenario


def small_scenario(number, keys=None):
    """One of a run of random scenarios. It passes over those with so many plans that brute force takes long."""

    def plans(case):
        hosts = sum(node.cpus > 0 for node in case.network.nodes)
        chains = ((r.size if r.split else 1) * (2 if may_need_standby(r) else 1) for r in case.requests)
        return math.prod((1 + hosts ** len(r.chain)) ** n for r, n in zip(case.requests, chains, strict=True))

    cases = (rich_scenario(seed, keys) for seed in count(number, 1000))
    return next(case for case in cases if plans(case) < 5000)
