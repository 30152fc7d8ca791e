"""The integer program that every formulation shares: the requests, the pinned routes, the links and the cost."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from placement.model.limits import available_cpus, can_carry, is_shared, link_capacity
from placement.model.load import Load
from placement.model.scenario import Scenario
from placement.solvers.cpsat import program
from placement.solvers.cpsat.domains import RequestDomain
from placement.solvers.cpsat.program import Assignment, IntegerProgram, ModelAbandoned, ValueOf, total
from placement.solvers.cpsat.requests import Parts, RequestVariables
from placement.solvers.interface import Options, Solution

InstanceReader = Callable[[ValueOf], Assignment]
AddPacking = Callable[["PlacementModel"], InstanceReader]
"""Adds to a model the rules for sharing instances, and returns how to read each stage's instances from a solution."""

_NO_PARTS = Parts()


class PlacementModel(IntegerProgram):
    """The plans that keep the pinned routes and serve each other request within its domain.

    A plan costs `fixed + opening + running` ticks.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        domains: Iterable[RequestDomain],
        pack: AddPacking,
        parts: Parts = _NO_PARTS,
    ) -> None:
        super().__init__(scenario, options)
        self.pinned = Load.of(scenario, options.pinned)
        self.given: dict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
        """The existing and the pinned instances of each node, by number: their VNF type and their free units."""
        existing = {key: (each.node, each.vnf) for key, each in scenario.instance_at.items()}
        for key, (node, vnf) in (existing | self.pinned.instances).items():
            is_taken = self.pinned.visits[key] and not is_shared(scenario, vnf)
            self.given[node][key[1]] = (vnf, 0 if is_taken else self.units(node, vnf) - self.pinned.units[key])
            self.program.add(self.is_open(node) == 1)
        self.fixed = self.costs.beyond_opening(options.pinned)
        self._requests = [RequestVariables(self, domain, parts) for domain in self._within_size_limit(domains)]
        self.is_restricted = any(request.is_restricted for request in self._requests)
        """Whether it leaves out plans within its domains, and so proves nothing."""
        self._limit_links()
        self._read_instances = pack(self)
        self.opening = total((opened, self.costs.opening[node]) for node, opened in self.opened.items())
        self.running = total(self.charges)

    def minimise(self) -> None:
        """Make the cost the objective."""
        self.program.minimize(self.opening + self.running)

    def spare(self, node: str) -> int:
        """How many CPUs of a node neither an existing instance nor a pinned route takes."""
        return available_cpus(self.scenario, self.scenario.network.node[node]) - self.pinned.cpus[node]

    def new_numbers(self, node: str) -> Iterator[int]:
        """The numbers that new instances of a node can have."""
        taken = self.given.get(node, {})
        return (number for number in count() if number not in taken)

    def read(self, value: ValueOf) -> Solution | None:
        """The solution that an assignment of the variables stands for, or `None` if it only solves a relaxation."""
        assignment = self._read_instances(value)
        routes = dict(self.options.pinned)
        for each in self._requests:
            if (found := each.read(value, assignment)) is None:
                return None
            routes[each.request.name] = found
        return Solution(routes)

    def forbid_if_invalid(self, value: ValueOf) -> bool:
        """Rule out the chains of a solution that are valid only by rounding, and say whether there were any."""
        return sum(request.forbid_if_invalid(value) for request in self._requests) > 0

    def _within_size_limit(self, domains: Iterable[RequestDomain]) -> list[RequestDomain]:
        """Count the variables of one chain for each request before making any, so that giving up is quick."""
        kept, variables = [], 0
        for domain in domains:
            variables += domain.variables()
            if variables > program.MOST_VARIABLES or self.options.must_stop():
                raise ModelAbandoned
            kept.append(domain)
        return kept

    def _limit_links(self) -> None:
        """Add a constraint for each hop that could be overloaded."""
        has_flows = any(each.request.split for each in self._requests)
        for hop, terms in self.carried.items():
            link, pinned = self.scenario.network.link[hop], self.pinned.links[hop]
            if link.capacity is not None and (has_flows or not can_carry(link, pinned + sum(n for _, n in terms))):
                self.program.add(total(terms) <= int(link_capacity(link)) - pinned)
