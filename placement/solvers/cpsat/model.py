"""The part of the integer program that every formulation shares: stages on nodes, segments as flows, and the cost."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, islice, pairwise

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from placement.bound.grid import as_written, common_step
from placement.bound.packing import apart_stages, together_stages
from placement.bound.walks import delay_allowance
from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from placement.solvers.cpsat.costs import Costs
from placement.solvers.cpsat.reach import Reach
from placement.solvers.interface import InstanceKey, Options, Route, Solution
from topologies.network import Hop

MOST_VARIABLES = 200_000
_DELAY_TICKS = 2**30

Stage = tuple[str, int]
"""A request's name and a position in its chain."""
Value = Callable[[IntVar], int]
Terms = list[tuple[IntVar, int]]
CpuReader = Callable[[Value], Mapping[Stage, InstanceKey]]
Packer = Callable[["Model"], CpuReader]
"""Adds to a model the rules for sharing CPUs, and returns how to read each stage's CPU from a solution."""


class Abandoned(Exception):
    """A model grew beyond `MOST_VARIABLES`, or the time ran out while it was built."""


def total(terms: Iterable[tuple[IntVar, int]]) -> LinearExpr:
    """The sum of variables times their coefficients."""
    pairs = list(terms)
    return LinearExpr.weighted_sum([variable for variable, _ in pairs], [weight for _, weight in pairs])


class Model:
    """The plans that keep the pinned routes and give the other requests a route within their reach.

    A plan costs `fixed + opening + detours` ticks.
    """

    def __init__(self, scenario: Scenario, options: Options, reaches: Iterable[Reach], pack: Packer) -> None:
        self.scenario = scenario
        self.program = CpModel()
        self.costs = Costs(scenario)
        self.variables = 0
        self.requests: list[Request] = []
        self.placed: dict[Stage, dict[str, IntVar]] = {}
        """Whether a stage is on a node."""
        self.running: dict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
        """The pinned instances of each node, by CPU number: their VNF type and their free units."""
        self._options = options
        self._flows: dict[str, list[dict[Hop, IntVar]]] = {}
        self._carried: dict[Hop, Terms] = defaultdict(list)
        self._detours: Terms = []
        pinned_load = self._pin()
        self.fixed = sum(units * self.costs.hop[hop] for hop, units in pinned_load.items())
        for reach in self._affordable(reaches):
            self.requests.append(reach.request)
            self._place(reach)
            self._route(reach)
        self._limit_links(pinned_load)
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
            raise Abandoned
        return self.program.new_bool_var("") if most == 1 else self.program.new_int_var(0, most, "")

    def minimise(self) -> None:
        """Make the cost the objective."""
        self.program.minimize(self.opening + self.detours)

    def spare(self, node: str) -> int:
        """How many CPUs of a node no pinned route uses."""
        return self.scenario.network.node[node].cpus - len(self.running.get(node, {}))

    def spare_cpus(self, node: str) -> Iterator[int]:
        """Numbers for those CPUs."""
        taken = self.running.get(node, {})
        return islice((n for n in count() if n not in taken), self.spare(node))

    def read(self, value: Value) -> Solution:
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
        """Rule out the routes of a solution that met their delay limit only thanks to rounding. Were there any?"""
        found = False
        for request in self.requests:
            (route,), limit = solution.routes[request.name], request.max_delay_ms
            if limit is not None and self.scenario.delay_ms(request, route.path) > limit + 1e-9:
                flows = zip(self._flows[request.name], route.segments, strict=True)
                self.program.add_bool_or([~flow[hop] for flow, segment in flows for hop in pairwise(segment)])
                found = True
        return found

    def _affordable(self, reaches: Iterable[Reach]) -> list[Reach]:
        """Count the variables before making any, so that giving up is quick."""
        kept, variables = [], 0
        for reach in reaches:
            stages = len(reach.request.chain)
            variables += stages * len(reach.hosts) + (stages + 1) * (len(reach.hops) + 1)
            if variables > MOST_VARIABLES or self._options.must_stop():
                raise Abandoned
            kept.append(reach)
        return kept

    def _pin(self) -> Counter[Hop]:
        load: Counter[Hop] = Counter()
        for name, (route,) in self._options.pinned.items():
            request = self.scenario.request[name]
            for (node, number), vnf in zip(route.instances, request.chain, strict=True):
                _, free = self.running[node].get(number, (vnf, self.scenario.network.node[node].units_per_cpu))
                self.running[node][number] = (vnf, free - request.size)
            for hop in pairwise(route.path):
                load[hop] += request.size
        return load

    def _place(self, reach: Reach) -> None:
        request = reach.request
        stages = [{node: self.variable() for node in reach.hosts} for _ in request.chain]
        for i, nodes in enumerate(stages):
            self.placed[request.name, i] = nodes
            self.program.add_exactly_one(nodes.values())
        for group in apart_stages(request):
            for node in reach.hosts:
                self.program.add_at_most_one(stages[i][node] for i in group)
        for first, *others in together_stages(request):
            for node in reach.hosts:
                for other in others:
                    self.program.add(stages[other][node] == stages[first][node])

    def _route(self, reach: Reach) -> None:
        """A flow for each segment. It needs no link twice, since cutting out a loop breaks no rule."""
        request = reach.request
        stops: list[Mapping[str, IntVar | int]] = [self.placed[request.name, i] for i in range(len(request.chain))]
        # A hop is charged what it costs less what it gains towards the egress. That is 0 along a shortest path, so a
        # limit on the cost rules out each detour at once, without waiting for the rest of the route to be chosen.
        ahead = defaultdict(int, {node: self.costs.nearest(cost) for node, cost in reach.to_egress.items()})
        self.fixed += request.size * (ahead[request.ingress] - ahead[request.egress])
        charge = {hop: request.size * (self.costs.hop[hop] + ahead[hop[1]] - ahead[hop[0]]) for hop in reach.hops}
        flows = self._flows[request.name] = []
        for start, end in pairwise([{request.ingress: 1}, *stops, {request.egress: 1}]):
            flow = {hop: self.variable() for hop in reach.hops}
            flows.append(flow)
            leaving: dict[str, Terms] = defaultdict(list)
            for hop, used in flow.items():
                leaving[hop[0]].append((used, 1))
                leaving[hop[1]].append((used, -1))
                self._carried[hop].append((used, request.size))
                self._detours.append((used, charge[hop]))
            for node in dict.fromkeys([*leaving, *start, *end]):
                self.program.add(total(leaving[node]) == start.get(node, 0) - end.get(node, 0))
        if request.max_delay_ms is not None:
            self._limit_delay(request, reach.hops)

    def _limit_delay(self, request: Request, hops: Sequence[Hop]) -> None:
        """Delays too fine for whole numbers are rounded down: see `forbid_slow_routes`."""
        delay = {hop: self.scenario.network.link[hop].delay_ms or 0 for hop in hops}
        allowed = Fraction(
            min(delay_allowance(self.scenario, request), 2 * (len(request.chain) + 1) * sum(delay.values()))
        )
        tick = max(common_step(delay.values()), allowed / _DELAY_TICKS)
        most = max(-1, allowed // tick)
        ticks = {hop: min(as_written(ms) // tick, most + 1) for hop, ms in delay.items()}
        flows = self._flows[request.name]
        self.program.add(total((used, ticks[hop]) for flow in flows for hop, used in flow.items()) <= most)

    def _limit_links(self, pinned_load: Mapping[Hop, int]) -> None:
        for hop, terms in self._carried.items():
            capacity = self.scenario.network.link[hop].capacity
            if capacity is not None and capacity < pinned_load.get(hop, 0) + sum(size for _, size in terms):
                self.program.add(total(terms) <= capacity - pinned_load.get(hop, 0))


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
