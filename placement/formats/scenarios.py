"""Reading a scenario."""

from dataclasses import replace
from pathlib import Path

from chainsteer.files.document import Document, Place
from chainsteer.files.rates import Units
from chainsteer.files.scalars import is_null, parse_number, shown
from chainsteer.files.text import referenced
from chainsteer.garbage import paused_gc
from chainsteer.names import Names
from placement.formats.entries import ScenarioEntry, Versioned
from placement.formats.requests import read_requests
from placement.formats.vnfs import check_chains, read_instances, read_vnfs
from placement.model.delays import has_delay_limit
from placement.model.scenario import Request, Scenario, Vnf
from topologies.loading.resolve import ResolvedNetwork, resolve_network
from topologies.network import Network
from topologies.scenario_file import is_plan


def read_scenario(document: Document, folder: Path | None, root: Place = ()) -> Scenario:
    """Read the scenario at `root`. Without a `folder` to look for files in, it must be written out, as in a plan."""
    if not root and is_plan(document):
        document.stop((), "this is a plan, not a scenario. Give the scenario that it was made from")
    require_format(document, root, "a scenario, with the keys topology and requests")
    with paused_gc():
        document.check(ScenarioEntry, root)
        given = document.at(root)
        resolved = resolve_network(document, root, folder) if "topology" in given else None
        vnfs = read_vnfs(document, root, resolved)
        requests = _requests(document, (*root, "requests"), folder, resolved, vnfs) if "requests" in given else ()
        check_chains(document, (*root, "requests"), vnfs or {}, requests)
        instances = read_instances(document, root, resolved, vnfs, requests)
    document.finish()
    assert resolved is not None
    _warn_of_unknown_delays(document, resolved.network, requests)
    named = (document.at((*root, key, "file")) for key in ("topology", "requests"))
    files = tuple(referenced(folder, str(name)).absolute() for name in named if folder and name is not None)
    scenario = _with_unit(
        document, root, resolved, Scenario(resolved.network, requests, vnfs or {}, (), files, instances)
    )
    _warn_of_unused_speeds(document, resolved)
    return replace(scenario, notes=tuple(document.notes))


def _with_unit(document: Document, root: Place, resolved: ResolvedNetwork, scenario: Scenario) -> Scenario:
    """Keep the size of a unit, unless that alone would make a version 1 scenario need version 2."""
    if resolved.units.saw_rate:
        return replace(scenario, unit_mbps=resolved.units.mbps)
    if resolved.unit_mbps and (scenario.version > 1 or parse_number(document.at((*root, "version"))) == 2):
        return replace(scenario, unit_mbps=resolved.unit_mbps)
    if resolved.unit_mbps and not resolved.source.nodes:
        cause = "unit_mbps has no effect on nodes and links that are written out, since the scenario gives no rate"
        document.warn(cause, (*root, "topology", "unit_mbps"))
    return scenario


def require_format(document: Document, root: Place, expected: str) -> None:
    """Stop at once unless there is a mapping at `root`, in a version that can be read."""
    if not isinstance(document.at(root), dict):
        document.stop(root, f"expected {expected}, found {shown(document.at(root))}")
    if document.check(Versioned, root) is None:
        document.finish()


def _requests(
    document: Document, place: Place, folder: Path | None, resolved: ResolvedNetwork | None, vnfs: dict[str, Vnf] | None
) -> tuple[Request, ...]:
    nodes, types = resolved.names if resolved else None, None if vnfs is None else Names(vnfs)
    given = document.at(place)
    if isinstance(given, list | tuple):
        return read_requests(document, place, nodes, types, resolved.units if resolved else Units())
    if not isinstance(given, dict) or folder is None or _lacks_dashes(given):
        found = "nothing" if is_null(given) else shown(given)
        ways = "" if folder is None else ", each after a '-', or {file: demands.csv}"
        document.report(place, f"expected a list of requests{ways}, found {found}")
        return ()
    from placement.formats.demands import read_demands

    return read_demands(document, place, folder, resolved, None if vnfs is None else list(vnfs))


def _lacks_dashes(given: dict[str, object]) -> bool:
    """Whether a mapping looks like a list of requests written without its dashes: one request, or several by name."""
    return any(isinstance(value, dict) and "ingress" in value for value in (given, *given.values()))


def _warn_of_unused_speeds(document: Document, resolved: ResolvedNetwork) -> None:
    network = resolved.network
    unused = sum("capacity" not in resolved.source.links[ends] for ends in resolved.source.speeds)
    if unused and not resolved.unit_mbps and not resolved.units.saw_rate:
        document.warn(
            f"{unused:,} of {len(network.links):,} links have a speed, which limits nothing until the scenario says "
            "how large a unit is. Give sizes as rates, such as 200 Mbit/s, or set topology.unit_mbps"
        )


def _warn_of_unknown_delays(document: Document, network: Network, requests: tuple[Request, ...]) -> None:
    limited = [request.name for request in requests if has_delay_limit(request)]
    unknown = [link.ends for link in network.links if link.delay_ms is None]
    if limited and unknown:
        who = f"request {limited[0]!r} has" if len(limited) == 1 else f"{len(limited):,} requests have"
        document.warn(
            f"{who} a delay limit, but the delay of {len(unknown):,} of {len(network.links):,} links is unknown and "
            f"counts as 0, such as {unknown[0][0]!r} - {unknown[0][1]!r}. Set delay_ms on them, or under `link`"
        )
