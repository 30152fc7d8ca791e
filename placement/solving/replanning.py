"""Re-planning: which requests can stay where an earlier plan has them, and how two plans differ."""

from dataclasses import dataclass, field
from itertools import pairwise

from chainsteer.garbage import paused_gc
from placement.model.delays import meets_delay_limit
from placement.model.limits import obeys_pair_rules
from placement.model.load import Load
from placement.model.plan import Chain, Plan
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


@paused_gc()
def keep_what_fits(previous: Plan, scenario: Scenario) -> Kept:
    """Find the requests that still fit where a valid previous plan has them. A request keeps all its chains or none."""
    before = previous.scenario.request
    known = [request for request in scenario.requests if request.name in previous.chains_of]
    load: Load[str] = Load(scenario)
    kept = {}
    # A request that has grown goes last, so that it is the one to move when an instance or a link overflows.
    for request in sorted(known, key=lambda request: request.size > before[request.name].size):
        chains = previous.chains_of[request.name]
        if all(_still_serves(scenario, request, previous, chain) for chain in chains):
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
    both = [name for name in after if name in before]
    return Difference(
        kept=[name for name in both if before[name] == after[name]],
        added=[name for name in after if name not in before],
        moved=[name for name in both if before[name] != after[name]],
        dropped=[name for name in before if name not in after],
        started=[instance.id for instance in new.instances if old.instance.get(instance.id) != instance],
        stopped=[instance.id for instance in old.instances if new.instance.get(instance.id) != instance],
    )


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
    )
