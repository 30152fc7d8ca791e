"""The groups' part in an update: each is there before any rule that uses it, and until the last such rule is gone."""

from collections.abc import Iterator
from itertools import chain

from controller.rules.actions import ToGroup
from controller.rules.groups import BRANCHING, Group, by_id, required_groups
from controller.rules.rule import Rule
from controller.updates.model import SwitchView, Wanted


def missing_groups(view: SwitchView, wanted: Wanted) -> frozenset[Group]:
    """The wanted groups that a switch lacks, or may lose to the change under way."""
    missing = wanted.groups - view.groups
    if view.change:
        at_risk = {group.id for group in view.change.remove_groups | view.change.add_groups}
        missing |= {group for group in wanted.groups if group.id in at_risk}
    return missing


def dependent_rules(wanted: Wanted, missing: frozenset[Group]) -> Iterator[tuple[Rule, Group]]:
    """Each wanted rule that cannot work without one of the `missing` groups, together with that group."""
    groups, absent = by_id(wanted.groups), by_id(missing)
    rules = wanted.rules if absent else ()
    branching = {rule for rule in rules for action in rule.actions if type(action) in BRANCHING}
    for rule in branching:
        for group_id in required_groups(rule.actions, groups):
            if group_id in absent:
                yield rule, absent[group_id]


def unused_groups(view: SwitchView, wanted: Wanted) -> frozenset[Group]:
    """The groups that can go: they are not wanted, and nothing that the switch still has refers to them.

    Deleting a group deletes the rules that use it, so it waits until the switch has confirmed that they are gone.
    """
    present = by_id(view.groups)
    unwanted = present.keys() - by_id(wanted.groups).keys()
    if unwanted:
        from_rules = (action for rule in view.rules or () for action in rule.actions)
        from_groups = (ToGroup(group.id) for group in wanted.groups)
        unwanted.difference_update(required_groups(chain(from_rules, from_groups), present))
    return frozenset(present[group_id] for group_id in unwanted)
