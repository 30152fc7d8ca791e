"""From the nodes that an own solver chose to whole routes.

Where the choice cannot obey a rule, the routes break it, so that the checker is the one to say which rule that is.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from placement.model.costs import instance_cost
from placement.model.delays import has_delay_limit
from placement.model.infeasible import Infeasible
from placement.model.limits import instance_cpus, instance_units, is_shared, most_new_instances
from placement.model.plan import Segment
from placement.model.scenario import Request, Scenario
from placement.model.sizes import crossings, stage_sizes
from placement.solvers.incremental.usage import Usage
from placement.solvers.interface import InstanceKey, Options, Route, Solution
from placement.solving.own.answers import Choice, InstanceLabel, read_answers
from placement.solving.own.loading import OwnSolver, exit_as_error
from placement.solving.own.packing import BinPacking

_MOST_PASSES = 30
_MOST_ROUTINGS = 100_000
"""No new pass over the chains begins once so many have been routed in all."""


@dataclass(frozen=True)
class OwnSolution(Solution):
    """A completed answer. It has no lower bound, since nothing proves what an own solver claims."""

    routed_by_solver: frozenset[str] = frozenset()
    """The requests with segments that the solver gave, and that must stay as they are."""


class InvalidPlan(Infeasible):
    """An own solver's plan breaks the model's rules. `reason` has a line for each."""

    def __init__(self, reason: str, solver: str) -> None:
        super().__init__(reason)
        self.args = reason, solver
        self.solver = solver

    def __str__(self) -> str:
        return "\n  ".join([f"the plan of solver {self.solver!r} is not valid:", *self.reason.split("\n")])


class _Chain(NamedTuple):
    """A chain or a standby, with the units that enter it."""

    request: Request
    choice: Choice
    size: int | None


def run_own(function: OwnSolver, name: str, scenario: Scenario, options: Options) -> OwnSolution:
    """Call the function and complete its answer. Pinned requests keep their routes, whatever it says of them."""
    try:
        with exit_as_error(f"solver {name!r}"):
            returned = function(scenario, replace(options, pinned=dict(options.pinned)))
    except Infeasible as failure:
        raise Infeasible(failure.reason) from failure  # it may not claim a proof, as it may not claim a bound
    answers = read_answers(scenario, name, returned, options.pinned)
    options.progress(1, "packing and routing the solver's choices")
    parts = {key: list(_in_parts(scenario, scenario.request[key], choices)) for key, choices in answers.items()}
    chains = [
        _Chain(scenario.request[key], each, choice.size)
        for key, choices in parts.items()
        for choice in choices
        for each in choice.with_standby
    ]
    routed = frozenset(chain.request.name for chain in chains if chain.choice.segments)
    usage = Usage(scenario, options.pinned)
    _add_given_instances(usage, chains)
    _pack(usage, chains)
    _route(usage, name, chains)
    routes = {key: tuple(_route_of(choice, choice.size) for choice in choices) for key, choices in parts.items()}
    return OwnSolution({**options.pinned, **routes}, routed_by_solver=routed)


def _in_parts(scenario: Scenario, request: Request, choices: list[Choice]) -> Iterator[Choice]:
    """Divide a chain of a `split` request that is too large for one instance into parts on the same nodes."""
    node = scenario.network.node
    for choice in choices:
        size = choice.size or request.size
        is_free = request.split and not any(key for each in choice.with_standby for key in each.instances)
        most = _largest_part(scenario, request, choice, size) if is_free else size
        # With more parts than CPUs it cannot fit. The limit also keeps a huge size from filling the memory.
        if most in (0, size) or size // most > sum(node[name].cpus for name in set(choice.nodes)):
            yield choice
            continue
        for done in range(0, size, most):
            standby = choice.standby and replace(choice.standby, instances=list(choice.standby.instances))
            yield replace(choice, instances=list(choice.instances), size=min(most, size - done), standby=standby)


def _largest_part(scenario: Scenario, request: Request, choice: Choice, size: int) -> int:
    def is_too_large(part: int) -> bool:
        return any(
            units > instance_units(scenario, vnf, scenario.network.node[name])
            for each in choice.with_standby
            for name, vnf, units in zip(each.nodes, request.chain, stage_sizes(scenario, request, part), strict=True)
        )

    return bisect_left(range(1, size + 1), True, key=is_too_large)


def _add_given_instances(usage: Usage, chains: list[_Chain]) -> None:
    """Count the stages whose instances the solver gave: first those by key, so that no label is given such a key."""
    labelled: dict[tuple[str, str, InstanceLabel], InstanceKey] = {}
    for kind in (tuple, InstanceLabel):
        for request, choice, size in chains:
            for position, units in enumerate(stage_sizes(usage.scenario, request, size)):
                given, node, vnf = choice.instances[position], choice.nodes[position], request.chain[position]
                if isinstance(given, kind):
                    if isinstance(given, InstanceLabel):
                        given = choice.instances[position] = labelled.setdefault(
                            (node, vnf, given), usage.new_key(node)
                        )
                    usage.add_stage(given, vnf, units)


def _pack(usage: Usage, chains: list[_Chain]) -> None:
    """Give an instance to each stage that has none."""
    scenario = usage.scenario
    stages: defaultdict[tuple[str, str], list[tuple[Choice, int, int]]] = defaultdict(list)
    for request, choice, size in chains:
        for position, units in enumerate(stage_sizes(scenario, request, size)):
            if choice.instances[position] is None:
                stages[choice.nodes[position], request.chain[position]].append((choice, position, units))

    packed = {}
    cpus: Counter[str] = Counter()
    started = usage.started.copy()
    for (node, vnf), members in stages.items():
        is_nat = scenario.vnf(vnf).nat
        packing = BinPacking(
            sizes=[units for _, _, units in members],
            chains=[id(choice) if is_nat else number for number, (choice, _, _) in enumerate(members)],
            running=list(usage.vacancies(node, vnf).values()),
            units=instance_units(scenario, vnf, scenario.network.node[node]),
            shared=is_shared(scenario, vnf),
        )
        bins = packing.best_fit()
        packed[node, vnf] = packing, bins
        cpus[node] += packing.new_instances(bins) * instance_cpus(scenario, vnf)
        started[vnf] += packing.new_instances(bins)

    crowded = {node for node, count in cpus.items() if count > usage.free_cpus(node)}
    for (node, vnf), (packing, bins) in packed.items():
        is_scarce = node in crowded or started[vnf] > most_new_instances(scenario, vnf)
        matters = is_scarce or instance_cost(scenario, vnf, scenario.network.node[node]) > 0
        keys = dict(enumerate(usage.vacancies(node, vnf)))
        chosen = packing.tightened(bins) if matters else bins
        for (choice, position, units), number in zip(stages[node, vnf], chosen, strict=True):
            key = choice.instances[position] = keys.setdefault(number, usage.new_key(node))
            usage.add_stage(key, vnf, units)


def _route(usage: Usage, solver: str, chains: list[_Chain]) -> None:
    """Give segments to each chain that has none. Those that find the links full go first in another pass."""
    from placement.solvers.incremental.router import Router

    scenario, router = usage.scenario, Router(usage.scenario)
    for request, choice, size in chains:
        if choice.segments:
            usage.add_segments(request, choice.segments, size)
    waiting = sorted((c for c in chains if not c.choice.segments), key=lambda c: -(c.size or c.request.size))

    def least_wrong(request: Request, choice: Choice, size: int | None) -> tuple[Segment, ...]:
        trees = router.fastest() if has_delay_limit(request) else router.cheapest()
        segments = router.route(request, choice.nodes, size, {}) or router.join(request, choice.nodes, trees)
        if segments is None:
            stops = " > ".join((request.ingress, *choice.nodes, request.egress))
            raise InvalidPlan(f"request {request.name!r}: no links join {stops}", solver)
        return segments

    for _ in range(max(1, min(_MOST_PASSES, _MOST_ROUTINGS // max(1, len(waiting))))):
        load, failed, routed = usage.links.copy(), list[_Chain](), list[_Chain]()
        for chain in waiting:
            request, choice, size = chain
            choice.segments = router.route(request, choice.nodes, size, load)
            (routed if choice.segments else failed).append(chain)
            for hop, units in crossings(scenario, request, choice.segments, size) if choice.segments else ():
                load[hop] += units
        if not failed or failed[0] is waiting[0]:
            break
        waiting = failed + routed
    for request, choice, size in failed:
        choice.segments = least_wrong(request, choice, size)


def _route_of(choice: Choice, size: int | None) -> Route:
    assert choice.segments is not None
    standby = _route_of(choice.standby, size) if choice.standby else None
    return Route(cast(tuple[InstanceKey, ...], tuple(choice.instances)), choice.segments, size, standby)
