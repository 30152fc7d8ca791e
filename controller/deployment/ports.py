"""A switch's real ports, and one node's rules with their port numbers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from controller.compiler.carrier import SHARED
from controller.inventory.fit import PortUse
from controller.inventory.model import openflow_name
from controller.rules import GATE, IN_PORT, TOP, Port, Rule
from controller.updates.model import Wanted


class RealPort(NamedTuple):
    name: str
    up: bool


class Resolved(NamedTuple):
    """The number of each inventory port that a switch has, and what is wrong with those that cannot be used."""

    numbers: dict[Port, int]
    faults: dict[Port, str]
    contested: frozenset[int] = frozenset()
    """Numbers that two entries claim, one by name. Nothing may enter there."""


def resolve(uses: Mapping[Port, PortUse], real: Mapping[int, RealPort]) -> Resolved:
    named: defaultdict[Port, list[int]] = defaultdict(list)
    for number, port in real.items():
        named[openflow_name(port.name)].append(number)
    claimants: defaultdict[int, list[Port]] = defaultdict(list)
    faults = {}
    for wanted in uses:
        found = named[openflow_name(wanted)] if isinstance(wanted, str) else [wanted] * (wanted in real)
        if len(found) == 1:
            claimants[found[0]].append(wanted)
        else:
            faults[wanted] = "shares its first 15 bytes with another port: give its number" if found else "is missing"
    numbers = {}
    for number, ports in claimants.items():
        if len(ports) > 1:
            both = " and ".join(map(repr, ports))
            faults |= dict.fromkeys(ports, f"is in the inventory twice, as {both}: write a shared port the same way")
            continue
        numbers[ports[0]] = number
        if not real[number].up:
            faults[ports[0]] = "is down"
    causes = {port: f"port {port!r} of switch {uses[port].node!r} ({uses[port]}) {why}" for port, why in faults.items()}
    return Resolved(numbers, causes, frozenset(number for number, ports in claimants.items() if len(ports) > 1))


@dataclass(frozen=True)
class Binding:
    """A node's compiled `rules`, on a switch whose ports have these `numbers`."""

    rules: frozenset[Rule]
    numbers: dict[Port, int]
    contested: frozenset[int]

    @cached_property
    def wanted(self) -> Wanted:
        as_written = all(self.numbers.get(rule.port or 0) == rule.port for rule in self.rules if rule.table == GATE)
        bound = self.rules if as_written else frozenset(filter(None, map(self.bind, self.rules)))
        closed = (Rule(SHARED, GATE, TOP, number) for number in self.contested)
        return Wanted(bound.union(closed), frozenset(rule.cookie for rule in self.rules) - {SHARED})

    def bind(self, rule: Rule) -> Rule | None:
        """The rule with port numbers, unless the switch lacks one of its ports."""
        port = None if rule.port is None else self.numbers.get(rule.port, 0)
        output = rule.output if rule.output is None or rule.output == IN_PORT else self.numbers.get(rule.output, 0)
        return None if port == 0 or output == 0 else Rule(*rule[:3], port, rule.match, rule.edits, output, *rule[7:])
