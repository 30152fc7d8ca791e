"""What the update planner is given, and what it answers. A lane is known here by its cookie."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from controller.rules.changes import Change
from controller.rules.groups import Group
from controller.rules.rule import Rule


class WaitLevel(IntEnum):
    """Why a lane cannot take packets yet, from the least to the most serious."""

    INSTALLING = 1
    AWAITED = 2
    """A switch is not connected, but may reconnect soon."""
    BLOCKED = 3
    """There is a fault that will not end by itself."""


class Wait(NamedTuple):
    level: WaitLevel
    cause: str


INSTALLING = Wait(WaitLevel.INSTALLING, "its rules are being installed")


class Wanted(NamedTuple):
    """One switch's share of the plan."""

    rules: frozenset[Rule]
    """With port numbers. Rules for ports that the switch lacks are left out."""
    lanes: frozenset[int]
    """The lanes that cross the switch."""
    groups: frozenset[Group] = frozenset()


NOTHING = Wanted(frozenset(), frozenset())


@dataclass(frozen=True)
class Target:
    """The state to reach: the switches by dpid, and every lane."""

    switches: Mapping[int, Wanted]
    lanes: Set[int]
    down: Mapping[int, str]
    """The lanes that need a port which is down or missing, and the cause."""
    unroutable: Set[int] = frozenset()
    """The lanes in `down` with no route within the limits. No older lane may stand in, as it could overload a link."""
    selectors: Mapping[tuple[int, ...], Sequence[tuple[int, ...]]] = field(default_factory=dict)
    """For the two selectors of a request, the two lanes of each of its chains. Selectors are among the `lanes` too."""


class SwitchView(NamedTuple):
    """What is known of a switch."""

    rules: frozenset[Rule] | None
    """Our rules, as last read or confirmed. `None` until it has connected and been read."""
    groups: frozenset[Group] = frozenset()
    """Our groups, as last read or confirmed."""
    change: Change | None = None
    """Sent but not confirmed, so any part of it may have happened."""
    wait: Wait | None = None
    """Why it cannot be given rules now."""
    refused: Mapping[Rule | Group, str] = {}
    """The rules and groups that it would not take, and why."""
    live_ports: Set[int] = frozenset()


@dataclass
class NextSteps:
    """What to do now, and how far the update has come."""

    changes: dict[int, Change] = field(default_factory=dict)
    """By dpid."""
    waits: dict[int, Wait] = field(default_factory=dict)
    """The lanes that are not known to be in force."""
    dropped: set[int] = field(default_factory=set)
    """The lanes in `waits` whose packets no older lane carries meanwhile."""
    idle_since: dict[int, float] = field(default_factory=dict)
    """The old lanes that are draining, and the time at which each stopped getting new packets."""
    lingering: dict[int, float] = field(default_factory=dict)
    """The old selectors whose pins keep open connections on old lanes, those lanes, and the time at which that ends."""
    busy: bool = False
    """Some switch has a change to make or to confirm."""

    def hold_up(self, lane: int, wait: Wait) -> None:
        """Record why a lane waits, keeping the most serious cause."""
        if lane not in self.waits or self.waits[lane].level < wait.level:
            self.waits[lane] = wait
