"""Scenarios and plans as plain data and as JSON. Reading the result gives back what was written."""

import json
import os
from collections.abc import Iterable
from typing import Any

from chainsteer.files.atomic import require_writable, write_atomically
from chainsteer.files.scalars import tidy
from placement.model.plan import Plan
from placement.model.scenario import PROTOCOLS, Match, PortRange, Request, Scenario, Vnf
from topologies.network import Link, Node

VERSION = 1

_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
_POP_KEYS = ("cpus", "units_per_cpu", "opening_cost")


def scenario_to_dict(scenario: Scenario) -> dict[str, Any]:
    """A scenario that needs no other file, with every node, link and request written out."""
    network = scenario.network
    data = {
        "version": VERSION,
        "topology": {
            "nodes": [
                {"name": node.name} | _numbers(node, (*_POP_KEYS, "latitude", "longitude", "x", "y"))
                for node in network.nodes
            ],
            "links": [_link(link) for link in network.links],
        },
        "pop": _numbers(Node(""), _POP_KEYS),
        "link": _numbers(Link(("", "")), ("cost",)),
    }
    if scenario.vnfs:
        data["vnfs"] = {name: _vnf(vnf) for name, vnf in scenario.vnfs.items()}
    return data | {"requests": [_request(request) for request in scenario.requests]}


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """A plan as its file holds it."""
    return {
        "version": VERSION,
        "scenario": scenario_to_dict(plan.scenario),
        "solver": plan.solver,
        "cost": _numbers(plan.cost, ("total", "opening", "links")),
        "lower_bound": tidy(plan.lower_bound),
        "optimal": bool(plan.optimal),
        "instances": [{"id": instance.id, "node": instance.node, "vnf": instance.vnf} for instance in plan.instances],
        "chains": [
            {"request": chain.request, "instances": list(chain.instances), "segments": _lists(chain.segments)}
            for chain in plan.chains
        ],
    }


def plan_to_json(plan: Plan) -> str:
    """The text of a plan's file: ASCII, with a line for each node, link, request, instance and chain."""
    return _laid_out(plan_to_dict(plan), "") + "\n"


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan, so that the file holds either all of it or what it held before. It never replaces a source."""
    require_writable(path, inputs=plan.scenario.files)
    write_atomically(path, plan_to_json(plan))


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + " "
    if isinstance(value, list) and value:
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
    if isinstance(value, dict) and any(isinstance(item, dict | list) for item in value.values()):
        lines = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value)


def _numbers(source: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: tidy(value) for key in keys if (value := getattr(source, key)) is not None}


def _lists(groups: Iterable[Iterable[str]]) -> list[list[str]]:
    return [list(group) for group in groups]


def _link(link: Link) -> dict[str, Any]:
    return {"ends": list(link.ends)} | _numbers(link, ("cost", "capacity", "delay_ms"))


def _vnf(vnf: Vnf) -> dict[str, Any]:
    return _numbers(vnf, ("delay_ms",)) | {
        key: value for key in ("command", "one_armed") if (value := getattr(vnf, key))
    }


def _request(request: Request) -> dict[str, Any]:
    data = {"name": request.name, "ingress": request.ingress, "egress": request.egress, "chain": list(request.chain)}
    optional = {
        "apart": _lists(request.apart),
        "together": _lists(request.together),
        "match": _match(request.match),
        "priority": request.priority,
        "blocked_by": request.blocked_by,
    }
    return (
        data
        | _numbers(request, ("size", "max_delay_ms"))
        | {key: value for key, value in optional.items() if value}
        | ({} if request.symmetric else {"symmetric": False})
    )


def _match(match: Match) -> dict[str, Any]:
    data = {
        "src": None if match.src is None else str(match.src),
        "dst": None if match.dst is None else str(match.dst),
        "protocol": None if match.protocol is None else _PROTOCOL_NAMES.get(match.protocol, match.protocol),
        "src_port": _ports(match.src_port),
        "dst_port": _ports(match.dst_port),
    }
    return {key: value for key, value in data.items() if value is not None}


def _ports(ports: PortRange | None) -> int | str | None:
    if ports is None:
        return None
    return ports[0] if ports[0] == ports[1] else f"{ports[0]}-{ports[1]}"
