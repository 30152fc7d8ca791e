"""A chain and its standby: they share no PoP, and together they reach the request's availability.

A chain's availability is a product over its PoPs, so its *risk*, the negative logarithm, is a sum. Risks are rounded
down to whole numbers, which rules out no valid plan. A solution that is valid only by that rounding is then forbidden.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from ortools.sat.python.cp_model import IntVar

from placement.model.availability import AVAILABILITY_TOLERANCE, chain_availability, meets_availability, with_standby
from placement.model.costs import path_cost
from placement.model.plan import stage_nodes
from placement.solvers.cpsat.chains import ChainVariables
from placement.solvers.cpsat.program import Assignment, IntegerProgram, ValueOf, total
from placement.solvers.interface import Route

_RISK_TICKS = 2**24
"""The steps into which the risk of the least available node is divided."""
_LEAST_AVAILABILITY = 1e-15  # stands in for 0, which has no logarithm
_MOST_LEVELS = 48
"""For how many risks of a chain the limit on its standby's risk is written out."""


class ProtectedChain:
    """A chain, with a standby if the request could need one."""

    def __init__(self, model: IntegerProgram, chain: ChainVariables, standby: ChainVariables | None) -> None:
        self._model = model
        self.chain = chain
        self._standby = standby
        self._request = chain.request
        self._uses: list[Mapping[str, IntVar]] = []
        """For the chain and then its standby: whether any stage is on a node."""
        if standby is not None or self._request.min_availability:
            self._uses = [self._nodes_used(each) for each in (chain, standby) if each is not None]
        if standby is not None and self._request.chain:
            self._separate(standby)
        if self._request.min_availability and self._request.chain:
            self._limit_risk()

    def read(self, value: ValueOf, assignment: Assignment) -> Route:
        """The route in a solution that has this chain. The one with the cheaper links carries the traffic."""
        routes = [each.read(value, assignment) for each in self._existing(value)]
        routes.sort(key=lambda route: path_cost(self._model.scenario.network, route.path))
        for route in routes:
            # A standby that costs nothing can be in a solution without being needed.
            if not self._request.standby and self._is_enough([stage_nodes(route)]):
                return route
        return replace(routes[0], standby=routes[1])

    def forbid_if_invalid(self, value: ValueOf) -> bool:
        """Rule out what met a delay limit or an availability only by rounding, and say whether anything did."""
        existing = self._existing(value)
        if any(each.forbid_if_slow(value) for each in existing):
            return True
        if not existing or not self._request.min_availability:
            return False
        nodes = [each.nodes(value) for each in existing]
        if self._is_enough(nodes):
            return False
        # More nodes never make a chain more available. So it must leave one of these, or gain a standby.
        used = [uses[node] for uses, some in zip(self._uses, nodes, strict=False) for node in dict.fromkeys(some)]
        gained = self._standby.active if self._standby is not None and len(existing) == 1 else 0
        self._model.program.add(sum(used) - gained < len(used))
        return True

    def _existing(self, value: ValueOf) -> list[ChainVariables]:
        return [each for each in (self.chain, self._standby) if each is not None and each.exists(value)]

    def _is_enough(self, nodes: list[list[str]]) -> bool:
        """Whether a chain on the first nodes, with a standby on the second if there are any, reaches the target."""
        first, *second = (chain_availability(self._model.scenario, some) for some in nodes)
        return meets_availability(self._request, with_standby(first, second[0]) if second else first)

    def _nodes_used(self, chain: ChainVariables) -> Mapping[str, IntVar]:
        uses = {node: self._model.variable() for node in dict.fromkeys(n for nodes in chain.placed for n in nodes)}
        for nodes in chain.placed:
            for node, placed in nodes.items():
                self._model.program.add(placed <= uses[node])
        return uses

    def _separate(self, standby: ChainVariables) -> None:
        program = self._model.program
        for node, used in self._uses[0].items():
            program.add(used + self._uses[1][node] <= self._model.is_open(node))
        # The two chains can be exchanged, so only the order with the standby's first stage on a later node is kept.
        first, second = (total((v, i) for i, v in enumerate(c.placed[0].values())) for c in (self.chain, standby))
        program.add(first + 1 <= second + len(standby.placed[0]) * (1 - standby.active) + (1 - self.chain.active))

    def _limit_risk(self) -> None:
        program, node = self._model.program, self._model.scenario.network.node
        exact = {name: -math.log(max(node[name].availability, _LEAST_AVAILABILITY)) for name in self._uses[0]}
        if not any(exact.values()):
            return
        tick = max(exact.values()) / _RISK_TICKS
        ticks = {name: math.floor(risk / tick * (1 - 1e-12)) for name, risk in exact.items()}
        levels = _subset_sums(list(ticks.values()), len(self._request.chain))
        own, *other = (total((used, ticks[name]) for name, used in uses.items()) for uses in self._uses)
        allowed = 1 - self._request.min_availability + 2 * AVAILABILITY_TOLERANCE

        def most_risk(other_fails: float) -> int:
            if allowed >= other_fails:
                return levels[-1]
            return min(levels[-1], math.ceil(-math.log1p(-allowed / other_fails) / tick))

        alone = most_risk(1)
        program.add(own <= alone + (levels[-1] - alone) * (0 if self._standby is None else self._standby.active))
        # The limit on the product of the two chances to fail is a staircase, with a step for each risk of the chain.
        last = levels[-1]
        for level in levels if other else ():
            if (most := most_risk(-math.expm1(-level * tick))) < last:
                reached = self._model.variable()
                program.add(own < level).only_enforce_if(~reached)
                program.add(other[0] <= most).only_enforce_if(reached)
                last = most


def _subset_sums(values: list[int], count: int) -> list[int]:
    """In rising order, sums of up to `count` of the values: all of them if they are few, and always the largest."""
    sums: list[list[int]] = [[0]] + [[] for _ in range(count)]
    for value in values:
        for taken in range(count, 0, -1):
            sums[taken] = _thinned({*sums[taken], *(value + less for less in sums[taken - 1])})
    return _thinned({each for some in sums for each in some})


def _thinned(values: set[int]) -> list[int]:
    return sorted(values, reverse=True)[:: 1 + len(values) // _MOST_LEVELS][::-1]
