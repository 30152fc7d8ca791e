"""Re-planning: which requests can stay where an earlier plan has them, and how two plans differ."""

from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from chainsteer.garbage import paused_gc
from placement.model.availability import availability_of, meets_availability
from placement.model.delays import meets_delay_limit
from placement.model.limits import distinct_stages, obeys_pair_rules
from placement.model.load import Load
from placement.model.plan import Chain, Instance, Plan
from placement.model.scenario import Request, Scenario
from placement.solvers.assembly import instance_keys, routes_of
from placement.solvers.interface import InstanceKey, Routes


@dataclass(frozen=True)
class Kept:
    """The routes that stay, and the ids of the instances that they use."""

    routes: Routes = field(default_factory=dict)
    ids: dict[InstanceKey, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Difference:
    """What happens to each request, by name, and to each instance, by id, from one plan to the next."""

    kept: list[str]
    added: list[str]
    moved: list[str]
    dropped: list[str]
    started: list[str]
    stopped: list[str]
    rejected: list[str] = field(default_factory=list)
    """The requests that were served, and are now left out at their `reject_cost`."""


@paused_gc()
def keep_what_fits(previous: Plan, scenario: Scenario) -> Kept:
    """Find the requests that still fit where a valid previous plan has them. A request keeps all its chains or none."""
    before = previous.scenario.request
    known = [request for request in scenario.requests if request.name in previous.chains_of]
    load: Load[str] = Load(scenario)
    kept = {}
    # A request that has grown goes last, so that it is the one to move when an instance or a link overflows.
    for request in sorted(known, key=lambda request: request.size > before[request.name].size):
        if chains := _chains_to_keep(scenario, request, previous):
            extra = Load.of(scenario, {request.name: chains})
            if load.has_room_for(extra):
                load.include(extra)
                kept[request.name] = chains
    keys = instance_keys((previous.instance[name] for name in load.instances), scenario)
    routes = {name: routes_of(chains, keys) for name, chains in kept.items()}
    return Kept(routes, {key: name for name, key in keys.items()})


def difference(old: Plan, new: Plan) -> Difference:
    """Compare two plans."""
    before, after = old.chains_of, new.chains_of
    is_same = {name: _is_unchanged(old, new, name) for name in after if name in before}
    return Difference(
        kept=[name for name, same in is_same.items() if same],
        added=[name for name in after if name not in before],
        moved=[name for name, same in is_same.items() if not same],
        dropped=[name for name in before if name not in new.scenario.request],
        rejected=[name for name in new.rejected if name in before],
        started=[instance.id for instance in new.instances if not _runs(instance, old, new)],
        stopped=[instance.id for instance in old.instances if not _runs(instance, new, new)],
    )


def _runs(instance: Instance, plan: Plan, latest: Plan) -> bool:
    """Whether an instance is in a plan, or runs anyway because the latest scenario lists it as existing."""
    return instance in (plan.instance.get(instance.id), latest.scenario.instance.get(instance.id))


def _is_unchanged(old: Plan, new: Plan, name: str) -> bool:
    """Whether a request has the same chains in both plans, apart from a change of its own size."""
    return _resized(old.chains_of[name], new.scenario.request[name].size) == new.chains_of[name]


def _resized(chains: tuple[Chain, ...], size: int) -> tuple[Chain, ...]:
    """The parts of a request in their old proportions, adding up to `size`. An empty part is left out."""
    if len(chains) == 1:  # its size is the whole request's, whatever that is
        return chains
    totals = [0, *accumulate(chain.size or 0 for chain in chains)]
    sizes = [last * size // totals[-1] - first * size // totals[-1] for first, last in pairwise(totals)]
    return tuple(
        _sized(chain, None if part == size else part) for chain, part in zip(chains, sizes, strict=True) if part
    )


def _sized(chain: Chain, size: int | None) -> Chain:
    return replace(chain, size=size, standby=chain.standby and _sized(chain.standby, size))


def _chains_to_keep(scenario: Scenario, request: Request, previous: Plan) -> tuple[Chain, ...]:
    """A request's old chains if they do what it now asks, less any standby that it no longer needs. Else none."""
    chains = _resized(previous.chains_of[request.name], request.size)
    if len(chains) > 1 and not request.split:
        return ()
    kept = []
    for chain in chains:
        alone = replace(chain, standby=None) if chain.standby else chain
        for choice in (alone, chain):
            is_valid = all(_still_serves(scenario, request, previous, each) for each in choice.with_standby)
            if is_valid and _is_protected(scenario, request, choice):
                kept.append(choice)
                break
        else:
            return ()
    return tuple(kept)


def _is_protected(scenario: Scenario, request: Request, chain: Chain) -> bool:
    if request.standby and chain.standby is None:
        return False
    return not request.min_availability or meets_availability(request, availability_of(scenario, chain))


def _still_serves(scenario: Scenario, request: Request, previous: Plan, chain: Chain) -> bool:
    """Whether an old chain does what the request now asks, over nodes and links that still exist."""
    path = chain.path
    stages = [previous.instance[name] for name in chain.instances]
    return (
        (path[0], path[-1]) == (request.ingress, request.egress)
        and tuple(stage.vnf for stage in stages) == request.chain
        and all(hop in scenario.network.link for hop in pairwise(path))
        and meets_delay_limit(scenario, request, path)
        and obeys_pair_rules(request, [stage.node for stage in stages])
        and all(len({chain.instances[i] for i in group}) == len(group) for group in distinct_stages(scenario, request))
        and all(scenario.instance.get(stage.id, stage) == stage for stage in stages)
    )
