"""The part of the integer program that every formulation shares: stages on nodes, segments as flows, and the cost."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, islice, pairwise

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from placement.bound.rounding import as_written, common_step
from placement.model.delays import generous_delay_budget, has_delay_limit, link_delay, meets_delay_limit
from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_carry,
    instance_units,
    link_capacity,
    together_stages,
)
from placement.model.load import Load
from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes, stage_sizes
from placement.solvers.cpsat.costs import CostTicks
from placement.solvers.cpsat.domains import RequestDomain
from placement.solvers.interface import InstanceKey, Options, Route, Solution
from topologies.network import Hop

MOST_VARIABLES = 200_000
_DELAY_TICKS = 2**30
"""The most steps into which a delay limit is divided."""

StageKey = tuple[str, int]
"""A request's name and a position in its chain."""
ValueOf = Callable[[IntVar], int]
Terms = list[tuple[IntVar, int]]
InstanceReader = Callable[[ValueOf], Mapping[StageKey, InstanceKey]]
AddPacking = Callable[["PlacementModel"], InstanceReader]
"""Adds to a model the rules for sharing CPUs, and returns how to read each stage's CPU from a solution."""


class ModelAbandoned(Exception):
    """A model grew beyond `MOST_VARIABLES`, or the time ran out while it was built."""


def total(terms: Iterable[tuple[IntVar, int]]) -> LinearExpr:
    """The sum of variables times their coefficients."""
    pairs = list(terms)
    return LinearExpr.weighted_sum([variable for variable, _ in pairs], [weight for _, weight in pairs])


class PlacementModel:
    """The plans that keep the pinned routes and give each other request one route within its domain.

    A plan costs `fixed + opening + detours` ticks.
    """

    def __init__(
        self, scenario: Scenario, options: Options, domains: Iterable[RequestDomain], pack: AddPacking
    ) -> None:
        self.scenario = scenario
        self.program = CpModel()
        self.costs = CostTicks(scenario)
        self.variables = 0
        self.requests: list[Request] = []
        self.placed: dict[StageKey, dict[str, IntVar]] = {}
        """Whether a stage is on a node."""
        self.stages: list[tuple[StageKey, str, int]] = []
        """Each stage that is not pinned, with its VNF type and its size."""
        self.running: dict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
        """The pinned instances of each node, by CPU number: their VNF type and their free units."""
        self._options = options
        self._flows: dict[str, list[dict[Hop, IntVar]]] = {}
        self._carried: dict[Hop, Terms] = defaultdict(list)
        self._detours: Terms = []
        self._pinned = Load.of(scenario, options.pinned)
        for key, (node, vnf) in self._pinned.instances.items():
            self.running[node][key[1]] = (vnf, self.units(node, vnf) - self._pinned.units[key])
        self.fixed = self.costs.of_links(self._pinned.links)
        for domain in self._within_size_limit(domains):
            self.requests.append(domain.request)
            self._place(domain)
            self._route(domain)
        self._limit_links()
        hosts = dict.fromkeys([*self.running, *(node for nodes in self.placed.values() for node in nodes)])
        self.opened = {node: self.variable() for node in hosts}
        for node in self.running:
            self.program.add(self.opened[node] == 1)
        self._read_cpus = pack(self)
        self.opening = total((opened, self.costs.opening[node]) for node, opened in self.opened.items())
        self.detours = total(self._detours)

    def variable(self, most: int = 1) -> IntVar:
        """A new whole number from 0 to `most`."""
        self.variables += 1
        if self.variables > MOST_VARIABLES or (self.variables % 1024 == 0 and self._options.must_stop()):
            raise ModelAbandoned
        return self.program.new_bool_var("") if most == 1 else self.program.new_int_var(0, most, "")

    def minimise(self) -> None:
        """Make the cost the objective."""
        self.program.minimize(self.opening + self.detours)

    def units(self, node: str, vnf: str) -> int:
        """What one instance of a VNF type serves at a node."""
        return instance_units(self.scenario, vnf, self.scenario.network.node[node])

    def spare(self, node: str) -> int:
        """How many CPUs of a node no pinned route uses."""
        return available_cpus(self.scenario, self.scenario.network.node[node]) - self._pinned.cpus[node]

    def spare_cpus(self, node: str) -> Iterator[int]:
        """An unused instance number for each CPU of a node that no pinned route uses."""
        taken = self.running.get(node, {})
        return islice((n for n in count() if n not in taken), self.spare(node))

    def read(self, value: ValueOf) -> Solution:
        """The solution that an assignment of the variables stands for."""
        cpus = self._read_cpus(value)
        routes = dict(self._options.pinned)
        for request in self.requests:
            stages = tuple(cpus[request.name, i] for i in range(len(request.chain)))
            stops = pairwise([request.ingress, *(node for node, _ in stages), request.egress])
            used = ([hop for hop, variable in flow.items() if value(variable)] for flow in self._flows[request.name])
            routes[request.name] = (
                Route(stages, tuple(_path(*ends, hops) for ends, hops in zip(stops, used, strict=True))),
            )
        return Solution(routes)

    def forbid_slow_routes(self, solution: Solution) -> bool:
        """Rule out the routes of a solution that met their delay limit only by rounding, and say whether there were
        any.
        """
        found = False
        for request in self.requests:
            (route,) = solution.routes[request.name]
            if not meets_delay_limit(self.scenario, request, route.path):
                flows = zip(self._flows[request.name], route.segments, strict=True)
                self.program.add_bool_or([~flow[hop] for flow, segment in flows for hop in pairwise(segment)])
                found = True
        return found

    def _within_size_limit(self, domains: Iterable[RequestDomain]) -> list[RequestDomain]:
        """Count the variables before making any, so that giving up is quick."""
        kept, variables = [], 0
        for domain in domains:
            stages = len(domain.request.chain)
            variables += stages * len(domain.hosts) + (stages + 1) * (len(domain.hops) + 1)
            if variables > MOST_VARIABLES or self._options.must_stop():
                raise ModelAbandoned
            kept.append(domain)
        return kept

    def _place(self, domain: RequestDomain) -> None:
        """Put each stage on one node, under `apart` and `together`."""
        request = domain.request
        stages = [{node: self.variable() for node in domain.hosts} for _ in request.chain]
        sizes = stage_sizes(self.scenario, request)
        for i, nodes in enumerate(stages):
            self.stages.append(((request.name, i), request.chain[i], sizes[i]))
            self.placed[request.name, i] = nodes
            self.program.add_exactly_one(nodes.values())
        for group in apart_stages(request):
            for node in domain.hosts:
                self.program.add_at_most_one(stages[i][node] for i in group)
        for first, *others in together_stages(request):
            for node in domain.hosts:
                for other in others:
                    self.program.add(stages[other][node] == stages[first][node])

    def _route(self, domain: RequestDomain) -> None:
        """A flow for each segment. It needs no link twice, since cutting out a loop breaks no rule."""
        request = domain.request
        stops: list[Mapping[str, IntVar | int]] = [self.placed[request.name, i] for i in range(len(request.chain))]
        sizes = segment_sizes(self.scenario, request)
        # Reduced costs: a hop is charged its cost less the distance that it gains towards the egress. The gains of any
        # route add up to the same amount, which goes into `fixed`. The charge is 0 along a shortest path, so a limit on
        # the cost rules out each detour at once, without waiting for the rest of the route to be chosen.
        ahead = defaultdict(int, {node: self.costs.nearest(cost) for node, cost in domain.to_egress.items()})
        least = min(sizes)
        self.fixed += least * (ahead[request.ingress] - ahead[request.egress])
        gain = {hop: least * (ahead[hop[0]] - ahead[hop[1]]) for hop in domain.hops}
        flows = self._flows[request.name] = []
        for size, (start, end) in zip(
            sizes, pairwise([{request.ingress: 1}, *stops, {request.egress: 1}]), strict=True
        ):
            flow = {hop: self.variable() for hop in domain.hops}
            flows.append(flow)
            leaving: dict[str, Terms] = defaultdict(list)
            for hop, used in flow.items():
                leaving[hop[0]].append((used, 1))
                leaving[hop[1]].append((used, -1))
                self._carried[hop].append((used, size))
                self._detours.append((used, size * self.costs.hop[hop] - gain[hop]))
            for node in dict.fromkeys([*leaving, *start, *end]):
                self.program.add(total(leaving[node]) == start.get(node, 0) - end.get(node, 0))
        if has_delay_limit(request):
            self._limit_delay(request, domain.hops)

    def _limit_delay(self, request: Request, hops: Sequence[Hop]) -> None:
        """Delays too fine for whole numbers are rounded down: see `forbid_slow_routes`."""
        delay = {hop: link_delay(self.scenario.network.link[hop]) for hop in hops}
        # No route is slower than every segment on every hop, so a huge limit is cut down to twice that.
        allowed = Fraction(
            min(generous_delay_budget(self.scenario, request), 2 * (len(request.chain) + 1) * sum(delay.values()))
        )
        tick = max(common_step(delay.values()), allowed / _DELAY_TICKS)
        most = max(-1, allowed // tick)
        ticks = {hop: min(as_written(ms) // tick, most + 1) for hop, ms in delay.items()}
        flows = self._flows[request.name]
        self.program.add(total((used, ticks[hop]) for flow in flows for hop, used in flow.items()) <= most)

    def _limit_links(self) -> None:
        """Add a constraint for each hop that could be overloaded."""
        for hop, terms in self._carried.items():
            link, pinned = self.scenario.network.link[hop], self._pinned.links[hop]
            if not can_carry(link, pinned + sum(size for _, size in terms)):
                self.program.add(total(terms) <= int(link_capacity(link)) - pinned)


def _path(start: str, end: str, hops: Iterable[Hop]) -> Segment:
    """A path without loops along the hops of a flow."""
    onward = defaultdict(list)
    for here, there in hops:
        onward[here].append(there)
    paths: dict[str, Segment] = {start: (start,)}
    queue = deque([start])
    while end not in paths:
        here = queue.popleft()
        for there in onward[here]:
            if there not in paths:
                paths[there] = (*paths[here], there)
                queue.append(there)
    return paths[end]
