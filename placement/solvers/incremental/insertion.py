"""The cheapest nodes for one more chain.

Viterbi's algorithm runs backwards over a layer of candidate nodes for each stage. It gives the cost that remains from
each candidate, if no stage took room from another. A best-first search then follows those estimates forwards, and
applies every rule to each partial chain.
"""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from placement.model.availability import AVAILABILITY_TOLERANCE, chain_availability
from placement.model.costs import opening_cost, path_cost
from placement.model.delays import generous_delay_budget
from placement.model.limits import apart_stages, is_host, together_stages
from placement.model.scenario import Request
from placement.model.sizes import segment_sizes
from placement.paths.shortest import Floats
from placement.solvers.incremental.router import PathTrees, Router
from placement.solvers.incremental.usage import NEW_INSTANCE, Usage
from placement.solvers.interface import Route

_CANDIDATES = 64
"""The most nodes in a layer: those with room that have the least detour and opening cost."""
_SURVIVORS = 3
"""How many partial chains may continue from one candidate. Viterbi keeps one, which may leave no room for the rest."""
_MOST_ROUTINGS = 8
"""How many choices of nodes are routed. Routing that must search around full links is the slow step."""


@dataclass(frozen=True)
class ChainQuery:
    """A chain to find: for which request, with how many units, and on which nodes."""

    request: Request
    size: int | None = None
    excluded: Collection[str] = ()
    least_availability: float = 0


class Inserter:
    """Finds chains that fit beside those in `usage`. It adds nothing itself."""

    def __init__(self, usage: Usage, pays_opening: bool = True) -> None:
        scenario, nodes = usage.scenario, usage.scenario.network.nodes
        self.usage = usage
        self.router = Router(scenario)
        self.hosts = np.flatnonzero([is_host(node) for node in nodes])
        self._opening = np.array([opening_cost(scenario, node) * pays_opening for node in nodes], float)

    def opening_costs(self) -> Floats:
        """What using each node would cost now: nothing for one that is open."""
        costs = self._opening.copy()
        costs[[self.router.number[name] for name in self.usage.cpus]] = 0
        return costs

    def cheapest(self, wanted: ChainQuery) -> Route | None:
        """The cheapest chain that the search finds, without a standby, or `None`."""
        return _Search(self, wanted).run()


class _Partial(NamedTuple):
    """The first stages of a chain. They sort by their estimate of the whole cost, and longer ones win ties."""

    estimate: float
    minus_length: int
    nodes: tuple[int, ...]
    cost: float
    least_delay: float
    place: int
    """The index of the last node in its layer."""


@dataclass(frozen=True)
class _Graph:
    """Layer 0 is the ingress, layer `n` the candidates of stage `n`, and the last layer the egress.

    `costs`, `openings` and `delays` are of the step from each layer to the next. The two others are from each node of a
    layer to the egress.
    """

    layers: list[list[int]]
    costs: list[Floats]
    openings: list[Floats]
    cost_left: list[Floats]
    delays: list[Floats]
    delay_left: list[Floats]

    def successors(self, partial: _Partial, delay_budget: float) -> Iterator[_Partial]:
        """The partial chain with each next node from which the egress is within reach, best first."""
        step = len(partial.nodes)
        layer = self.layers[step + 1]
        openings = self.openings[step] * [node not in partial.nodes for node in layer]
        costs = partial.cost + self.costs[step][partial.place] + openings
        delays = partial.least_delay + self.delays[step][partial.place]
        estimates = np.round(costs + self.cost_left[step + 1], 9)  # so that rounding errors hide no tie
        estimates[delays + self.delay_left[step + 1] > delay_budget] = math.inf
        for place in np.argsort(estimates, kind="stable").tolist():
            if (estimate := estimates.item(place)) == math.inf:
                return
            nodes = (*partial.nodes, layer[place])
            yield _Partial(estimate, -len(nodes), nodes, costs.item(place), delays.item(place), place)


class _Search:
    """The search for one chain."""

    def __init__(self, inserter: Inserter, wanted: ChainQuery) -> None:
        self._usage, self._router, self._hosts = inserter.usage, inserter.router, inserter.hosts
        self._wanted, self._request, self._scenario = wanted, wanted.request, inserter.usage.scenario
        self._sizes = segment_sizes(self._scenario, wanted.request, wanted.size)
        self._full_arcs = self._router.full_arcs(self._usage.links, min(self._sizes))
        self._budget = generous_delay_budget(self._scenario, wanted.request)
        self._opening = inserter.opening_costs()
        self._apart, self._together = apart_stages(wanted.request), together_stages(wanted.request)

    def run(self) -> Route | None:
        layers, starting = self._layers()
        if not all(layers):
            return None
        graph = self._graph(layers, starting)
        # The queue holds only the best of a partial chain's successors. The next one joins when that is taken.
        queue: list[tuple[_Partial, Iterator[_Partial]]] = [(_Partial(0, 0, (), 0, 0, 0), iter(()))]
        survivors: Counter[tuple[int, int]] = Counter()
        best, best_cost, routings = None, math.inf, 0
        while queue and routings < _MOST_ROUTINGS:
            partial, siblings = heapq.heappop(queue)
            if partial.estimate >= best_cost - NEW_INSTANCE / 2:
                break
            _push_next(queue, siblings)
            nodes, size = [self._router.names[number] for number in partial.nodes], self._wanted.size
            if survivors[len(nodes), partial.place] >= _SURVIVORS or not self._obeys_rules(nodes):
                continue
            if (keys := self._usage.pack(self._request, nodes, size)) is None:
                continue
            survivors[len(nodes), partial.place] += 1
            if len(nodes) < len(self._request.chain):
                _push_next(queue, graph.successors(partial, self._budget))
                continue
            routings += 1
            if segments := self._router.route(self._request, nodes, size, self._usage.links, self._full_arcs):
                route = Route(keys, segments, size)
                if (total := partial.estimate + self._detour(route)) < best_cost:
                    best, best_cost = route, total
        return best

    def _graph(self, layers: list[list[int]], starting: list[Floats]) -> "_Graph":
        links = _between(self._router.cheapest(self._full_arcs), layers)
        costs = [size * costs + start for size, costs, start in zip(self._sizes, links, starting, strict=True)]
        openings = [*(self._opening[layer] for layer in layers[1:-1]), np.zeros(1)]
        moves = [np.not_equal.outer(here, there) for here, there in pairwise(layers)]
        moves[0][:] = True  # the ingress is not open just because the chain starts there
        cost_left = _remaining([cost + move * each for cost, move, each in zip(costs, moves, openings, strict=True)])
        if self._budget < math.inf:
            delays = _between(self._router.fastest(self._full_arcs), layers)
        else:
            delays = [np.zeros_like(cost) for cost in costs]
        return _Graph(layers, costs, openings, cost_left, delays, _remaining(delays))

    def _layers(self) -> tuple[list[list[int]], list[Floats]]:
        """The nodes of each layer, and for each layer after the first what a new instance costs where it needs one."""
        request, names = self._request, self._router.names
        ingress, egress = self._router.number[request.ingress], self._router.number[request.egress]
        least = min(self._sizes) * _via(self._router.cheapest(), ingress, egress) + self._opening
        if self._budget < math.inf:
            least[_via(self._router.fastest(), ingress, egress) > self._budget] = math.inf
        hosts = self._hosts[least[self._hosts] < math.inf]
        ranked = hosts[np.argsort(least[hosts], kind="stable")].tolist()
        layers, starting = [[ingress]], []
        for vnf, size in zip(request.chain, self._sizes, strict=False):
            found: dict[int, float] = {}
            for number in ranked:
                name = names[number]
                if (
                    name not in self._wanted.excluded
                    and (cost := self._usage.starting_cost(name, vnf, size)) is not None
                ):
                    found[number] = cost
                    if len(found) == _CANDIDATES:
                        break
            layers.append(list(found))
            starting.append(np.array(list(found.values())))
        return [*layers, [egress]], [*starting, np.zeros(1)]

    def _obeys_rules(self, nodes: list[str]) -> bool:
        """Whether the first stages on these nodes obey the pair rules and leave the availability within reach."""
        apart = ([nodes[i] for i in group if i < len(nodes)] for group in self._apart)
        together = ({nodes[i] for i in group if i < len(nodes)} for group in self._together)
        least = self._wanted.least_availability
        return (
            all(len(set(group)) == len(group) for group in apart)
            and all(len(group) <= 1 for group in together)
            and (not least or chain_availability(self._scenario, nodes) >= least - AVAILABILITY_TOLERANCE / 2)
        )

    def _detour(self, route: Route) -> float:
        """What a route's segments cost beyond the shortest ones, which the estimate assumed."""
        network, nodes = self._scenario.network, [node for node, _ in route.instances]
        shortest = self._router.join(self._request, nodes, self._router.cheapest(self._full_arcs))
        assert shortest is not None
        return sum(
            size * (path_cost(network, taken) - path_cost(network, least))
            for size, taken, least in zip(self._sizes, route.segments, shortest, strict=True)
            if taken != least
        )


def _push_next(queue: list[tuple[_Partial, Iterator[_Partial]]], partials: Iterator[_Partial]) -> None:
    if partial := next(partials, None):
        heapq.heappush(queue, (partial, partials))


def _via(trees: PathTrees, start: int, end: int) -> Floats:
    """The length of the shortest walk from `start` to `end` by way of each node. No arc may be left out as full."""
    lengths: Floats = trees.rows([start, end]).sum(axis=0)
    return lengths


def _between(trees: PathTrees, layers: list[list[int]]) -> list[Floats]:
    """For each layer but the last, the distance from each of its nodes to each of the next layer's."""
    trees.prepare({node for layer in layers[:-1] for node in layer})
    return [trees.rows(here)[:, there] for here, there in pairwise(layers)]


def _remaining(steps: list[Floats]) -> list[Floats]:
    """For each node of each layer, the least sum of steps from there to the egress."""
    left = [np.zeros(1)]
    for step in reversed(steps):
        left.append((step + left[-1]).min(axis=1))
    return left[::-1]
