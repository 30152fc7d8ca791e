"""Requests whose standby or availability target cannot be had, even with the network to themselves.

The ways to put a chain's stages on nodes are listed from the most available down, by a best-first search: a further
stage can only lower the availability. Link capacities are left out, so the result is an upper bound.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from chainsteer.wording import listed
from placement.bound.walks import Walks
from placement.diagnosis.requests import has_cpus_for, least_stage_sizes, new_instances
from placement.model.availability import chain_availability, may_need_standby, meets_availability, with_standby
from placement.model.delays import generous_delay_budget, has_delay_limit
from placement.model.limits import (
    apart_stages,
    can_host,
    most_new_instances,
    together_stages,
)
from placement.model.scenario import Request, Scenario

_MOST_STEPS = 500_000
"""For all requests together, so that this check stays quick. What it has not decided by then is left to the solver."""


class _OutOfStepsError(Exception):
    """The search has done all the work that it may."""


class _Hosting(NamedTuple):
    """The nodes that host a chain, and the least number of new instances of each VNF type that this takes."""

    availability: float
    nodes: frozenset[str]
    started: Counter[str]


def unprotected_requests(scenario: Scenario) -> Iterator[str]:
    """Name the requests that can have no standby, or not their availability, with the best that they can have."""
    requests = [request for request in scenario.requests if request.chain and may_need_standby(request)]
    if not requests:
        return
    search = _HostingSearch(scenario)
    known: dict[object, str | None] = {}
    try:
        for request in requests:
            # Without a delay limit, the ends only matter for the component that they are in.
            ends = (request.ingress, request.egress) if has_delay_limit(request) else search.component[request.ingress]
            kind = (ends, replace(request, name="", ingress="", egress=""))
            if kind not in known:
                known[kind] = _fault(request, *search.best(request))
            if known[kind]:
                yield f"request {request.name!r} {known[kind]}"
    except _OutOfStepsError:
        return


def _fault(request: Request, availability: float, best: Sequence[_Hosting]) -> str | None:
    if not best:
        chains = "two chains that share no PoP" if request.standby else "its chain"
        fixes = "Give more nodes CPUs, or loosen its limits or those of its VNF types"
        return f"cannot have {chains} on the nodes that it can reach{' in time' * has_delay_limit(request)}. {fixes}"
    if meets_availability(request, availability):
        return None
    chain, *standby = (listed(sorted(hosting.nodes)) for hosting in best)
    return (
        f"asks for an availability of {request.min_availability:.15g}, and the best that can be had is "
        f"{availability:.12g}, with its chain on {chain} and "
        f"{f'a standby on {standby[0]}' if standby else 'no room for a standby that adds to it'}. "
        "Lower its `min_availability` to that, or add a PoP of higher `availability`"
    )


class _HostingSearch:
    """Finds the most available nodes for one request at a time, within a limit on the steps for all of them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._walks = Walks.by_delay(scenario)
        self.component = self._walks.components()
        self._number = {name: number for number, name in enumerate(scenario.network.node)}
        self._delays: dict[str, list[float]] = {}
        self._steps_left = _MOST_STEPS

    def best(self, request: Request) -> tuple[float, tuple[_Hosting, ...]]:
        """The availability of the best chain, or chain and standby, and their nodes. It stops at the target."""
        scenario, seen = self._scenario, list[_Hosting]()
        availability, best = -1.0, tuple[_Hosting, ...]()
        for hosting in self._hostings(request):
            if seen and with_standby(seen[0].availability, hosting.availability) <= availability:
                break
            if not seen and not request.standby:
                availability, best = hosting.availability, (hosting,)
            self._spend(len(seen))
            for other in seen:
                both = with_standby(other.availability, hosting.availability)
                is_better = both > availability and other.nodes.isdisjoint(hosting.nodes)
                if is_better and _may_start(scenario, other.started + hosting.started):
                    availability, best = both, (other, hosting)
            if meets_availability(request, availability):
                break
            seen.append(hosting)
        return availability, best

    def _hostings(self, request: Request) -> Iterator[_Hosting]:
        scenario, sizes = self._scenario, least_stage_sizes(self._scenario, request)
        self._spend(len(scenario.network.nodes))
        near = [n for n in scenario.network.nodes if self.component[n.name] == self.component[request.ingress]]
        options = [
            [node for node in near if can_host(scenario, node, size, vnf)]
            for vnf, size in zip(request.chain, sizes, strict=True)
        ]
        # Among equals, the one with the most stages goes first, so that a whole chain is reached soon.
        queue: list[tuple[float, int, tuple[str, ...]]] = [(-1, 0, ())]
        while queue:
            negated, _, placed = heapq.heappop(queue)
            started = self._started(request, sizes, placed)
            if started is None or not _obeys_rules_so_far(request, placed) or self._is_too_slow(request, placed):
                continue
            if len(placed) == len(sizes):
                yield _Hosting(chain_availability(scenario, placed), frozenset(placed), started)
                continue
            self._spend(len(options[len(placed)]))
            for node in options[len(placed)]:
                share = 1 if node.name in placed else node.availability
                heapq.heappush(queue, (negated * share, -len(placed) - 1, (*placed, node.name)))

    def _started(self, request: Request, sizes: Sequence[int], placed: Sequence[str]) -> Counter[str] | None:
        """The new instances that the first stages need on these nodes, or `None` if there cannot be so many."""
        scenario, stages = self._scenario, defaultdict(list)
        for position, name in enumerate(placed):
            stages[name].append((request.chain[position], sizes[position]))
        started: Counter[str] = Counter()
        for name, held in stages.items():
            node = scenario.network.node[name]
            new = new_instances(scenario, node, held)
            if not has_cpus_for(scenario, node, new):
                return None
            started += new
        return started if _may_start(scenario, started) else None

    def _is_too_slow(self, request: Request, placed: Sequence[str]) -> bool:
        if not has_delay_limit(request):
            return False
        delay = math.fsum(self._delay(*hop) for hop in pairwise((request.ingress, *placed, request.egress)))
        return delay > generous_delay_budget(self._scenario, request)

    def _delay(self, start: str, end: str) -> float:
        if start not in self._delays:
            self._spend(len(self._number))
            self._delays[start] = self._walks.rows([start], 0)[0].tolist()
        return self._delays[start][self._number[end]]

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise _OutOfStepsError


def _may_start(scenario: Scenario, started: Counter[str]) -> bool:
    return all(count <= most_new_instances(scenario, vnf) for vnf, count in started.items())


def _obeys_rules_so_far(request: Request, placed: Sequence[str]) -> bool:
    def hosts(group: list[int]) -> list[str]:
        return [placed[position] for position in group if position < len(placed)]

    is_apart = all(len(set(hosts(group))) == len(hosts(group)) for group in apart_stages(request))
    return is_apart and all(len(set(hosts(group))) <= 1 for group in together_stages(request))
