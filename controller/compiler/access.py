"""All the rules by which packets get into the lanes, or are kept out: gates, guards and classifiers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from chainsteer.errors import InputError, Problem
from chainsteer.wording import listed
from controller.compiler import carrier, gates
from controller.compiler.chains import Chains
from controller.compiler.endpoints import classifier, lan, sources
from controller.compiler.endpoints.claims import Claim, NodePort, port_claims
from controller.compiler.endpoints.classifier import Classifier, classify, with_new_lanes
from controller.inventory.fit import PortUse, port_uses
from controller.inventory.model import Inventory
from controller.inventory.spares import spare_port_uses, unplaced_instances
from controller.rules.actions import Port
from controller.rules.rule import Rule
from placement.model.plan import Plan

_MOST_WARNINGS = 10


class AccessRules(NamedTuple):
    """The result of `compile_access`."""

    rules: dict[str, list[Rule]]
    """By node."""
    ports: dict[str, dict[Port, PortUse]]
    """By node, the ports that are ours and a use of each."""
    classifiers: dict[NodePort, Classifier]


def compile_access(
    plan: Plan, inventory: Inventory, chains: Chains, previous: Mapping[NodePort, Classifier]
) -> AccessRules:
    """Compile every port. The `previous` classifiers only save work."""

    def entry(request: str, reply: bool) -> tuple[int, int]:
        fed = chains.entries[request, reply]
        return fed.cookie, fed.destination_id

    classifiers = _classifiers(inventory, port_claims(plan, inventory, entry), previous)
    lans = {where for where, compiled in classifiers.items() if compiled.learning}
    rules: defaultdict[str, list[Rule]] = defaultdict(list)
    ports: defaultdict[str, dict[Port, PortUse]] = defaultdict(dict)
    for use in (*port_uses(plan, inventory), *chains.probe_port_uses()):
        node, port = use.node, use.port
        if ports[node].setdefault(port, use) is use:  # endpoints can share a port, which gets one gate
            shared = inventory.switches[node].passes_other_traffic and use.place[0] in ("switches", "endpoints")
            rules[node].append(gates.gate(port, chains.roles.of(use), shared=shared, learns=(node, port) in lans))
    for use in spare_port_uses(plan, inventory):
        if ports[use.node].setdefault(use.port, use) is use:
            rules[use.node].append(gates.closed_gate(use.port))
    for name, macs in inventory.instance_macs.items():
        if name in plan.instance and plan.instance[name].node in rules:
            rules[plan.instance[name].node] += map(gates.arm_guard, macs)

    marked = carrier.marks_tags(inventory)
    for own in rules.values() if marked else ():
        own.extend(gates.tag_guards())
    for node in {node for node, _ in classifiers}:
        rules[node] += (*classifier.RULES, *(sources.MARKED_RULES if marked else sources.UNMARKED_RULES))
    for node in {node for node, _ in lans}:
        rules[node] += lan.RULES
    for (node, _), compiled in classifiers.items():
        rules[node] += (*compiled.rules, *compiled.learning)
    return AccessRules(dict(rules), dict(ports), classifiers)


def access_warnings(plan: Plan, inventory: Inventory, classifiers: Mapping[NodePort, Classifier]) -> Iterator[str]:
    """What an operator should know on loading a plan: the packets that it will drop, and the ports left open."""
    ambiguous = [sentence for compiled in classifiers.values() for sentence in compiled.ambiguous]
    yield from ambiguous[:_MOST_WARNINGS]
    if ambiguous[_MOST_WARNINGS:]:
        yield f"{len(ambiguous) - _MOST_WARNINGS:,} more pairs of requests have such packets"
    if losing := dict.fromkeys(name for compiled in classifiers.values() for name in compiled.losing_fragments):
        yield (
            f"IP fragments that could belong to {listed(losing)} are dropped, because a switch cannot see their ports "
            "or protocol. Set `fragments: true` on the request that is to take them"
        )
    if unlisted := [name for name in plan.rejected if name not in inventory.endpoints]:
        yield (
            f"the plan rejects {listed(unlisted)}, whose packets other requests or your own rules may still carry. To "
            "have them dropped, list their endpoints in the inventory"
        )
    if unplaced := unplaced_instances(plan, inventory):
        yield (
            f"the ports of the unused {listed(unplaced)} are left to other rules, because nothing says which switch "
            "they are on. Give each a 'switch' in the inventory"
        )


def _classifiers(
    inventory: Inventory, claims: Mapping[NodePort, list[Claim]], previous: Mapping[NodePort, Classifier]
) -> dict[NodePort, Classifier]:
    """Compile every port's claims, and report the conflicts on all ports together."""
    classifiers = {}
    problems: list[Problem] = []
    for where, own in claims.items():
        before, passes = previous.get(where), inventory.switches[where[0]].passes_other_traffic
        try:
            reused = with_new_lanes(before, own) if before and before.passes == passes else None
            classifiers[where] = reused or classify(*where, own, passes=passes)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return classifiers
