"""The chains of one request: none if it is rejected, one, or one for each part of a split request.

A request of n units can have n parts, which is too many to model. Where the parts have no rules of their own, they are
one flow. Otherwise only the largest few get chains, and `Parts` says what stands for the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

from ortools.sat.python.cp_model import IntVar

from placement.model.availability import chain_availability, meets_availability
from placement.model.limits import can_host, instance_units
from placement.model.scenario import Request, Scenario
from placement.model.sizes import stage_sizes
from placement.solvers.cpsat.chains import ChainVariables, FlowVariables
from placement.solvers.cpsat.domains import RequestDomain, is_plain_flow
from placement.solvers.cpsat.program import Assignment, IntegerProgram, ValueOf, sum_of
from placement.solvers.cpsat.protection import ProtectedChain
from placement.solvers.interface import Route, Routes


@dataclass(frozen=True, slots=True)
class Parts:
    """How many parts of a split request get a chain, and whether a flow stands for any further ones.

    With that flow the model is a *relaxation*: its bounds hold, but a solution that uses the flow is not a plan.
    Without it the model is a *restriction*: its solutions are plans, but it proves nothing.
    """

    level: int = 0
    relaxed: bool = True

    def chains(self, scenario: Scenario, request: Request) -> int:
        """None at level 0. At level 1 one more than the request must have, and twice as many at each further level."""
        if self.level == 0:
            return 0
        fewest = 1
        for vnf, size in zip(request.chain, stage_sizes(scenario, request), strict=True):
            hosts = (node for node in scenario.network.nodes if can_host(scenario, node, 1, vnf))
            fewest = max(fewest, -(-size // max((instance_units(scenario, vnf, node) for node in hosts), default=size)))
        return min(request.size, (fewest + 1) << (self.level - 1))


def refinements(scenario: Scenario, pinned: Routes) -> Iterator[tuple[Parts, bool]]:
    """Ever more exact ways to model the split requests, each with whether it is exact. Only the last one is."""
    ruled = [r for r in scenario.requests if r.split and r.name not in pinned and not is_plain_flow(scenario, r)]
    for level in count():
        if all(Parts(level).chains(scenario, request) == request.size for request in ruled):
            yield Parts(level), True
            return
        if level:
            yield Parts(level, relaxed=False), False
        yield Parts(level), False


class RequestVariables:
    """Everything that is decided for one request."""

    def __init__(self, model: IntegerProgram, domain: RequestDomain, parts: Parts) -> None:
        self._model = model
        self._domain = domain
        self.request = request = domain.request
        self.is_restricted = False
        """Whether some valid ways to serve the request are left out."""
        self._chains: list[ProtectedChain] = []
        self._flow: FlowVariables | None = None
        self._needs_standby, self._may_have_standby = self._standby_need()
        served: IntVar | int = 1
        if request.reject_cost is not None:
            served, rejected = model.variable(), model.variable()
            model.program.add_exactly_one(served, rejected)
            model.charge(rejected, model.costs.rejection[request.name])
        if request.split:
            self._divide(served, parts)
        else:
            self._add_chain(served, None)

    def read(self, value: ValueOf, assignment: Assignment) -> tuple[Route, ...] | None:
        """The request's routes in a solution, or `None` if that uses a flow which is only a relaxation."""
        routes = [each.read(value, assignment) for each in self._chains if each.chain.exists(value)]
        if self._flow is not None and value(self._flow.size):
            if not is_plain_flow(self._model.scenario, self.request):
                return None
            routes += self._flow.read(value, assignment)
        return tuple(routes)

    def forbid_if_invalid(self, value: ValueOf) -> bool:
        """Rule out the chains of a solution that are valid only by rounding, and say whether there were any."""
        return sum(each.forbid_if_invalid(value) for each in self._chains) > 0

    def _standby_need(self) -> tuple[bool, bool]:
        """Whether every chain needs a standby, and whether any can."""
        request, scenario = self.request, self._model.scenario
        if request.standby or not request.min_availability or not request.chain:
            return request.standby, request.standby
        node = scenario.network.node
        best = min(max((node[name].availability for name in hosts), default=1) for hosts in self._domain.hosts)
        ranked = sorted({name for hosts in self._domain.hosts for name in hosts}, key=lambda n: node[n].availability)
        worst = chain_availability(scenario, ranked[: len(request.chain)])
        # The second test has no tolerance, which covers a product that is taken in another order.
        return not meets_availability(request, best), worst < request.min_availability

    def _add_chain(self, active: IntVar | int, size: IntVar | None) -> None:
        """Add a chain for the whole request, or for a part of `size` units."""
        model, domain = self._model, self._domain

        def chain(active: IntVar | int, size: IntVar | None) -> ChainVariables:
            flow = None if size is None else FlowVariables(model, domain, size, is_one_part=True)
            return ChainVariables(model, domain, active, flow)

        first, standby = chain(active, size), None
        if self._needs_standby:
            standby = chain(active, size)
        elif self._may_have_standby:
            protected, standby_size = model.variable(), None
            model.program.add(protected <= active)
            if size is not None:
                standby_size = model.variable(self.request.size)
                model.program.add(standby_size == size).only_enforce_if(protected)
            standby = chain(protected, standby_size)
        self._chains.append(ProtectedChain(model, first, standby))

    def _divide(self, served: IntVar | int, parts: Parts) -> None:
        model, request = self._model, self.request
        is_plain = is_plain_flow(model.scenario, request)
        chains = 0 if is_plain else parts.chains(model.scenario, request)
        # The parts are in order of falling size, which removes their symmetry.
        sizes = [model.variable(request.size // rank) for rank in range(1, chains + 1)]
        for larger, smaller in pairwise(sizes):
            model.program.add(larger >= smaller)
        for size in sizes:
            self._add_chain(model.variable(), size)
        if is_plain or (parts.relaxed and chains < request.size):
            rest = model.variable(request.size - chains)
            if self._chains:
                model.program.add(rest <= request.size * self._chains[-1].chain.active)
            self._add_flow(rest)
            sizes.append(rest)
        else:
            self.is_restricted = chains < request.size
        model.program.add(sum_of(sizes) == request.size * served)

    def _add_flow(self, size: IntVar) -> None:
        model = self._model
        self._flow = FlowVariables(model, self._domain, size, is_one_part=False)
        if self._needs_standby:
            standby = FlowVariables(model, self._domain, size, is_one_part=False)
            # No unit is at one node both in its chain and in its standby.
            for own in self._flow.unscaled().values():
                for other in standby.unscaled().values():
                    for node in (node for node in own if node in other):
                        model.program.add(own[node] + other[node] <= size)
