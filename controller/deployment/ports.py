"""The ports that a switch reports, and one node's rules and groups with their port numbers."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from controller.compiler.cookies import SHARED
from controller.inventory.fit import PortUse
from controller.inventory.model import openflow_name
from controller.rules.actions import CONTROLLER, IN_PORT, Action, Clone, LoadLivePort, Output, OutputToOne, Port
from controller.rules.groups import Group
from controller.rules.rule import GATE, TOP, Rule
from controller.updates.model import Wanted


class ReportedPort(NamedTuple):
    """A port as its switch reports it."""

    name: str
    up: bool
    why_down: str = "is down"
    mac: int = 0
    is_device: bool = False
    """It has a link speed, as a network device has and a patch port or a tunnel has not."""


class ResolvedPorts(NamedTuple):
    """The number of each inventory port that a switch has, and what is wrong with those that cannot be used."""

    numbers: dict[Port, int]
    faults: dict[Port, str]
    ambiguous: frozenset[int] = frozenset()
    """Numbers that two entries claim, one by name. Nothing may enter there."""


_NOT_IDENTIFIED = (
    "cannot be told from another port with the same first 15 bytes: give its number, or run `controller doctor --fix`"
)


def resolve(
    uses: Mapping[Port, PortUse],
    reported: Mapping[int, ReportedPort],
    long_names: Mapping[str, int | None] | None = None,
) -> ResolvedPorts:
    """Find a node's inventory ports among those that its switch reports by number.

    `long_names` has the number of each name that OpenFlow may have cut, or `None` if its port is not known.
    """
    named: defaultdict[Port, list[int]] = defaultdict(list)
    for number, port in reported.items():
        named[openflow_name(port.name)].append(number)
    claimants: defaultdict[int, list[Port]] = defaultdict(list)
    faults = {}
    for wanted in uses:
        found = named[openflow_name(wanted)] if isinstance(wanted, str) else [wanted] * (wanted in reported)
        only = found[0] if len(found) == 1 else None
        own = long_names.get(wanted, only) if long_names and isinstance(wanted, str) else only
        if own is not None:
            claimants[own].append(wanted)
        else:
            faults[wanted] = _NOT_IDENTIFIED if found else "is missing"
    for ports in claimants.values():  # an unused instance gives way to any other use of its port
        ports[:] = [port for port in ports if not uses[port].spare] or ports[:1]
    numbers = {}
    for number, ports in claimants.items():
        if len(ports) > 1:
            both = " and ".join(map(repr, ports))
            faults |= dict.fromkeys(ports, f"is in the inventory twice, as {both}: write a shared port the same way")
            continue
        numbers[ports[0]] = number
        if not reported[number].up:
            faults[ports[0]] = reported[number].why_down
    faults = {port: why for port, why in faults.items() if not uses[port].spare}
    causes = {port: f"port {port!r} of switch {uses[port].node!r} ({uses[port]}) {why}" for port, why in faults.items()}
    ambiguous = frozenset(number for number, ports in claimants.items() if len(ports) > 1)
    return ResolvedPorts(numbers, causes, ambiguous)


@dataclass(frozen=True)
class Binding:
    """A node's compiled `rules` and `groups`, on a switch whose ports have these `numbers`."""

    rules: frozenset[Rule]
    groups: frozenset[Group]
    numbers: dict[Port, int]
    ambiguous: frozenset[int]

    @cached_property
    def wanted(self) -> Wanted:
        """What the switch should hold."""
        # Every port that a rule names has a gate. So if all gates have their numbers already, all rules do.
        numbered = all(self.numbers.get(rule.port or 0) == rule.port for rule in self.rules if rule.table == GATE)
        rules = self.rules if numbered else frozenset(filter(None, map(self.bind, self.rules)))
        closed = (Rule(SHARED, GATE, TOP, number) for number in self.ambiguous)
        lanes = frozenset(rule.cookie for rule in self.rules) - {SHARED}
        return Wanted(rules.union(closed), lanes, frozenset(map(self._bind_group, self.groups)))

    def bind(self, rule: Rule) -> Rule | None:
        """The rule with port numbers, or `None` if the switch lacks one of its ports."""
        try:
            port, actions = self._number(rule.port), self._bind_actions(rule.actions)
        except KeyError:
            return None
        # This is quicker than `_replace`. A compiled rule has no other fields than these.
        return Rule(rule.cookie, rule.table, rule.priority, port, rule.match, actions, rule.goto)

    def _bind_group(self, group: Group) -> Group:
        """The group with port numbers, less the buckets that need a port which the switch lacks."""
        buckets = []
        for bucket in group.buckets:
            with suppress(KeyError):
                actions = self._bind_actions(bucket.actions)
                watched = CONTROLLER if bucket.watch_port == CONTROLLER else self._number(bucket.watch_port)
                buckets.append(bucket._replace(actions=actions, watch_port=watched))
        return group._replace(buckets=tuple(buckets))

    def _bind_actions(self, actions: tuple[Action, ...]) -> tuple[Action, ...]:
        """The actions with port numbers. Raises `KeyError` for a port that the switch lacks."""
        bound: list[Action] = []
        for action in actions:
            if isinstance(action, Output) and action.port != IN_PORT:
                bound.append(self._outputs[action.port])
            elif isinstance(action, Clone):
                with suppress(KeyError):  # a tap that is missing gets no copy
                    bound.append(Clone(self._bind_actions(action.actions)))
            elif isinstance(action, (OutputToOne, LoadLivePort)):
                bound.append(action._replace(ports=tuple(filter(None, map(self.numbers.get, action.ports)))))
            else:
                bound.append(action)
        return tuple(bound)

    @cached_property
    def _outputs(self) -> dict[Port, Output]:
        return {port: Output(number) for port, number in self.numbers.items()}

    def _number(self, port: Port | None) -> int | None:
        return None if port is None else self.numbers[port]
