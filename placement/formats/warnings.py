"""Warnings of what a scenario allows, but its author is unlikely to mean."""

import re
from collections.abc import Mapping

from chainsteer.files.document import Document, Place
from chainsteer.names import canonical
from placement.model.delays import has_delay_limit
from placement.model.limits import default_cpu_warning
from placement.model.scenario import Request, Scenario
from topologies.loading.resolve import ResolvedNetwork
from topologies.network import Network
from topologies.sources.generate import VNF_TYPES

_SEPARATOR = re.compile(r"\s-\s|[\s+/,;]")


def warn_of_scenario(document: Document, scenario: Scenario, resolved: ResolvedNetwork) -> None:
    """Warn of what only shows once the whole scenario is read."""
    _warn_of_unused_speeds(document, resolved)
    _warn_of_unknown_delays(document, scenario.network, scenario.requests)
    if document.at(("pop", "units_per_cpu")) is None and (cause := default_cpu_warning(scenario)):
        document.warn(cause)
    if any(request.min_availability for request in scenario.requests) and all(
        node.availability == 1 for node in scenario.network.nodes
    ):
        document.warn(
            "min_availability has no effect, since no node can fail. Set `availability` on nodes or under `pop`"
        )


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


def words_of(name: str) -> list[str]:
    """Split a name at each space or separator, in case it is several VNF types written as one."""
    return [word for word in _SEPARATOR.split(name) if word]


def warn_of_likely_typos(document: Document, types: Mapping[str, Place]) -> None:
    """Warn of VNF types that differ only in spelling or look like several. `types` has each name's first place.

    Without `vnfs`, any text is a type, so a typo silently changes a chain.
    """
    spelling: dict[str, str] = {}
    known = {name.casefold() for name in (*types, *VNF_TYPES)}
    for name, place in types.items():
        first_seen = spelling.setdefault(canonical(name).casefold(), name)
        if first_seen != name:
            cause = f"{first_seen!r} and {name!r} are two VNF types. Spell them the same to share instances"
            document.warn(cause, place)
        elif ">" in name or " - " in name or sum(word.casefold() in known for word in words_of(name)) > 1:
            way_out = "Separate the stages of a chain with commas, or list this name under `vnfs`"
            document.warn(f"{name!r} is one VNF type. {way_out}", place)
