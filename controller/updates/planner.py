"""The next safe steps from the tables as they are towards the target."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from controller.compiler.carrier import SHARED, removes_tag
from controller.compiler.classifier import is_classifier
from controller.compiler.lanes import starts_lane
from controller.rules import CLASSIFY, GATE, IN_PORT, STEER, Port, Rule
from controller.updates.ingress import next_classifier
from controller.updates.model import INSTALLING, NOTHING, Change, Delay, Steps, Target, View, Wait, Wanted


class _Gap(NamedTuple):
    """The wanted rules that a switch may lack, and the unwanted ones that it may have."""

    view: View
    wanted: Wanted
    missing: frozenset[Rule]
    extra: frozenset[Rule]


def next_steps(
    target: Target, views: Mapping[int, View], idle_since: Mapping[int, float], now: float, drain: float
) -> Steps:
    """Plan one change for each switch that is free. `views` covers the target's switches and any others connected.

    `idle_since` is that of the last call. Losing it only makes old lanes drain for longer.
    """
    steps = Steps()
    for lane, cause in target.down.items():
        steps.hold_up(lane, Wait(Delay.BLOCKED, cause))
    gaps = {}
    for dpid, view in views.items():
        wanted = target.switches.get(dpid, NOTHING)
        if view.wait or view.rules is None:
            for lane in wanted.lanes:
                steps.hold_up(lane, view.wait or INSTALLING)
        if view.rules is not None:
            gaps[dpid] = _gap(view, view.rules, wanted)
            _hold_up_incomplete_lanes(gaps[dpid], steps)

    steps.idle_since = _idle_lanes(target, gaps, idle_since, now)
    drained = {lane for lane, since in steps.idle_since.items() if now >= since + drain}
    # A switch that the plan does not know may be one whose dpid was mistyped, so it keeps its traffic until then.
    plan_has_its_switches = all(dpid in gaps for dpid, wanted in target.switches.items() if wanted.lanes)
    dead = _dead_lanes(target, gaps) if target.down else set()
    for dpid, gap in gaps.items():
        may_stop_traffic = dpid in target.switches or plan_has_its_switches
        ingress = _ingress_change(target, gap, dead, steps) if may_stop_traffic else None
        change = ingress or _inner_change(target, gap, drained)
        if change and not gap.view.change and not gap.view.wait:
            steps.changes[dpid] = change
        steps.busy |= bool((change or gap.view.change) and not gap.view.wait)
    for gap in gaps.values():
        for rule in gap.missing:
            if rule.table == CLASSIFY and rule.cookie != SHARED:
                steps.hold_up(rule.cookie, INSTALLING)
    return steps


def _gap(view: View, rules: frozenset[Rule], wanted: Wanted) -> _Gap:
    missing, extra = wanted.rules - rules, rules - wanted.rules
    if view.change:
        missing |= wanted.rules & view.change.remove
        extra |= view.change.add - wanted.rules
    return _Gap(view, wanted, missing, extra)


def _hold_up_incomplete_lanes(gap: _Gap, steps: Steps) -> None:
    refusals = {rule: Wait(Delay.BLOCKED, cause) for rule, cause in gap.view.refused.items()}
    closed: dict[Port | None, Wait] = {}
    for rule in gap.missing:
        wait = refusals.get(rule, INSTALLING) if refusals else INSTALLING
        if rule.table == STEER and rule.cookie != SHARED:
            steps.hold_up(rule.cookie, wait)
        elif rule.table == GATE:
            closed[rule.port] = wait
    for rule in gap.wanted.rules if closed else ():
        if rule.table == STEER and rule.port in closed:
            steps.hold_up(rule.cookie, closed[rule.port])


def _idle_lanes(target: Target, gaps: Mapping[int, _Gap], before: Mapping[int, float], now: float) -> dict[int, float]:
    """The old lanes that no classifier feeds. Until a lane's ingress switch has been read, it may still be in use."""
    old, fed, ingress_seen = set(), set(), set()
    for gap in gaps.values():
        for rule in gap.extra:
            if rule.cookie == SHARED or rule.cookie in target.lanes:
                continue
            if not is_classifier(rule):
                old.add(rule.cookie)
                if starts_lane(rule):
                    ingress_seen.add(rule.cookie)
            elif rule.goto is not None:
                fed.add(rule.cookie)
    all_read = target.switches.keys() <= gaps.keys()
    return {lane: before.get(lane, now) for lane in old - fed if all_read or lane in ingress_seen or lane in before}


def _dead_lanes(target: Target, gaps: Mapping[int, _Gap]) -> set[int]:
    """The lanes, wanted or old, that need a port which is down or missing."""
    dead = set(target.down)
    for gap in gaps.values():
        usable = {None, IN_PORT, *gap.view.live_ports}
        dead.update(rule.cookie for rule in gap.extra if rule.port not in usable or rule.output not in usable)
    return dead


def _ingress_change(target: Target, gap: _Gap, dead: set[int], steps: Steps) -> Change | None:
    ports = {rule.port for rule in gap.missing | gap.extra if is_classifier(rule)}
    if not gap.wanted.lanes.isdisjoint(target.down):
        ports |= {rule.port for rule in gap.wanted.rules if rule.cookie in target.down and is_classifier(rule)}
    if not ports:
        return None
    wanted: defaultdict[Port | None, set[Rule]] = defaultdict(set)
    existing: defaultdict[Port | None, set[Rule]] = defaultdict(set)
    for table, by_port in ((gap.wanted.rules, wanted), (gap.view.rules or (), existing)):
        for rule in table:
            if rule.table == CLASSIFY and rule.port in ports:
                by_port[rule.port].add(rule)
    add: set[Rule] = set()
    remove: set[Rule] = set()
    for port in ports:
        rules = next_classifier(wanted[port], existing[port], dead, target.stranded, gap.view.refused, steps)
        add |= rules - existing[port]
        remove |= existing[port] - rules
    # While the matches stay as they are, each rule can turn over by itself, which saves a bundle's round trip.
    atomic = {rule.slot for rule in add} != {rule.slot for rule in remove}
    return Change(frozenset(add), frozenset(remove), atomic) if add or remove else None


def _inner_change(target: Target, gap: _Gap, drained: set[int]) -> Change | None:
    add = gap.missing.difference(gap.view.refused, (rule for rule in gap.missing if is_classifier(rule)))
    if not gap.extra:
        return Change(add, frozenset()) if add else None
    slots = {rule.slot for rule in add}
    endpoints = {rule.port for rule in gap.wanted.rules if rule.table == GATE and rule.goto == CLASSIFY}
    old_lanes = [rule for rule in gap.extra if rule.cookie != SHARED]
    ports_in_use = {port for rule in old_lanes for port in (rule.port, rule.output)}

    def must_go(rule: Rule) -> bool:
        if is_classifier(rule):
            return False
        if rule.slot in slots:
            return True
        if rule.cookie == SHARED:
            return rule.port not in ports_in_use if rule.table == GATE else not old_lanes
        leaks = (rule.port if rule.output == IN_PORT else rule.output) in endpoints and not removes_tag(rule)
        return leaks or rule.cookie in target.lanes or rule.cookie in drained

    remove = frozenset(filter(must_go, gap.extra))
    return Change(add, remove) if add or remove else None
