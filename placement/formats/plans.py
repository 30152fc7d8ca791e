"""Reading a plan. Its shape and references are checked here, and whether it obeys the model in `placement.check`."""

from typing import Annotated, Any

from pydantic import Field

from chainsteer.files.document import Document, Place
from chainsteer.files.fields import Entry, Flag, Name, Real
from chainsteer.garbage import paused_gc
from chainsteer.names import DeclaredNames, Names
from placement.formats.entries import Version
from placement.formats.scenarios import read_scenario, require_format
from placement.model.plan import Chain, Cost, Instance, Plan
from placement.model.scenario import FORMAT_VERSION


class _CostEntry(Entry):
    total: Real
    opening: Real
    links: Real


class _PlannedInstanceEntry(Entry):
    id: Name
    node: Name
    vnf: Name


class _ChainEntry(Entry):
    request: Name
    instances: tuple[Name, ...]
    segments: tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...] = Field(min_length=1)


class _PlanEntry(Entry):
    version: Version = FORMAT_VERSION
    scenario: Any
    solver: Name = "unknown"
    cost: _CostEntry
    lower_bound: Real = 0
    optimal: Flag = False
    instances: list[_PlannedInstanceEntry]
    chains: list[_ChainEntry]


def read_plan(document: Document) -> Plan:
    """Read the plan that a document holds."""
    if document.at(("topology",)) is not None:
        document.stop((), "this is a scenario, not a plan. Make one with `python -m placement solve SCENARIO -o PLAN`")
    require_format(document, (), "a plan, as `python -m placement solve` writes it")
    with paused_gc():
        entry = document.check(_PlanEntry)
        if "scenario" not in document.data:
            document.finish()
        scenario = read_scenario(document, None, ("scenario",))
        assert entry is not None
        nodes = Names(scenario.network.node)
        instances = _instances(document, entry, nodes)
        chains = _chains(document, entry, nodes, Names(scenario.request), Names(i.id for i in instances))
    document.finish()
    return Plan(scenario, entry.solver, Cost(**dict(entry.cost)), entry.lower_bound, entry.optimal, instances, chains)


def _instances(document: Document, entry: _PlanEntry, nodes: Names) -> tuple[Instance, ...]:
    declared, instances = DeclaredNames(document, "instance"), []
    for index, given in enumerate(entry.instances):
        place = ("instances", index)
        declared.add(given.id, place)
        (node,) = _known(document, (*place, "node"), nodes, "node", (given.node,))
        instances.append(Instance(given.id, node, given.vnf))
    return tuple(instances)


def _chains(document: Document, entry: _PlanEntry, nodes: Names, requests: Names, ids: Names) -> tuple[Chain, ...]:
    declared, chains = DeclaredNames(document, "the chain of request"), []
    for index, given in enumerate(entry.chains):
        place = ("chains", index)
        declared.add(given.request, place)
        (request,) = _known(document, (*place, "request"), requests, "request", (given.request,))
        instances = _known(document, (*place, "instances"), ids, "instance", given.instances)
        segments = tuple(_known(document, (*place, "segments"), nodes, "node", part) for part in given.segments)
        chains.append(Chain(request, instances, segments))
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
