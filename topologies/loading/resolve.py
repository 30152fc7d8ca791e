"""From a scenario's `topology`, `pop` and `link` to a network with every value filled in.

A value comes from the first of these that has it: the node's or link's own entry, the source, the defaults.
"""

from dataclasses import dataclass, field
from math import floor
from pathlib import Path
from typing import Any

from chainsteer.errors import InputError
from chainsteer.files.document import Document, Place
from chainsteer.files.fields import Entry
from chainsteer.files.rates import Units
from chainsteer.files.scalars import is_null
from chainsteer.files.text import referenced
from chainsteer.limits import LARGEST_NUMBER, LINKS, NODES
from chainsteer.names import DeclaredNames, Names, similar_names
from topologies.loading.entries import GENERATORS, SOURCES, LinkEntry, LinkValues, NodeEntry, PopEntry, TopologyEntry
from topologies.loading.geography import delay_between
from topologies.network import Hop, Link, Network, Node
from topologies.raw import AttributeSource, RawNetwork, ReadOptions
from topologies.sources import generate


@dataclass(frozen=True)
class ResolvedNetwork:
    """A `network`, its nodes' `names`, and the `source` that it was made from: empty if it was written out."""

    network: Network
    names: Names
    source: RawNetwork
    unit_mbps: float | None
    units: Units = field(default_factory=Units)
    """Converts the rates in the rest of the scenario."""


def resolve_network(document: Document, root: Place, folder: Path | None) -> ResolvedNetwork | None:
    """Resolve the network of the scenario at `root`, or return None if its problems leave nothing to go on with.

    Files are looked for in `folder`. Without one the scenario is part of a plan, and must spell everything out.
    """
    place = (*root, "topology")
    topology = document.check(TopologyEntry, place)
    units = Units((topology and topology.unit_mbps) or 1)
    pop = _defaults(document, PopEntry, (*root, "pop"), units)
    link = _defaults(document, LinkValues, (*root, "link"), units)
    if topology is None:
        return None
    for key, entries, limit in (("nodes", topology.nodes, NODES), ("links", topology.links or (), LINKS)):
        if len(entries) > limit.most:
            document.report((*place, key), limit.refusal)
            return None
    if topology.source is None and not topology.nodes:
        if not document.problems:  # else it is most likely under a misspelt key, which has been reported
            document.report(place, f"there are no nodes. Give nodes and links, or one of {', '.join(SOURCES)}")
        return None
    source = _source(document, place, topology, folder)
    if source is None:
        return None
    document.notes += source.notes

    values, names = _node_values(document, place, topology, source, units)
    links = _link_values(document, place, topology, source, names, units)
    return ResolvedNetwork(
        _network(values, links, pop, link, measure=folder is not None), names, source, topology.unit_mbps, units
    )


def resolve_raw(source: RawNetwork) -> ResolvedNetwork:
    """Resolve a network that belongs to no scenario."""
    return ResolvedNetwork(
        _network(source.nodes, source.links, {}, {}, measure=True), Names(source.nodes), source, None
    )


def _network(
    nodes: dict[str, dict[str, Any]],
    links: dict[Hop, dict[str, Any]],
    pop: dict[str, Any],
    link: dict[str, Any],
    *,
    measure: bool,
) -> Network:
    """Fill in the defaults. A plan is not measured again: a delay that it leaves out was unknown when it was made."""
    node = {name: Node(name, **(pop | given)) for name, given in nodes.items()}
    resolved = []
    for (a, b), given in links.items():
        delay = delay_between(node[a], node[b]) if measure else None
        measured: dict[str, Any] = {} if delay is None else {"delay_ms": delay}
        resolved.append(Link((a, b), **(link | measured | given)))
    return Network(tuple(node.values()), tuple(resolved))


def _defaults(document: Document, model: type[Entry], place: Place, units: Units) -> dict[str, Any]:
    entry = None if is_null(document.at(place)) else document.check(model, place, units)
    return dict(entry or model())


def _given(entry: Entry, *, but: str) -> dict[str, Any]:
    return {key: getattr(entry, key) for key in entry.model_fields_set if key != but}


def _source(document: Document, place: Place, topology: TopologyEntry, folder: Path | None) -> RawNetwork | None:
    key = topology.source
    if key is None:
        if topology.coordinates:
            document.warn("coordinates has no effect on nodes and links that are written out", (*place, "coordinates"))
        return RawNetwork()
    if folder is None:
        document.report((*place, key), "a plan's scenario must have its nodes and links written out")
        return None
    try:
        return _read_source(key, topology, folder)
    except InputError as error:
        document.adopt((*place, key), error)
        return None


def _read_source(key: str, topology: TopologyEntry, folder: Path) -> RawNetwork:
    if key in GENERATORS:
        raw: RawNetwork = getattr(generate, key)(**dict(getattr(topology, key)))
        return raw
    if isinstance(topology.graph, Network):
        return RawNetwork.of(topology.graph)
    from topologies.readers import network_text, parse_network
    from topologies.readers.formats import graph
    from topologies.sources.catalog import read_catalog

    mapped = _given(topology.attributes, but="")
    sources = {value: entry and AttributeSource(entry.attribute, entry.times) for value, entry in mapped.items()}
    options = ReadOptions(topology.coordinates, sources)
    if topology.file is not None:
        return parse_network(network_text(referenced(folder, topology.file), topology.sheet), options)
    if topology.catalog is not None:
        return read_catalog(topology.catalog, options)
    return graph.read(topology.graph).finish(options)


def _node_values(
    document: Document, place: Place, topology: TopologyEntry, source: RawNetwork, units: Units
) -> tuple[dict[str, dict[str, Any]], Names]:
    values: dict[str, dict[str, Any]] = dict(source.nodes)
    names, seen = Names(values), DeclaredNames(document, "node")
    for index in range(len(topology.nodes)):
        here = (*place, "nodes", index)
        entry = document.check(NodeEntry, here, units)
        name = entry.name if entry else document.at((*here, "name"))
        if not isinstance(name, str) or not seen.add(name, here):
            continue
        if topology.source is None:
            names.add(name)
        known = names.find(name)
        if known is None:
            document.report(here, names.unknown("node", name), about=(*place, "nodes"))
        else:
            values[known] = values.get(known, {}) | (_given(entry, but="name") if entry else {})
    if topology.source is None and (warning := similar_names(values, "node")):
        document.warn(warning, (*place, "nodes"))
    return values, names


def _link_values(
    document: Document, place: Place, topology: TopologyEntry, source: RawNetwork, names: Names, units: Units
) -> dict[Hop, dict[str, Any]]:
    values: dict[Hop, dict[str, Any]] = dict(source.links)
    if topology.unit_mbps and topology.source:
        _add_capacities(document, values, source, topology.unit_mbps)
    seen: dict[Hop, Place] = {}
    for index in range(len(topology.links or ())):
        here = (*place, "links", index)
        entry = document.check(LinkEntry, here, units)
        if entry is None:
            continue
        a, b = names.find(entry.ends[0]), names.find(entry.ends[1])
        if a is None or b is None:
            causes = [names.unknown("node", end) for end in entry.ends if names.find(end) is None]
        elif a == b:
            causes = ["a link joins two different nodes. Remove this one"]
        elif (ends := (b, a) if (b, a) in values else (a, b)) in seen:
            causes = [f"this link is repeated{document.also(seen[ends])}. Keep one, with the capacity of both"]
        else:
            if topology.source and ends not in values:
                document.warn(f"the source has no link {a!r} - {b!r}, so this adds one", here)
            seen[ends] = here
            values[ends] = values.get(ends, {}) | _given(entry, but="ends")
            continue
        for cause in causes:
            document.add(document.problem(here, f"link {entry.ends[0]!r} - {entry.ends[1]!r}: {cause}"))
    return values


def _add_capacities(
    document: Document, values: dict[Hop, dict[str, Any]], source: RawNetwork, unit_mbps: float
) -> None:
    units = {ends: floor(min(speed / unit_mbps + 1e-9, LARGEST_NUMBER)) for ends, speed in source.speeds.items()}
    if as_given := sum("capacity" in given for given in values.values()):
        document.warn(
            f"{as_given} of {len(values)} links have a plain capacity, which counts as units whatever unit_mbps says. "
            "If it is in Mbit/s, name it capacity_mbps"
        )
    for ends, capacity in units.items():
        values[ends] = {"capacity": capacity} | values[ends]
    if unknown := sum("capacity" not in given for given in values.values()):
        document.warn(f"{unknown} of {len(values)} links have no known speed, and take the capacity in `link`, if any")
    if slow := sum(capacity == 0 for capacity in units.values()):
        document.warn(
            f"{slow} of {len(values)} links are slower than one unit of {unit_mbps:g} Mbit/s, and carry nothing"
        )
