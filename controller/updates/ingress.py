"""Moving one port's classifier from the old plan to the new.

A port always has the matches of one whole plan, so a packet never falls through to a chain that neither plan gives
it. Only the actions differ: a match feeds its new lane, or the old one while the new is not ready, or drops.
"""

from collections.abc import Mapping, Set

from controller.compiler.carrier import SHARED
from controller.compiler.classifier import errand_of
from controller.rules import Rule
from controller.updates.model import Delay, Steps, Wait


def next_classifier(
    wanted: set[Rule],
    existing: set[Rule],
    dead: Set[int],
    stranded: Set[int],
    refused: Mapping[Rule, str],
    steps: Steps,
) -> set[Rule]:
    """The rules that the port should have now. The lanes that get no packets are recorded in `steps`.

    No rule feeds a `dead` lane, and nothing stands in for a `stranded` one.
    """
    old = {rule.slot: rule for rule in existing}
    slots = {rule.slot for rule in wanted}
    leaving = [rule for rule in existing if rule.slot not in slots]
    spurned = {rule.cookie: refused[rule] for rule in wanted if rule in refused}
    holes: list[Rule] = []
    rules = set()
    for rule in sorted(wanted, key=lambda rule: -rule.priority):
        lane, before = rule.cookie, old.get(rule.slot)
        hole = next((hole for hole in holes if hole.priority > rule.priority and hole.overlaps(rule)), None)
        if lane != SHARED and (hole or lane in spurned):
            cause = spurned.get(lane) or "the switch refused an overlapping rule of higher priority"
            steps.hold_up(lane, Wait(Delay.BLOCKED, cause))
        wait = steps.waits.get(lane)

        if lane == SHARED or not wait:
            choice = rule
        elif hole or lane in stranded or lane in spurned:
            choice = rule.dropping()
        elif before and before.cookie not in dead and _may_stay(before, rule, wait, leaving):
            choice = before
        elif wait.delay < Delay.BLOCKED and _would_interrupt(rule, existing):
            return existing
        else:
            choice = rule.dropping()

        if choice.goto is None and lane != SHARED:
            steps.dropped.add(lane)
        if choice != before and (choice in refused or (before is None and lane in spurned and lane != SHARED)):
            holes.append(rule)
        else:
            rules.add(choice)
    # An empty classifier drops just as well, and the lanes will soon be ready.
    return rules if existing or any(rule.goto for rule in rules) else existing


def _may_stay(before: Rule, rule: Rule, wait: Wait, leaving: list[Rule]) -> bool:
    """Whether the rule in place can go on feeding its lane while the wanted one waits."""
    if before == rule:
        return True
    errand = errand_of(before)
    if errand is None or (wait.delay == Delay.BLOCKED and errand != errand_of(rule)):
        return False
    # Packets that a departing rule used to take would reach a chain that neither plan gives them.
    return not any(other.priority > rule.priority and other.overlaps(rule) for other in leaving)


def _would_interrupt(rule: Rule, existing: set[Rule]) -> bool:
    return any(other.goto is not None and other.overlaps(rule) for other in existing)
