"""Reading a plan. Its shape and references are checked here, and whether it obeys the model in `placement.check`."""

from typing import Annotated, Any

from pydantic import Field

from chainsteer.files.document import Document, Place
from chainsteer.files.fields import Entry, Flag, Name, Positive, Real
from chainsteer.garbage import paused_gc
from chainsteer.names import DeclaredNames, Names
from placement.formats.entries import InstanceEntry, Version
from placement.formats.scenarios import read_scenario, require_format
from placement.model.plan import Chain, Cost, Instance, Plan, Segment
from placement.model.scenario import Scenario


class _CostEntry(Entry):
    total: Real
    opening: Real
    links: Real
    instances: Real = 0
    rejections: Real = 0


class _StandbyEntry(Entry):
    instances: tuple[Name, ...]
    segments: tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...] = Field(min_length=1)


class _ChainEntry(_StandbyEntry):
    request: Name
    size: Positive | None = None
    standby: _StandbyEntry | None = None


class _PlanEntry(Entry):
    version: Version = 1
    scenario: Any
    solver: Name = "unknown"
    cost: _CostEntry
    lower_bound: Real = 0
    optimal: Flag = False
    rejected: tuple[Name, ...] = ()
    instances: list[InstanceEntry]
    chains: list[_ChainEntry]


def read_plan(document: Document, scenario: Scenario | None = None) -> Plan:
    """Read the plan that a document holds. Give its `scenario` if that has been read before from the same data."""
    if document.at(("topology",)) is not None:
        document.stop((), "this is a scenario, not a plan. Make one with `python -m placement solve SCENARIO -o PLAN`")
    require_format(document, (), "a plan, as `python -m placement solve` writes it")
    with paused_gc():
        entry = document.check(_PlanEntry)
        if "scenario" not in document.data:
            document.finish()
        scenario = scenario or read_scenario(document, None, ("scenario",))
        assert entry is not None
        nodes = Names(scenario.network.node)
        instances = _instances(document, entry, nodes)
        chains = _chains(document, entry, scenario, nodes, Names(i.id for i in instances))
        rejected = _known(document, ("rejected",), Names(scenario.request), "request", entry.rejected)
    document.finish()
    cost = Cost(**dict(entry.cost))
    return Plan(scenario, entry.solver, cost, entry.lower_bound, entry.optimal, instances, chains, rejected)


def _instances(document: Document, entry: _PlanEntry, nodes: Names) -> tuple[Instance, ...]:
    declared, instances = DeclaredNames(document, "instance"), []
    for index, given in enumerate(entry.instances):
        place = ("instances", index)
        declared.add(given.id, place)
        (node,) = _known(document, (*place, "node"), nodes, "node", (given.node,))
        instances.append(Instance(given.id, node, given.vnf))
    return tuple(instances)


def _chains(document: Document, entry: _PlanEntry, scenario: Scenario, nodes: Names, ids: Names) -> tuple[Chain, ...]:
    def way(given: _StandbyEntry, place: Place) -> tuple[tuple[str, ...], tuple[Segment, ...]]:
        instances = _known(document, (*place, "instances"), ids, "instance", given.instances)
        return instances, tuple(_known(document, (*place, "segments"), nodes, "node", part) for part in given.segments)

    declared, requests, chains = DeclaredNames(document, "the chain of request"), Names(scenario.request), []
    for index, given in enumerate(entry.chains):
        place = ("chains", index)
        (name,) = _known(document, (*place, "request"), requests, "request", (given.request,))
        request = scenario.request.get(name)
        if not (request and request.split):
            declared.add(given.request, place)
        size = None if request and given.size == request.size else given.size
        standby = Chain(name, *way(given.standby, (*place, "standby")), size) if given.standby else None
        chains.append(Chain(name, *way(given, place), size, standby))
    return tuple(chains)


def _known(document: Document, place: Place, names: Names, kind: str, references: tuple[str, ...]) -> tuple[str, ...]:
    if names.has_all(references):
        return references
    found = []
    for reference in references:
        name = names.find(reference)
        if name is None:
            document.report(place, names.unknown(kind, reference), about=place[:2])
        found.append(name or reference)
    return tuple(found)
