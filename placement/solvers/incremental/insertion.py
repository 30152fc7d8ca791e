"""The cheapest nodes for one more chain.

Viterbi's algorithm runs backwards over a layer of candidate nodes for each stage. It gives the cost that remains from
each candidate, if no stage took room from another. A best-first search then follows those estimates forwards, and
applies every rule to each partial chain.
"""

import heapq
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from placement.model.availability import AVAILABILITY_TOLERANCE, chain_availability
from placement.model.costs import instance_cost, opening_cost, path_cost
from placement.model.delays import generous_delay_budget
from placement.model.limits import apart_stages, is_host, together_stages
from placement.model.scenario import Request
from placement.model.sizes import segment_sizes
from placement.paths.shortest import Floats
from placement.solvers.incremental.router import PathTrees, Router
from placement.solvers.incremental.usage import Usage
from placement.solvers.interface import Route

_CANDIDATES = 64
"""The most nodes in a layer: those with room that have the least detour and opening cost."""
_SURVIVORS = 3
"""How many partial chains may continue from one candidate. Viterbi keeps one, which may leave no room for the rest."""
_MOST_ROUTINGS = 8
"""How many choices of nodes are routed. Routing that must search around full links is the slow step."""
_NEW_INSTANCE = 1e-6
"""Far below any real difference in cost: among equal chains, fill a running instance before starting another."""


@dataclass(frozen=True)
class Wanted:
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

    def cheapest(self, wanted: Wanted) -> Route | None:
        """The cheapest chain that the search finds, without a standby, or `None`."""
        return _Search(self, wanted).run()


class _Search:
    """One search. Layer 0 is the ingress, layer `n` the candidates of stage `n`, and the last layer the egress."""

    def __init__(self, inserter: Inserter, wanted: Wanted) -> None:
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
        links = _between(self._router.cheapest(self._full_arcs), layers)
        steps = [size * costs + start for size, costs, start in zip(self._sizes, links, starting, strict=True)]
        openings = [*(self._opening[layer] for layer in layers[1:-1]), np.zeros(1)]
        moves = [np.not_equal.outer(here, there) for here, there in pairwise(layers)]
        moves[0][:] = True  # the ingress is not open just because the chain starts there
        cost_left = _remaining([step + move * cost for step, move, cost in zip(steps, moves, openings, strict=True)])
        delays = [np.zeros_like(step) for step in steps]
        if self._budget < math.inf:
            delays = _between(self._router.fastest(self._full_arcs), layers)
        delay_left = _remaining(delays)

        # An entry is (estimate, minus the depth, nodes, cost, least delay, place in its layer): deeper ones win ties.
        queue: list[tuple[float, int, tuple[int, ...], float, float, int]] = [(0, 0, (), 0, 0, 0)]
        survivors: Counter[tuple[int, int]] = Counter()
        best, best_cost, routings = None, math.inf, 0
        while queue and routings < _MOST_ROUTINGS:
            estimate, _, numbers, cost, delay, place = heapq.heappop(queue)
            if estimate >= best_cost - _NEW_INSTANCE / 2:
                break
            depth, nodes = len(numbers), [self._router.names[number] for number in numbers]
            if survivors[depth, place] >= _SURVIVORS or not self._obeys_rules(nodes):
                continue
            if (keys := self._usage.pack(self._request, nodes, self._wanted.size)) is None:
                continue
            survivors[depth, place] += 1
            if depth == len(self._request.chain):
                routings += 1
                size = self._wanted.size
                if segments := self._router.route(self._request, nodes, size, self._usage.links, self._full_arcs):
                    route = Route(keys, segments, size)
                    if (total := estimate + self._detour(route)) < best_cost:
                        best, best_cost = route, total
                continue
            layer = layers[depth + 1]
            costs = cost + steps[depth][place] + openings[depth] * [node not in numbers for node in layer]
            estimates = np.round(costs + cost_left[depth + 1], 9)  # so that rounding errors hide no tie
            reached = delay + delays[depth][place]
            for next_place in np.flatnonzero(
                (estimates < math.inf) & (reached + delay_left[depth + 1] <= self._budget)
            ):
                chain = (*numbers, layer[next_place])
                entry = estimates.item(next_place), -depth - 1, chain, costs.item(next_place), reached.item(next_place)
                heapq.heappush(queue, (*entry, int(next_place)))
        return best

    def _layers(self) -> tuple[list[list[int]], list[Floats]]:
        """The nodes of each layer, and for each layer after the first what a new instance costs where it needs one."""
        scenario, usage, request = self._scenario, self._usage, self._request
        ingress, egress = self._router.number[request.ingress], self._router.number[request.egress]
        least = min(self._sizes) * _via(self._router.cheapest(self._full_arcs), ingress, egress) + self._opening
        if self._budget < math.inf:
            least[_via(self._router.fastest(self._full_arcs), ingress, egress) > self._budget] = math.inf
        hosts = self._hosts[least[self._hosts] < math.inf]
        ranked = hosts[np.argsort(least[hosts], kind="stable")].tolist()
        layers, starting = [[ingress]], []
        for vnf, size in zip(request.chain, self._sizes, strict=False):
            found: dict[int, float] = {}
            for number in ranked:
                node = scenario.network.nodes[number]
                if node.name not in self._wanted.excluded and (key := usage.instance_for(node.name, vnf, size)):
                    found[number] = 0 if usage.is_running(key) else instance_cost(scenario, vnf, node) + _NEW_INSTANCE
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


def _via(trees: PathTrees, start: int, end: int) -> Floats:
    """The length of the shortest walk from `start` to `end` by way of each node."""
    lengths: Floats = trees.rows([start])[0] + trees.reversed.rows([end])[0]
    return lengths


def _between(trees: PathTrees, layers: list[list[int]]) -> list[Floats]:
    """For each layer but the last, the distance from each of its nodes to each of the next layer's."""
    return [trees.rows(here)[:, there] for here, there in pairwise(layers)]


def _remaining(steps: list[Floats]) -> list[Floats]:
    """For each node of each layer, the least sum of steps from there to the egress."""
    left = [np.zeros(1)]
    for step in reversed(steps):
        left.append((step + left[-1]).min(axis=1))
    return left[::-1]
