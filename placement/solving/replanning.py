"""Re-planning: what of an earlier plan can stay, and how two plans differ."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from placement.model.plan import Chain, Instance, Plan
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Cpu, Route
from topologies.network import Hop


@dataclass(frozen=True)
class Kept:
    """The routes that stay, and the ids of the instances under them."""

    routes: dict[str, Route] = field(default_factory=dict)
    ids: dict[Cpu, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Difference:
    """The requests, by name, and the instances, by id, that two plans treat differently."""

    kept: list[str]
    added: list[str]
    moved: list[str]
    dropped: list[str]
    started: list[str]
    stopped: list[str]


def keep_what_fits(previous: Plan, scenario: Scenario) -> Kept:
    """Pin every request of the scenario that still fits where the previous plan, a valid one, had it."""
    ledger = _Ledger(scenario)
    before = previous.scenario.request
    known = [request for request in scenario.requests if request.name in before]
    # A request that has grown goes last, so that it is the one to move when an instance or a link overflows.
    for request in sorted(known, key=lambda request: request.size > before[request.name].size):
        chain = previous.chain[request.name]
        stages = [previous.instance[name] for name in chain.instances]
        if _still_serves(scenario, request, chain, stages):
            ledger.admit_if_room(request, chain, stages)
    return ledger.kept


def difference(old: Plan, new: Plan) -> Difference:
    """Compare two plans."""
    both = [name for name in new.chain if name in old.chain]
    return Difference(
        kept=[name for name in both if old.chain[name] == new.chain[name]],
        added=[name for name in new.chain if name not in old.chain],
        moved=[name for name in both if old.chain[name] != new.chain[name]],
        dropped=[name for name in old.chain if name not in new.chain],
        started=[instance.id for instance in new.instances if old.instance.get(instance.id) != instance],
        stopped=[instance.id for instance in old.instances if new.instance.get(instance.id) != instance],
    )


def _still_serves(scenario: Scenario, request: Request, chain: Chain, stages: list[Instance]) -> bool:
    """Whether the old chain does what the request now asks, over nodes and links that still exist."""
    path = chain.path
    if (path[0], path[-1]) != (request.ingress, request.egress) or tuple(s.vnf for s in stages) != request.chain:
        return False
    if any(hop not in scenario.network.link for hop in pairwise(path)):
        return False
    if request.max_delay_ms is not None and scenario.delay_ms(request, path) > request.max_delay_ms + 1e-9:
        return False

    def nodes(group: tuple[str, ...]) -> list[str]:
        return [stage.node for stage in stages if stage.vnf in group]

    apart = all(len(set(nodes(group))) == len(nodes(group)) for group in request.apart)
    return apart and all(len(set(nodes(group))) <= 1 for group in request.together)


class _Ledger:
    """The CPUs, units and link capacity that the kept requests take."""

    def __init__(self, scenario: Scenario) -> None:
        self.kept = Kept()
        self._network = scenario.network
        self._cpus: dict[str, Cpu] = {}
        self._running: Counter[str] = Counter()
        self._units: Counter[str] = Counter()
        self._carried: Counter[Hop] = Counter()

    def admit_if_room(self, request: Request, chain: Chain, stages: list[Instance]) -> None:
        """Keep the request, unless that would overfill something."""
        nodes, links = self._network.node, self._network.link
        visits = Counter(stages)
        crossings = Counter(pairwise(chain.path))
        starting = [stage for stage in visits if stage.id not in self._cpus]
        if (
            any(self._units[s.id] + n * request.size > nodes[s.node].units_per_cpu for s, n in visits.items())
            or any(self._running[at] + n > nodes[at].cpus for at, n in Counter(s.node for s in starting).items())
            or any(
                (capacity := links[hop].capacity) is not None and self._carried[hop] + n * request.size > capacity
                for hop, n in crossings.items()
            )
        ):
            return
        for stage in starting:
            cpu = self._cpus[stage.id] = (stage.node, self._running[stage.node])
            self._running[stage.node] += 1
            self.kept.ids[cpu] = stage.id
        for stage, count in visits.items():
            self._units[stage.id] += count * request.size
        for hop, count in crossings.items():
            self._carried[hop] += count * request.size
        self.kept.routes[request.name] = Route(tuple(self._cpus[stage.id] for stage in stages), chain.segments)
