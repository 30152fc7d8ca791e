"""What passes between the controller and one switch: a change, the errors that it causes, and a dump of the tables."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.rules.groups import Group
from controller.rules.rule import Rule


class Change(NamedTuple):
    """What to add to one switch and what to remove from it."""

    add: frozenset[Rule] = frozenset()
    remove: frozenset[Rule] = frozenset()
    """It includes the rules that those in `add` replace."""
    atomic: bool = False
    """Whether the rules must all change at one moment. This does not cover the groups."""
    add_groups: frozenset[Group] = frozenset()
    """They go in before the rules, each in place of any group with its id."""
    remove_groups: frozenset[Group] = frozenset()
    """No rule uses them, either before the change or after it."""

    @property
    def is_empty(self) -> bool:
        return not (self.add or self.remove or self.add_groups or self.remove_groups)


Errors = dict[Rule | Group | None, str]
"""A switch's OpenFlow errors, by the rule or group that it refused, or under `None` for a change as a whole."""


class TableDump(NamedTuple):
    """All that was read from a switch, other applications' rules and groups included."""

    packets: Mapping[Rule, int]
    """Every rule, with the number of packets that it has matched."""
    groups: frozenset[Group] = frozenset()
    ages: Mapping[Rule, float] = {}
    """The seconds since each rule was added. Only the first dump on a connection has them."""
