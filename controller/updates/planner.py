"""The next safe steps from the tables as they are towards the target."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from controller.compiler.carrier import mid_lane_outputs
from controller.compiler.classifier import feeds_lane, is_classifier
from controller.compiler.cookies import SHARED
from controller.compiler.lanes import starts_lane
from controller.rules.actions import IN_PORT, Port
from controller.rules.groups import Group, Groups, by_id, output_ports
from controller.rules.rule import CLASSIFY, GATE, STEER, Rule
from controller.updates.groups import dependent_rules, missing_groups, unused_groups
from controller.updates.ingress import next_classifier
from controller.updates.model import INSTALLING, NOTHING, Change, NextSteps, SwitchView, Target, Wait, WaitLevel, Wanted


class _Difference(NamedTuple):
    """How one switch differs from the target. A change under way counts as whichever is worse, done or not done."""

    view: SwitchView
    wanted: Wanted
    missing: frozenset[Rule]
    """The wanted rules that it may lack."""
    extra: frozenset[Rule]
    """The unwanted rules that it may have."""
    missing_groups: frozenset[Group]
    needs_group: list[tuple[Rule, Group]]
    """The wanted rules that depend on a missing group."""
    groups: Groups
    """The groups that it has."""


def next_steps(
    target: Target, views: Mapping[int, SwitchView], idle_since: Mapping[int, float], now: float, drain: float
) -> NextSteps:
    """Plan one change for each switch that is free. `views` covers the target's switches and any others connected.

    `idle_since` comes from the result of the last call. Losing it only makes old lanes drain for longer.
    """
    steps = NextSteps()
    for lane, cause in target.down.items():
        steps.hold_up(lane, Wait(WaitLevel.BLOCKED, cause))
    diffs = {}
    for dpid, view in views.items():
        wanted = target.switches.get(dpid, NOTHING)
        if view.wait or view.rules is None:
            for lane in wanted.lanes:
                steps.hold_up(lane, view.wait or INSTALLING)
        if view.rules is not None:
            diffs[dpid] = _difference(view, view.rules, wanted)
            _hold_up_incomplete_lanes(diffs[dpid], steps)

    steps.idle_since = _idle_lanes(target, diffs, idle_since, now)
    drained = {lane for lane, since in steps.idle_since.items() if now >= since + drain}
    # A switch that the plan does not know may be one whose dpid was mistyped. So it keeps its traffic until all the
    # switches that the plan needs have connected.
    plan_has_its_switches = all(dpid in diffs for dpid, wanted in target.switches.items() if wanted.lanes)
    dead = _dead_lanes(target, diffs) if target.down else set()
    for dpid, diff in diffs.items():
        may_stop_traffic = dpid in target.switches or plan_has_its_switches
        ingress = _ingress_change(target, diff, dead, steps) if may_stop_traffic else None
        change = (ingress or _inner_change(target, diff, drained))._replace(
            add_groups=diff.missing_groups.difference(diff.view.refused),
            remove_groups=unused_groups(diff.view, diff.wanted),
        )
        if not change.is_empty and not diff.view.change and not diff.view.wait:
            steps.changes[dpid] = change
        steps.busy |= bool((not change.is_empty or diff.view.change) and not diff.view.wait)
    # This comes last, because a lane's own classifier must not wait for itself.
    for diff in diffs.values():
        for rule in diff.missing:
            if rule.table == CLASSIFY and rule.cookie != SHARED:
                steps.hold_up(rule.cookie, INSTALLING)
    return steps


def _difference(view: SwitchView, rules: frozenset[Rule], wanted: Wanted) -> _Difference:
    missing, extra = wanted.rules - rules, rules - wanted.rules
    if view.change:
        missing |= wanted.rules & view.change.remove
        extra |= view.change.add - wanted.rules
    groups = missing_groups(view, wanted)
    return _Difference(view, wanted, missing, extra, groups, list(dependent_rules(wanted, groups)), by_id(view.groups))


def _hold_up_incomplete_lanes(diff: _Difference, steps: NextSteps) -> None:
    """Make every lane wait for which the switch lacks a steering rule, a group, or the gate of an input port."""
    refusals = {refused: Wait(WaitLevel.BLOCKED, cause) for refused, cause in diff.view.refused.items()}
    ungated: dict[Port | None, Wait] = {}
    for rule in diff.missing:
        wait = refusals.get(rule, INSTALLING) if refusals else INSTALLING  # usually empty, and hashing a rule is slow
        if rule.table == STEER and rule.cookie != SHARED:
            steps.hold_up(rule.cookie, wait)
        elif rule.table == GATE:
            ungated[rule.port] = wait
    for rule in diff.wanted.rules if ungated else ():
        if rule.table == STEER and rule.port in ungated:
            steps.hold_up(rule.cookie, ungated[rule.port])
    for rule, group in diff.needs_group:
        if rule.cookie != SHARED:
            steps.hold_up(rule.cookie, refusals.get(group, INSTALLING))


def _idle_lanes(
    target: Target, diffs: Mapping[int, _Difference], before: Mapping[int, float], now: float
) -> dict[int, float]:
    """The old lanes that no classifier feeds. Until a lane's ingress switch has been read, it may still be in use."""
    old, fed, ingress_seen = set(), set(), set()
    for diff in diffs.values():
        for rule in diff.extra:
            if rule.cookie == SHARED or rule.cookie in target.lanes:
                continue
            if not is_classifier(rule):
                old.add(rule.cookie)
                if starts_lane(rule):
                    ingress_seen.add(rule.cookie)
            elif feeds_lane(rule):
                fed.add(rule.cookie)
    all_read = target.switches.keys() <= diffs.keys()
    return {lane: before.get(lane, now) for lane in old - fed if all_read or lane in ingress_seen or lane in before}


def _dead_lanes(target: Target, diffs: Mapping[int, _Difference]) -> set[int]:
    """The lanes, wanted or old, that need a port which is down or missing."""
    dead = set(target.down)
    for diff in diffs.values():
        usable = {None, IN_PORT, *diff.view.live_ports}
        for rule in diff.extra:
            if rule.port not in usable or not usable.issuperset(output_ports(rule.actions, diff.groups)):
                dead.add(rule.cookie)
    return dead


def _ingress_change(target: Target, diff: _Difference, dead: set[int], steps: NextSteps) -> Change | None:
    """The change to a switch's classifiers that is safe now, if there is one."""
    ports = {rule.port for rule in diff.missing | diff.extra if is_classifier(rule)}
    if not diff.wanted.lanes.isdisjoint(target.down):
        ports |= {rule.port for rule in diff.wanted.rules if rule.cookie in target.down and is_classifier(rule)}
    if not ports:
        return None
    wanted: defaultdict[Port | None, set[Rule]] = defaultdict(set)
    existing: defaultdict[Port | None, set[Rule]] = defaultdict(set)
    for table, by_port in ((diff.wanted.rules, wanted), (diff.view.rules or (), existing)):
        for rule in table:
            if rule.table == CLASSIFY and rule.port in ports:
                by_port[rule.port].add(rule)
    add: set[Rule] = set()
    remove: set[Rule] = set()
    for port in ports:
        rules = next_classifier(wanted[port], existing[port], dead, target.unroutable, diff.view.refused, steps)
        add |= rules - existing[port]
        remove |= existing[port] - rules
    # While the matches stay as they are, each rule can be replaced by itself, which saves a bundle's round trip.
    atomic = {rule.slot for rule in add} != {rule.slot for rule in remove}
    return Change(frozenset(add), frozenset(remove), atomic) if add or remove else None


def _inner_change(target: Target, diff: _Difference, drained: set[int]) -> Change:
    """The change to all of a switch's rules but the classifiers. It may be empty."""
    add = diff.missing.difference(
        diff.view.refused,
        (rule for rule in diff.missing if is_classifier(rule)),
        (rule for rule, group in diff.needs_group if group in diff.view.refused),
    )
    if not diff.extra:
        return Change(add)
    slots = {rule.slot for rule in add}
    endpoints = {rule.port for rule in diff.wanted.rules if rule.table == GATE and rule.goto == CLASSIFY}
    old_lanes = [rule for rule in diff.extra if rule.cookie != SHARED]
    old_actions = {rule.actions for rule in old_lanes}  # far fewer than the rules
    ports_in_use = {*(rule.port for rule in old_lanes), *output_ports(chain(*old_actions), diff.groups)}

    def leaks(rule: Rule) -> bool:
        """Whether an old lane sends to a port that is now an endpoint, whose host would get packets in mid-chain."""
        outputs = mid_lane_outputs(rule, diff.groups)
        return not endpoints.isdisjoint(outputs) or (IN_PORT in outputs and rule.port in endpoints)

    def must_go(rule: Rule) -> bool:
        if is_classifier(rule):
            return False
        if rule.slot in slots:
            return True
        if rule.cookie == SHARED:
            return rule.port not in ports_in_use if rule.table == GATE else not old_lanes
        # An extra rule with the cookie of a wanted lane was put there by someone else.
        return rule.cookie in target.lanes or rule.cookie in drained or leaks(rule)

    return Change(add, frozenset(filter(must_go, diff.extra)))
