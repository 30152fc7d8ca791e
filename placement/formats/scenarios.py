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
from placement.formats.warnings import warn_of_scenario
from placement.model.scenario import FORMAT_VERSION, Request, Scenario, Vnf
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
    if folder and resolved.units.saw_rate and resolved.source.speeds and not resolved.unit_mbps:
        resolved = replace(resolved, network=_with_speeds(document, folder))
    named = (document.at((*root, *keys, "file")) for keys in (("topology",), ("requests",), ("requests", "matrix")))
    files = tuple(referenced(folder, str(name)).absolute() for name in named if folder and name is not None)
    scenario = _with_unit(
        document, root, resolved, Scenario(resolved.network, requests, vnfs or {}, (), files, instances)
    )
    if folder:  # those of a plan's scenario were given when it was solved
        warn_of_scenario(document, scenario, resolved)
    return replace(scenario, notes=tuple(document.notes))


def _with_speeds(document: Document, folder: Path) -> Network:
    """The network again, with its link speeds as capacities: the scenario's rates have made one unit 1 Mbit/s."""
    given = document.data["topology"]
    topology = given if isinstance(given, dict) else {"graph": given}
    again = Document(document.data | {"topology": topology | {"unit_mbps": 1}}, document.file, document.line)
    resolved = resolve_network(again, (), folder)
    again.finish()
    assert resolved is not None
    document.notes += [note for note in again.notes if note not in document.notes]
    return resolved.network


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


def require_format(document: Document, root: Place, expected: str, newest: int = FORMAT_VERSION) -> None:
    """Stop at once unless there is a mapping at `root`, in a version that can be read."""
    if not isinstance(document.at(root), dict):
        document.stop(root, f"expected {expected}, found {shown(document.at(root))}")
    if document.check(Versioned, root, newest) is None:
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
