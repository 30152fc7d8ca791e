"""Checking that an inventory has a place for everything in a plan, and one use for each port."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple, TypeVar

from chainsteer.errors import InputError
from chainsteer.names import Names
from controller.inventory.lans import attachments, bridged_lans
from controller.inventory.model import Endpoint, Inventory, Place, openflow_name
from controller.rules.actions import Port
from placement.model.plan import Plan
from placement.model.scenario import Request

_Entry = TypeVar("_Entry")
_MOST_SUGGESTIONS = 20  # each one compares a name with all the others


class PortUse(NamedTuple):
    """What the plan uses a port for."""

    node: str
    port: Port
    place: Place
    spare: bool = False
    """It belongs to an instance that the plan does not use, so it only has to be kept closed."""

    @property
    def is_endpoint(self) -> bool:
        return self.place[0] == "endpoints"

    def __str__(self) -> str:
        section, name, *rest = self.place
        if section == "probes":
            return f"the probes of request {name!r}"
        if section == "switches":
            return f"the link to {rest[1]!r}"
        return f"the {rest[0]} of request {name!r}" if self.is_endpoint else f"instance {name!r}"


def respelled(plan: Plan, inventory: Inventory) -> Inventory:
    """The inventory with the plan's spelling of each name that looks the same, such as `é` in one piece or two."""
    nodes = Names(plan.scenario.network.node)
    switches = {
        node: switch._replace(links=_respelled(switch.links, nodes), cables=_respelled(switch.cables, nodes))
        for node, switch in _respelled(inventory.switches, nodes).items()
    }
    return replace(
        inventory,
        switches=switches,
        instances=_respelled(inventory.instances, Names(plan.instance)),
        instance_macs=_respelled(inventory.instance_macs, Names(plan.instance)),
        instance_switches={name: nodes.find(node) or node for name, node in inventory.instance_switches.items()},
        endpoints=_respelled(inventory.endpoints, Names(plan.scenario.request)),
    )


def check_fit(plan: Plan, inventory: Inventory) -> None:
    """Raise `InputError` with everything that keeps the plan from being deployed."""
    faults = list(_missing(plan, inventory)) or [*_shared_ports(plan, inventory), *_routed_stages(plan, inventory)]
    if faults:
        raise InputError(*(inventory.locate(place, message) for place, message in faults))


def port_uses(plan: Plan, inventory: Inventory) -> Iterator[PortUse]:
    """Every use of a port: by the links that the inventory lists, by instances, and by endpoints."""
    for here, there in plan.scenario.network.link:
        if inventory.has_link(here, there):
            for port in inventory.switches[here].link_ports(there):
                yield PortUse(here, port, ("switches", here, "links", there))
    for name in used_instances(plan):
        for side, port in enumerate(inventory.instances[name]):
            yield PortUse(plan.instance[name].node, port, ("instances", name, "ports", side))
    for request in _served(plan):
        ends = inventory.endpoints[request.name]
        yield PortUse(request.ingress, ends.ingress.port, ("endpoints", request.name, "ingress", "port"))
        yield PortUse(request.egress, ends.egress.port, ("endpoints", request.name, "egress", "port"))
    for request, is_egress, node, end in rejected_ends(plan, inventory):
        yield PortUse(node, end.port, ("endpoints", request.name, "egress" if is_egress else "ingress", "port"))


def rejected_ends(plan: Plan, inventory: Inventory) -> Iterator[tuple[Request, bool, str, Endpoint]]:
    """The listed endpoints of rejected requests, each after its request, whether it is the egress, and its node.

    Their packets must be dropped: another chain or the operator's rules would deliver them past their VNFs.
    """
    for request in map(plan.scenario.request.__getitem__, plan.rejected):
        for is_egress, node in ((False, request.ingress), (True, request.egress)):
            if request.name in inventory.endpoints and node in inventory.switches:
                yield request, is_egress, node, inventory.endpoints[request.name][is_egress]


def _respelled(entries: Mapping[str, _Entry], names: Names) -> dict[str, _Entry]:
    return {
        name if (meant := names.find(name)) is None or meant in entries else meant: entry
        for name, entry in entries.items()
    }


def used_instances(plan: Plan) -> Collection[str]:
    """The ids of the instances that a chain or a standby passes."""
    chains = (*plan.chains, *(chain.standby for chain in plan.chains if chain.standby))
    return dict.fromkeys([name for chain in chains for name in chain.instances])


def _served(plan: Plan) -> list[Request]:
    return [request for request in plan.scenario.requests if request.name in plan.chains_of]


def _missing(plan: Plan, inventory: Inventory) -> Iterator[tuple[Place, str]]:
    """A place and a message for each entry that the plan needs and the inventory lacks."""
    segments = dict.fromkeys(
        segment for chain in plan.chains for each in chain.with_standby for segment in each.segments
    )
    nodes = dict.fromkeys(node for segment in segments for node in segment)
    for section, kind, needed, listed in (
        ("switches", "node", nodes, inventory.switches),
        ("instances", "instance", used_instances(plan), inventory.instances),
        ("endpoints", "request", plan.chains_of, inventory.endpoints),
    ):
        spare = [other for other in listed if other not in needed and other not in plan.rejected]
        for count, name in enumerate(name for name in needed if name not in listed):
            near = get_close_matches(name, spare, n=1) if count < _MOST_SUGGESTIONS else []
            hint = f" Is {near[0]!r} a misspelling of it?" if near else ""
            yield (section,), f"the plan's {kind} {name!r} is missing: add it under {section!r}.{hint}"
    hops = dict.fromkeys(hop for segment in segments for a, b in pairwise(segment) for hop in ((a, b), (b, a)))
    for here, there in hops:
        if here in inventory.switches and there not in inventory.switches[here].links:
            yield ("switches", here), f"switch {here!r} has no port for the link to {there!r}: add it under 'links'."


def _routed_stages(plan: Plan, inventory: Inventory) -> Iterator[tuple[Place, str]]:
    """A place and a message for each key that a router or a proxy needs, and that is missing."""
    scenario = plan.scenario
    routed = {name: vnf.mode for name, vnf in scenario.vnfs.items() if vnf.mode in ("router", "proxy")}
    if not routed:
        return
    for name in used_instances(plan):
        if (mode := routed.get(plan.instance[name].vnf)) and name not in inventory.instance_macs:
            yield ("instances", name), f"instance {name!r} is a {mode}: add 'macs', with the MAC of each of its arms."
    bridged = bridged_lans(plan, inventory)
    for request in _served(plan) if bridged else ():
        if vnf := next((name for name in request.chain if name in routed), None):
            ends = attachments(request, inventory.endpoints[request.name])
            for side, attachment in zip(("ingress", "egress"), ends, strict=True):
                if attachment in bridged:
                    yield (
                        ("endpoints", request.name, side),
                        f"request {request.name!r}: ARP from this LAN cannot cross the {routed[vnf]} {vnf!r}. "
                        "Add 'gateway', with the address that its hosts use as their router.",
                    )


def _shared_ports(plan: Plan, inventory: Inventory) -> Iterator[tuple[Place, str]]:
    """A place and a message for each port with two uses that a switch could not tell apart."""
    first_use: dict[tuple[str, Port], PortUse] = {}
    for use in port_uses(plan, inventory):
        first = first_use.setdefault((use.node, openflow_name(use.port)), use)
        if first.port != use.port:
            yield (
                use.place,
                f"switch {use.node!r}: OpenFlow cannot tell port {use.port!r} from {first.port!r}, because it cuts "
                "names after 15 bytes. Give their numbers instead.",
            )
        elif first is not use and not (first.is_endpoint and use.is_endpoint):
            yield (
                use.place,
                f"switch {use.node!r}: port {use.port!r} is given to both {first} and {use}. "
                "Only endpoints may share a port.",
            )
