"""The selectors' part in an update.

A selector has lanes in place of steps: it is ready when they are, and they drain only once it is gone. Its pins can
stay for longer than the rest of it, so that open connections keep their stateful instances.
"""

from collections.abc import Iterable, Iterator, Mapping

from controller.compiler.choice.selector import chosen_lane_ids, is_stateful_pin, pin_owner
from controller.compiler.cookies import lane_id
from controller.compiler.endpoints.classifier import is_classifier
from controller.rules.rule import PIN, Rule
from controller.updates.model import NextSteps, Target, WaitLevel, Wanted


def hold_up_selectors(target: Target, steps: NextSteps) -> None:
    """Make both selectors of a request wait for its chains. One that is blocked does not hold up the others."""
    for selectors, chains in target.selectors.items():
        waits = [max((steps.waits[lane] for lane in lanes if lane in steps.waits), default=None) for lanes in chains]
        passing = [wait for wait in waits if wait and wait.level < WaitLevel.BLOCKED]
        if wait := max(passing) if passing else waits[0] if all(waits) else None:
            for selector in selectors:
                steps.hold_up(selector, wait)


def pair_selectors(target: Target, steps: NextSteps) -> None:
    """Make each selector wait for the other end's, so that the replies of its first connection find their chain."""
    for selectors in target.selectors:
        for wait in [steps.waits[selector] for selector in selectors if selector in steps.waits]:
            for selector in selectors:
                steps.hold_up(selector, wait)


def report_on_lanes(target: Target, steps: NextSteps) -> None:
    """Record for each lane what holds up its selectors, and whether its packets are dropped meanwhile."""
    for selectors, chains in target.selectors.items():
        wait = max((steps.waits[selector] for selector in selectors if selector in steps.waits), default=None)
        dropping = wait is None or not steps.dropped.isdisjoint(selectors)
        for lane in (lane for lanes in chains for lane in lanes):
            if wait:
                steps.hold_up(lane, wait)
            if dropping and lane in steps.waits:
                steps.dropped.add(lane)


def chosen_lanes(rules: Iterable[Rule], cookies: Iterable[int]) -> dict[int, set[int]]:
    """By selector, those of the `cookies` that these of its rules put packets on."""
    choices = [rule for rule in rules if rule.table == PIN]
    by_id = {lane_id(cookie): cookie for cookie in cookies} if choices else {}
    chosen: dict[int, set[int]] = {}
    for rule in choices:
        lanes = {by_id[each] for each in chosen_lane_ids(rule) if each in by_id}
        chosen.setdefault(rule.cookie, set()).update(lanes - {rule.cookie})
    return chosen


def lasting_pins(old: Iterable[Rule], wanted: Wanted) -> Iterator[Rule]:
    """The old pins that are worth keeping: to a stateful chain, of a request that still passes the same VNF types."""
    if pins := list(filter(is_stateful_pin, old)):
        owners = set(map(pin_owner, wanted.rules))
        yield from (pin for pin in pins if pin_owner(pin) in owners)


def last_fed(added_at: Mapping[Rule, float]) -> dict[int, float]:
    """For each selector with stateful pins among a switch's rules, the last change of its port's classifier.

    If the selector is an old one, it got no packet after that. So a restarted controller can go on counting its time.
    """
    changes = sorted((time, rule.port or 0) for rule, time in added_at.items() if is_classifier(rule))
    changed_at = {port: time for time, port in changes}
    return {pin.cookie: changed_at[pin.port] for pin in filter(is_stateful_pin, added_at) if pin.port in changed_at}
