"""Requests that a scenario does not write out: from a CSV file, from the network's demand matrix, or at random."""

from collections import Counter
from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import Any

from chainsteer.errors import InputError
from chainsteer.files.document import Document, Place
from chainsteer.files.rates import Units
from chainsteer.files.text import referenced
from chainsteer.files.workbook import read_text_or_sheet
from chainsteer.limits import REQUESTS
from chainsteer.names import Names
from placement.formats.entries import DemandsEntry, MatrixEntry, RandomEntry, SharedRequestKeys
from placement.formats.requests import read_requests
from placement.formats.sheet import has_requests, read_sheet
from placement.model.scenario import Request
from topologies.components import components
from topologies.loading.resolve import ResolvedNetwork
from topologies.raw import Demand
from topologies.readers import read_matrix
from topologies.sources.generate import VNF_TYPES, random_requests


def read_demands(
    document: Document, place: Place, folder: Path, resolved: ResolvedNetwork | None, vnfs: Sequence[str] | None
) -> tuple[Request, ...]:
    """Read the requests that the mapping at `place` stands for. `vnfs` are the only VNF types, if they are given."""
    before = len(document.problems)
    units = resolved.units if resolved else Units()
    entry = document.check(DemandsEntry, place, units)
    given = [key for key, value in entry or () if value is not None and key != "sheet"]
    if entry is None or len(given) != 1:
        if len(document.problems) == before:
            document.report(place, "expected a list, or exactly one of file, matrix, random")
        return ()
    if entry.sheet is not None and entry.file is None:
        document.report((*place, "sheet"), "this key goes with `file`. Remove it")
    place = (*place, given[0])
    nodes, types = resolved.names if resolved else None, None if vnfs is None else Names(vnfs)
    try:
        if entry.file is not None:
            listed = read_sheet(
                read_text_or_sheet(referenced(folder, entry.file), entry.sheet, has_requests), nodes, types
            )
        else:
            drawn = entry.matrix or entry.random
            assert drawn is not None
            if resolved is None or not _types_are_known(document, place, drawn, types):
                return ()
            listed = Document(
                {"requests": _draw(document, drawn, folder, resolved, vnfs)},
                document.file,
                lambda _: document.line(place),
            )
        requests = read_requests(listed, ("requests",), nodes, types, units)
        listed.finish()
    except InputError as error:
        document.adopt(place, error)
        return ()
    document.notes += listed.notes
    return requests


def _types_are_known(document: Document, place: Place, entry: MatrixEntry | RandomEntry, types: Names | None) -> bool:
    if types is None:
        return True
    unknown = dict.fromkeys(name for chain in entry.chains for name in chain if types.find(name) is None)
    for name in unknown:
        document.report((*place, "chains"), types.unknown("VNF type", name))
    return not unknown


def _draw(
    document: Document,
    entry: MatrixEntry | RandomEntry,
    folder: Path,
    resolved: ResolvedNetwork,
    vnfs: Sequence[str] | None,
) -> list[dict[str, Any]]:
    if isinstance(entry, MatrixEntry):
        demands = resolved.source.demands
        if entry.file is not None:
            demands, notes = read_matrix(referenced(folder, entry.file), list(resolved.network.node))
            document.notes += notes
        requests = _from_matrix(entry, demands, resolved)
    else:
        network = resolved.network
        largest = set(components(network.node, (link.ends for link in network.links))[0])
        if len(largest) < len(network.nodes):
            document.warn(f"random requests use only the largest connected part, of {len(largest):,} nodes")
        nodes, types = [name for name in network.node if name in largest], VNF_TYPES if vnfs is None else vnfs
        requests = random_requests(nodes, entry.count, entry.seed, chains=entry.chains, types=types, sizes=entry.sizes)
    shared = {key: getattr(entry, key) for key in entry.model_fields_set & SharedRequestKeys.model_fields.keys()}
    return [request | shared for request in requests]


def _from_matrix(entry: MatrixEntry, matrix: Sequence[Demand], resolved: ResolvedNetwork) -> list[dict[str, Any]]:
    demands = sorted((d for d in matrix if d.volume > 0), key=lambda d: -d.volume)[: entry.top]
    if not demands and entry.file is not None:
        raise InputError(f"{entry.file} has no demand above 0")
    if not demands:
        raise InputError("this network has no demand matrix. SNDlib's have one: see `python -m topologies list sndlib`")
    unit = entry.unit or resolved.unit_mbps or (1 if resolved.units.saw_rate else None)
    if unit is None:
        raise InputError(
            f"the key 'unit' is missing: how much demand is one unit? The largest is {demands[0].volume:,}"
        )
    # Without the factor, rounding error could turn a whole number of units into one more.
    sizes = [max(1, ceil(demand.volume / unit * (1 - 1e-12))) for demand in demands]
    if (count := sum(ceil(size / (entry.max_size or size)) for size in sizes)) > REQUESTS.most:
        raise InputError(f"{REQUESTS.refusal}, and this makes {count:,}. Use a larger unit, or `top`")

    requests, uses = [], Counter[str]()
    for index, (demand, size) in enumerate(zip(demands, sizes, strict=True)):
        name, most = f"{demand.ingress}->{demand.egress}", entry.max_size or size
        flow = {"ingress": demand.ingress, "egress": demand.egress, "chain": entry.chains[index % len(entry.chains)]}
        for done in range(0, size, most):
            uses[name] += 1
            part = f"/{uses[name]}" if uses[name] > 1 else ""
            requests.append({"name": name + part, **flow, "size": min(most, size - done)})
    return requests
