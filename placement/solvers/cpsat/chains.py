"""The variables of one chain, and of a flow of many: stages on nodes, and segments as flows between them."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

from ortools.sat.python.cp_model import IntVar

from placement.bound.rounding import as_written, common_step
from placement.model.delays import generous_delay_budget, has_delay_limit, link_delay, meets_delay_limit
from placement.model.limits import apart_stages, distinct_stages, together_stages
from placement.model.plan import Segment
from placement.model.sizes import scale_of, segment_sizes
from placement.solvers.cpsat.costs import most_segment_units
from placement.solvers.cpsat.domains import RequestDomain
from placement.solvers.cpsat.program import (
    Assignment,
    IntegerProgram,
    ModelAbandoned,
    StageNeed,
    Terms,
    ValueOf,
    sum_of,
    total,
)
from placement.solvers.interface import Route
from topologies.network import Hop

_DELAY_TICKS = 2**30
"""The most steps into which a delay limit is divided."""
_LARGEST_PRODUCT = 2**56  # leaves CP-SAT room in 64 bits for the sums that it derives

Amounts = Mapping[str, IntVar | int]


class ChainVariables:
    """One chain of a request, which exists if `active` is 1. It carries the whole request or, with `flow`, a part."""

    def __init__(
        self, model: IntegerProgram, domain: RequestDomain, active: IntVar | int, flow: "FlowVariables | None" = None
    ) -> None:
        self._model = model
        self._domain = domain
        self._flow = flow
        self.request = request = domain.request
        self.active = active
        self.placed = [{node: model.variable() for node in hosts} for hosts in domain.hosts]
        self._crosses = [{hop: model.variable() for hop in domain.hops} for _ in range(len(request.chain) + 1)]
        self._place()
        stops: list[Amounts] = [{request.ingress: active}, *self.placed, {request.egress: active}]
        for crosses, (start, end) in zip(self._crosses, pairwise(stops), strict=True):
            _conserve(model, crosses, start, end)
        if flow is None:
            self._stages = self._carry_whole()
        else:
            self._stages = self._carry_part(flow)
        for number, group in enumerate(distinct_stages(model.scenario, request)):
            for position in group:
                self._stages[position].distinct = (self, number)
        if has_delay_limit(request):
            self._limit_delay()

    def exists(self, value: ValueOf) -> bool:
        """Whether a solution has this chain."""
        return bool(self.active if isinstance(self.active, int) else value(self.active))

    def nodes(self, value: ValueOf) -> list[str]:
        """The node of each stage in a solution that has this chain."""
        return [next(node for node, placed in nodes.items() if value(placed)) for nodes in self.placed]

    def read(self, value: ValueOf, assignment: Assignment) -> Route:
        """The route in a solution that has this chain."""
        instances = tuple(assignment[stage][0][0] for stage in self._stages)
        return Route(instances, self._segments(value), None if self._flow is None else value(self._flow.size))

    def forbid_if_slow(self, value: ValueOf) -> bool:
        """Rule out a solution's route if it met the delay limit only by rounding, and say whether it did."""
        if not has_delay_limit(self.request) or not self.exists(value):
            return False
        route = Route((), self._segments(value))
        if meets_delay_limit(self._model.scenario, self.request, route.path):
            return False
        both = zip(self._crosses, route.segments, strict=True)
        crossed = [crosses[hop] for crosses, segment in both for hop in pairwise(segment)]
        self._model.program.add(sum_of(crossed) + self.active <= len(crossed))
        return True

    def _segments(self, value: ValueOf) -> tuple[Segment, ...]:
        stops = pairwise([self.request.ingress, *self.nodes(value), self.request.egress])
        return tuple(
            _path(start, [end], (hop for hop, crossed in crosses.items() if value(crossed)))
            for (start, end), crosses in zip(stops, self._crosses, strict=True)
        )

    def _place(self) -> None:
        """Put each stage on one node, under `apart` and `together`."""
        program = self._model.program
        for nodes in self.placed:
            program.add(sum_of(nodes.values()) == self.active)
            for node, placed in nodes.items():
                program.add(placed <= self._model.is_open(node))
        _apply_pair_rules(self._model, self._domain, dict(enumerate(self.placed)), 1)

    def _carry_whole(self) -> list[StageNeed]:
        model, request = self._model, self.request
        sizes = segment_sizes(model.scenario, request)
        # Reduced costs: a hop is charged its cost less the distance that it gains towards the egress. The gains of any
        # route add up to the same amount, which is charged once. The charge is 0 along a shortest path, so a limit on
        # the cost rules out each detour at once, without waiting for the rest of the route to be chosen.
        ahead = defaultdict(int, {node: model.costs.nearest(cost) for node, cost in self._domain.to_egress.items()})
        least = min(sizes)
        model.charge(self.active, least * (ahead[request.ingress] - ahead[request.egress]))
        for size, crosses in zip(sizes, self._crosses, strict=True):
            for hop, crossed in crosses.items():
                model.carried[hop].append((crossed, size))
                model.charge(crossed, size * model.costs.hop[hop] - least * (ahead[hop[0]] - ahead[hop[1]]))
        required = isinstance(self.active, int)
        stages = [StageNeed(vnf, sizes[i], self.placed[i], required=required) for i, vnf in enumerate(request.chain)]
        model.stages += stages
        return stages

    def _carry_part(self, flow: "FlowVariables") -> list[StageNeed]:
        """Confine a flow to this chain. A segment leaves a node by one hop at most, so the flow cannot divide."""
        program = self._model.program
        program.add(flow.size >= self.active)
        program.add(flow.size <= self.request.size * self.active)
        for crosses, units, most in zip(self._crosses, flow.crossing, flow.most, strict=True):
            leaving = defaultdict(list)
            for hop, crossed in crosses.items():
                program.add(units[hop] <= most * crossed)
                leaving[hop[0]].append(crossed)
            for choices in leaving.values():
                program.add_at_most_one(choices)
        for stage, nodes in zip(flow.stages, self.placed, strict=True):
            stage.placed = nodes
            for node, placed in nodes.items():
                program.add(stage.units[node] <= min(stage.size, self._model.units(node, stage.vnf)) * placed)
        return flow.stages

    def _limit_delay(self) -> None:
        """Delays too fine for whole numbers are rounded down: see `forbid_if_slow`."""
        scenario = self._model.scenario
        delay = {hop: link_delay(scenario.network.link[hop]) for hop in self._domain.hops}
        # No route is slower than every segment on every hop, so a huge limit is cut down to twice that.
        allowed = Fraction(
            min(generous_delay_budget(scenario, self.request), 2 * len(self._crosses) * sum(delay.values()))
        )
        tick = max(common_step(delay.values()), allowed / _DELAY_TICKS)
        most = max(-1, allowed // tick)
        ticks = {hop: min(as_written(ms) // tick, most + 1) for hop, ms in delay.items()}
        spent = total((crossed, ticks[hop]) for crosses in self._crosses for hop, crossed in crosses.items())
        self._model.program.add(spent <= most * self.active)


class FlowVariables:
    """The units of a split request on each hop and at each stage: those of one part, or of any number together.

    Parts that are counted together have no rules of their own here, and their sizes are rounded up only once at a
    node. So the flow of many parts is a relaxation, unless `domains.is_plain_flow` holds.
    """

    def __init__(self, model: IntegerProgram, domain: RequestDomain, size: IntVar, is_one_part: bool) -> None:
        self._model = model
        self._request = request = domain.request
        self.size = size
        self.most = (segment_sizes if is_one_part else most_segment_units)(model.scenario, request)
        if max(self.most) * len(domain.hops) > _LARGEST_PRODUCT:
            raise ModelAbandoned
        self.crossing = [{hop: model.variable(most) for hop in domain.hops} for most in self.most]
        self.stages = [
            StageNeed(vnf, most, units={node: model.variable(most) for node in hosts})
            for vnf, most, hosts in zip(request.chain, self.most, domain.hosts, strict=False)
        ]
        model.stages += self.stages
        starts: list[Amounts] = [{request.ingress: size}]
        starts += (self._leaving(stage, self.most[i + 1], is_one_part) for i, stage in enumerate(self.stages))
        ends: list[Amounts] = [*(stage.units for stage in self.stages), {request.egress: model.variable(self.most[-1])}]
        for crossing, start, end in zip(self.crossing, starts, ends, strict=True):
            _conserve(model, crossing, start, end)
            for hop, units in crossing.items():
                model.carried[hop].append((units, 1))
                model.charge(units, model.costs.hop[hop])
        if not is_one_part:
            _apply_pair_rules(model, domain, self.unscaled(), size)

    def unscaled(self) -> dict[int, Mapping[str, IntVar]]:
        """The units at each node, for each position that the parts reach with the sizes that they started with."""
        found = {}
        for position, stage in enumerate(self.stages):
            found[position] = stage.units
            if scale_of(self._model.scenario, stage.vnf) != 1:
                break
        return found

    def read(self, value: ValueOf, assignment: Assignment) -> Iterator[Route]:
        """Divide a plain flow into parts: follow it from end to end, and take the most that the whole way carries."""
        crossing = [Counter({hop: value(units) for hop, units in each.items()}) for each in self.crossing]
        serving = [Counter(dict(assignment.get(stage, ()))) for stage in self.stages]
        left = value(self.size)
        while left:
            here, instances, segments = self._request.ingress, [], []
            for hops, at_stage in zip(crossing, [*serving, None], strict=True):
                ends = [self._request.egress] if at_stage is None else {node for node, _ in +at_stage}
                segments.append(_path(here, ends, +hops))
                here = segments[-1][-1]
                if at_stage is not None:
                    instances.append(next(key for key in +at_stage if key[0] == here))
            crossed = [(hops, hop) for hops, nodes in zip(crossing, segments, strict=True) for hop in pairwise(nodes)]
            visited = list(zip(serving, instances, strict=True))
            size = min([left, *(hops[hop] for hops, hop in crossed), *(units[key] for units, key in visited)])
            for hops, hop in crossed:
                hops[hop] -= size
            for units, key in visited:
                units[key] -= size
            left -= size
            yield Route(tuple(instances), tuple(segments), size)

    def _leaving(self, stage: StageNeed, most: int, is_one_part: bool) -> Amounts:
        """The units that leave a stage at each node."""
        model = self._model
        scale = _simplest_scale(scale_of(model.scenario, stage.vnf), stage.size)
        if scale == 1:
            return stage.units
        if most * scale.denominator > _LARGEST_PRODUCT:
            raise ModelAbandoned
        leaving = {node: model.variable(most) for node in stage.units}
        for node, entering in stage.units.items():
            rounding = leaving[node] * scale.denominator - entering * scale.numerator
            if is_one_part:
                model.program.add_linear_constraint(rounding, 0, scale.denominator - 1)
            else:
                model.program.add(rounding >= 0)
                model.program.add(leaving[node] <= entering * math.ceil(scale))
        return leaving


def _simplest_scale(scale: Fraction, most: int) -> Fraction:
    """The least fraction with a denominator up to `most` that is not below `scale`.

    Every size up to `most` is rounded up to the same number under both, but 1/3 fits in 64 bits where
    0.3333333333333333 does not.
    """
    near = scale.limit_denominator(most)
    if near >= scale:
        return near
    # The next fraction after a/b in the Farey sequence is the c/d with bc - ad = 1 and the largest d.
    a, b = near.numerator, near.denominator
    d = most - (most + pow(a, -1, b)) % b
    return Fraction((1 + a * d) // b, d)


def _conserve(model: IntegerProgram, crossing: Mapping[Hop, IntVar], start: Amounts, end: Amounts) -> None:
    """Make a segment a flow from `start` to `end`. It needs no link twice, since cutting out a loop breaks no rule."""
    leaving: dict[str, Terms] = defaultdict(list)
    for hop, amount in crossing.items():
        leaving[hop[0]].append((amount, 1))
        leaving[hop[1]].append((amount, -1))
    for node in dict.fromkeys([*leaving, *start, *end]):
        model.program.add(total(leaving[node]) == start.get(node, 0) - end.get(node, 0))


def _apply_pair_rules(
    model: IntegerProgram, domain: RequestDomain, stages: Mapping[int, Mapping[str, IntVar]], whole: IntVar | int
) -> None:
    """Apply `apart` and `together` to some positions of a chain, each of which spreads `whole` over the nodes."""

    def by_node(group: Sequence[int]) -> Iterator[list[IntVar | int]]:
        known = [stages[position] for position in group if position in stages]
        return ([each.get(node, 0) for each in known] for node in dict.fromkeys(n for each in known for n in each))

    for group in apart_stages(domain.request):
        for amounts in by_node(group):
            model.program.add(sum(amounts) <= whole)
    for group in together_stages(domain.request):
        for first, *others in by_node(group):
            for other in others:
                model.program.add(other == first)


def _path(start: str, ends: Collection[str], hops: Iterable[Hop]) -> Segment:
    """A path without loops along the hops of a flow, to the nearest of `ends`."""
    onward = defaultdict(list)
    for here, there in hops:
        onward[here].append(there)
    paths: dict[str, Segment] = {start: (start,)}
    queue = deque([start])
    while (here := queue.popleft()) not in ends:
        for there in onward[here]:
            if there not in paths:
                paths[there] = (*paths[here], there)
                queue.append(there)
    return paths[here]
