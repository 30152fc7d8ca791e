"""Moving one port's classifier from the old plan to the new.

A port always has the matches of one whole plan, so a packet never falls through to a chain that neither plan gives
it. Only the actions differ: a match feeds its new lane, or the old one while the new is not ready, or drops.
"""

from collections.abc import Mapping, Set

from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.classifier import destination_id_of, feeds_lane, passes_other_traffic
from controller.rules.groups import Group
from controller.rules.rule import Rule
from controller.updates.model import NextSteps, Wait, WaitLevel


def next_classifier(
    wanted: set[Rule],
    existing: set[Rule],
    dead: Set[int],
    unroutable: Set[int],
    refused: Mapping[Rule | Group, str],
    steps: NextSteps,
) -> set[Rule]:
    """The rules that the port should have now. The lanes that get no packets are recorded in `steps`.

    No rule feeds a `dead` lane, and nothing stands in for an `unroutable` one.
    """
    lanes = {rule.cookie for rule in wanted}
    if not refused and steps.waits.keys().isdisjoint(lanes):  # the usual case, in which nothing holds the port up
        steps.dropped.update(rule.cookie for rule in wanted if rule.cookie != SHARED and not feeds_lane(rule))
        return wanted
    if not existing and not refused and all(rule.cookie in steps.waits for rule in wanted if _forwards(rule)):
        steps.dropped |= lanes - {SHARED}  # a new port, all of whose lanes have yet to be installed
        return existing
    old = {rule.slot: rule for rule in existing}
    slots = {rule.slot for rule in wanted}
    leaving = [rule for rule in existing if rule.slot not in slots]
    refused_lanes = {rule.cookie: refused[rule] for rule in wanted if rule in refused} if refused else {}
    # The rules that the switch cannot hold. Their packets fall through, so each rule that would catch them must drop.
    left_out: list[Rule] = []
    rules = set()
    for rule in sorted(wanted, key=lambda rule: -rule.priority):
        lane, before = rule.cookie, old.get(rule.slot)
        exposed = left_out and any(other.priority > rule.priority and other.overlaps(rule) for other in left_out)
        if lane != SHARED and (exposed or lane in refused_lanes):
            cause = refused_lanes.get(lane) or "the switch refused an overlapping rule of higher priority"
            steps.hold_up(lane, Wait(WaitLevel.BLOCKED, cause))
        wait = steps.waits.get(lane)

        if exposed and passes_other_traffic(rule):
            choice = rule.dropping()
        elif lane == SHARED or not wait:
            choice = rule
        elif exposed or lane in unroutable or lane in refused_lanes:
            choice = rule.dropping()
        elif before and before.cookie not in dead and _may_stay(before, rule, wait, leaving):
            choice = before
        elif wait.level < WaitLevel.BLOCKED and _would_interrupt(rule, existing):
            return existing  # the lane will soon be ready, and until then the old plan serves the whole port
        else:
            choice = rule.dropping()

        if not feeds_lane(choice) and lane != SHARED:
            steps.dropped.add(lane)
        if (
            refused
            and choice != before
            and (choice in refused or (before is None and lane in refused_lanes and lane != SHARED))
        ):
            left_out.append(rule)
        else:
            rules.add(choice)
    # An empty classifier drops just as well, and the lanes will soon be ready.
    return rules if existing or any(map(_forwards, rules)) else existing


def _forwards(rule: Rule) -> bool:
    return feeds_lane(rule) or passes_other_traffic(rule)


def _may_stay(before: Rule, rule: Rule, wait: Wait, leaving: list[Rule]) -> bool:
    """Whether the rule in place can go on feeding its lane while the wanted one waits."""
    if before == rule:
        return True
    # A wait that has no end in sight is bridged only by a lane that delivers the same request to the same host.
    destination = destination_id_of(before)
    if destination is None or (wait.level == WaitLevel.BLOCKED and destination != destination_id_of(rule)):
        return False
    # Packets that a departing rule used to take would reach a chain that neither plan gives them.
    return not any(other.priority > rule.priority and other.overlaps(rule) for other in leaving)


def _would_interrupt(rule: Rule, existing: set[Rule]) -> bool:
    """Whether dropping what `rule` matches would stop packets that get through now."""
    return any(_forwards(other) and other.overlaps(rule) for other in existing)
