"""The next safe steps from the tables as they are towards the target."""

from collections import defaultdict
from collections.abc import Mapping, Set
from itertools import chain
from typing import NamedTuple

from controller.compiler.carrier import mid_lane_outputs
from controller.compiler.choice.selector import chosen_lane_ids
from controller.compiler.cookies import SHARED, lane_id
from controller.compiler.endpoints.classifier import classifiers_in, feeds_lane, is_classifier, passes_other_traffic
from controller.compiler.lanes import ENDPOINT, ROLE_FIELD, handovers_in, has_role, starts_lane
from controller.compiler.roles import expected_roles
from controller.rules.actions import IN_PORT, Action, Clone, OutputToOne, Port, SetField
from controller.rules.changes import Change
from controller.rules.groups import Group, Groups, by_id, output_ports
from controller.rules.rule import CLASSIFY, GATE, PIN, STEER, Rule, Term
from controller.updates.groups import dependent_rules, missing_groups, unused_groups
from controller.updates.ingress import next_classifier
from controller.updates.model import INSTALLING, NOTHING, NextSteps, SwitchView, Target, Wait, WaitLevel, Wanted
from controller.updates.selectors import chosen_lanes, hold_up_selectors, lasting_pins, pair_selectors, report_on_lanes

_LANE_TABLES = frozenset((STEER, PIN))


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
    handovers: dict[Rule, Rule | None]
    """The missing rules that must wait for the rest of their lane, each with the rule that it will replace."""


def next_steps(
    target: Target,
    views: Mapping[int, SwitchView],
    idle_since: Mapping[int, float],
    now: float,
    drain: float,
    linger: float = 0,
) -> NextSteps:
    """Plan one change for each switch that is free. `views` covers the target's switches and any others connected.

    `idle_since` comes from the result of the last call. Losing it only makes old lanes drain for longer. Open
    connections keep their old stateful instances for `linger` seconds.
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
    hold_up_selectors(target, steps)
    early = {rule for diff in diffs.values() for rule in diff.handovers if rule.cookie in steps.waits}
    _hold_up_for_handovers(diffs, steps, PIN)
    pair_selectors(target, steps)

    steps.idle_since = _idle_lanes(target, diffs, idle_since, now)
    drained = {lane for lane, since in steps.idle_since.items() if now >= since + drain}
    # A switch that the plan does not know may be one whose dpid was mistyped. So it keeps its traffic until all the
    # switches that the plan needs have connected.
    plan_has_its_switches = all(dpid in diffs for dpid, wanted in target.switches.items() if wanted.lanes)
    has_old_selectors = any(rule.table == PIN for diff in diffs.values() for rule in diff.extra)
    dead = _dead_lanes(target, diffs) if target.down or has_old_selectors else set()
    pins = _old_pins(diffs, dead, steps, now, linger) if has_old_selectors else {}
    for dpid, diff in diffs.items():
        may_stop_traffic = dpid in target.switches or plan_has_its_switches
        ingress = _ingress_change(target, diff, dead, steps) if may_stop_traffic else None
        if diff.view.change or diff.view.wait:  # it can take no change now
            steps.busy |= not diff.view.wait
            continue
        change = (ingress or _inner_change(target, diff, drained, early, pins))._replace(
            add_groups=diff.missing_groups.difference(diff.view.refused),
            remove_groups=unused_groups(diff.view, diff.wanted),
        )
        if not change.is_empty:
            steps.changes[dpid], steps.busy = change, True
    # This comes last, because a lane's own classifier must not wait for itself.
    for diff in diffs.values():
        for rule in diff.missing:
            if rule.table == CLASSIFY and rule.cookie != SHARED:
                steps.hold_up(rule.cookie, INSTALLING)
    _hold_up_for_handovers(diffs, steps, STEER)
    report_on_lanes(target, steps)
    return steps


def _difference(view: SwitchView, rules: frozenset[Rule], wanted: Wanted) -> _Difference:
    missing, extra = wanted.rules - rules, rules - wanted.rules
    if view.change:
        missing |= wanted.rules & view.change.remove
        extra |= view.change.add - wanted.rules
    groups = missing_groups(view, wanted)
    handovers = {}
    if handing_over := handovers_in(missing):
        old = {rule.slot: rule for rule in handovers_in(extra)}
        # A pin waits even for an empty slot, since a connection can still have its label from an earlier plan.
        handovers = {rule: old.get(rule.slot) for rule in handing_over if rule.slot in old or rule.table == PIN}
    needs_group = list(dependent_rules(wanted, groups))
    return _Difference(view, wanted, missing, extra, groups, needs_group, by_id(view.groups), handovers)


def _hold_up_incomplete_lanes(diff: _Difference, steps: NextSteps) -> None:
    """Make every lane wait for which the switch lacks a steering rule, a group, or the gate of an input port."""
    refusals = {refused: Wait(WaitLevel.BLOCKED, cause) for refused, cause in diff.view.refused.items()}
    ungated: dict[Port | None, Wait] = {}
    unmarked: dict[Term, Wait] = {}  # for the rules that match the role of several cables, and no port
    missing = diff.missing.difference(diff.handovers) if diff.handovers else diff.missing
    incomplete = {rule.cookie for rule in missing if rule.table in _LANE_TABLES} - {SHARED}
    for rule in missing if refusals else ():
        if rule.table in _LANE_TABLES and rule.cookie != SHARED and rule in refusals:
            steps.hold_up(rule.cookie, refusals[rule])
    for gate in [rule for rule in missing if rule.table == GATE and rule.port is not None]:
        ungated[gate.port] = refusals.get(gate, INSTALLING)
        if (role := _role_of(gate)) not in (None, ENDPOINT):
            unmarked[has_role(role)] = ungated[gate.port]
    steps.waits.update(dict.fromkeys(incomplete.difference(steps.waits), INSTALLING))  # the least serious wait
    for rule in diff.wanted.rules if ungated else ():
        if rule.table == STEER and rule.cookie != SHARED and (refusals or rule.cookie not in incomplete):
            found = unmarked.get(rule.match[0]) if rule.port is None else ungated.get(rule.port)
            if found:
                steps.hold_up(rule.cookie, found)
    for rule, group in diff.needs_group:
        if rule.cookie != SHARED:
            steps.hold_up(rule.cookie, refusals.get(group, INSTALLING))


def _hold_up_for_handovers(diffs: Mapping[int, _Difference], steps: NextSteps, table: int) -> None:
    for diff in diffs.values():
        for rule in diff.handovers:
            if rule.table == table:
                cause = diff.view.refused.get(rule)
                steps.hold_up(rule.cookie, Wait(WaitLevel.BLOCKED, cause) if cause else INSTALLING)


def _role_of(gate: Rule) -> int | None:
    """The role that a gate marks its packets with. One that drops has none."""
    roles = (action.value for action in gate.actions if isinstance(action, SetField) and action.field == ROLE_FIELD)
    return next(roles, None)


def _idle_lanes(
    target: Target, diffs: Mapping[int, _Difference], before: Mapping[int, float], now: float
) -> dict[int, float]:
    """The old lanes that nothing feeds. Until a lane's ingress switch has been read, it may still be in use."""
    old, fed, ingress_seen = set(), set(), set()
    all_read = target.switches.keys() <= diffs.keys()
    for diff in diffs.values():
        for rule in diff.extra:
            if rule.cookie == SHARED or rule.cookie in target.lanes:
                continue
            if not is_classifier(rule):
                old.add(rule.cookie)
                if not all_read and starts_lane(rule):
                    ingress_seen.add(rule.cookie)
            elif feeds_lane(rule):
                fed.add(rule.cookie)
        fed.update(rule.cookie for rule in diff.handovers.values() if rule)
    for lanes in chosen_lanes(chain(*(diff.extra for diff in diffs.values())), old).values():
        fed |= lanes
    return {lane: before.get(lane, now) for lane in old - fed if all_read or lane in ingress_seen or lane in before}


def _dead_lanes(target: Target, diffs: Mapping[int, _Difference]) -> set[int]:
    """The lanes, wanted or old, that need a port which is down or missing."""
    dead = set(target.down)
    for diff in diffs.values():
        usable = {None, IN_PORT, *diff.view.live_ports}
        for rule in diff.extra:
            if rule.port not in usable or not all(_can_send(action, usable, diff.groups) for action in rule.actions):
                dead.add(rule.cookie)
    old = [rule for diff in diffs.values() for rule in diff.extra]
    chosen = chosen_lanes(old, chain(target.lanes, (rule.cookie for rule in old)))
    return dead.union(selector for selector, lanes in chosen.items() if lanes <= dead)


def _can_send(action: Action, usable: Set[Port | None], groups: Groups) -> bool:
    """Whether an action has the ports that it needs. One of several cables is enough, and a tap's copy is optional."""
    if isinstance(action, OutputToOne):
        return not usable.isdisjoint(action.ports)
    return isinstance(action, Clone) or usable >= set(output_ports((action,), groups))


def _old_pins(
    diffs: Mapping[int, _Difference], dead: Set[int], steps: NextSteps, now: float, linger: float
) -> dict[Rule, bool]:
    """Of the old pins that do not simply drain with their selector, whether each stays."""
    stays = {}
    old_lanes = {rule.cookie for diff in diffs.values() for rule in diff.extra}
    cookies = {lane_id(cookie): cookie for cookie in old_lanes | dead}
    for diff in diffs.values():
        for pin in lasting_pins(diff.extra, diff.wanted):
            if pin.cookie in steps.idle_since:
                lanes = {cookies[each] for each in chosen_lane_ids(pin) if each in cookies}
                deadline = steps.idle_since[pin.cookie] + linger
                stays[pin] = now < deadline and dead.isdisjoint(lanes)
                if stays[pin]:
                    steps.lingering |= dict.fromkeys((pin.cookie, *lanes), deadline)
    return stays


def _ingress_change(target: Target, diff: _Difference, dead: set[int], steps: NextSteps) -> Change | None:
    """The change to a switch's classifiers that is safe now, if there is one."""
    ports = {rule.port for rules in (diff.missing, diff.extra) for rule in classifiers_in(rules)}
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
    gated = {rule.port for rule in diff.extra if rule.table == GATE and rule.goto == CLASSIFY}
    for port in ports:
        if port in gated and not wanted[port]:  # the operator's traffic depends on this rule until the gate has gone
            wanted[port] = set(filter(passes_other_traffic, existing[port]))
        rules = next_classifier(wanted[port], existing[port], dead, target.unroutable, diff.view.refused, steps)
        add |= rules - existing[port]
        remove |= existing[port] - rules
    # While the matches stay as they are, each rule can be replaced by itself, which saves a bundle's round trip.
    atomic = len(add) != len(remove) or {rule.slot for rule in add} != {rule.slot for rule in remove}
    return Change(frozenset(add), frozenset(remove), atomic) if add or remove else None


def _inner_change(
    target: Target, diff: _Difference, drained: Set[int], early: Set[Rule], pins: Mapping[Rule, bool]
) -> Change:
    """The change to all of a switch's rules but the classifiers and the `early` handovers. It may be empty."""
    add = diff.missing.difference(
        diff.view.refused,
        early,
        classifiers_in(diff.missing),
        (rule for rule, group in diff.needs_group if group in diff.view.refused),
    )
    if not diff.extra:
        return Change(add)
    tables = {rule.table for rule in diff.extra}
    slots = {rule.slot for rule in add if rule.table in tables}
    gates = {rule.port: rule for rule in diff.wanted.rules if rule.table == GATE and rule.goto is not None}
    endpoints = {port for port, rule in gates.items() if rule.goto == CLASSIFY}
    roles = {port: role for port, rule in gates.items() if (role := _role_of(rule))}
    old_lanes = [rule for rule in diff.extra if rule.cookie != SHARED]
    ports_in_use: set[Port | None] = set()
    if any(rule.table == GATE for rule in diff.extra):
        old_actions = {rule.actions for rule in old_lanes}  # far fewer than the rules
        ports_in_use = {*(rule.port for rule in old_lanes), *output_ports(chain(*old_actions), diff.groups)}

    def leaks(rule: Rule) -> bool:
        """Whether an old lane sends packets in mid-chain to a port that now has a host, or another router or proxy."""
        for port, role in expected_roles(rule):
            if roles.get(port, role) != role:
                return True
        outputs = mid_lane_outputs(rule, diff.groups)
        return not endpoints.isdisjoint(outputs) or (IN_PORT in outputs and rule.port in endpoints)

    def must_go(rule: Rule) -> bool:
        if is_classifier(rule):
            return False
        if slots and rule.slot in slots:
            return True
        if rule.cookie == SHARED and rule.table == GATE and rule.goto is None:  # it only drops what no gate takes
            return not add and (rule.port is not None or not old_lanes)  # a guard also protects the old lanes
        if rule.cookie == SHARED and rule.table == GATE:  # a port must never have gates for two roles
            # Only a link's old gate may still be needed beside its new one, for the lanes whose tags are not marked.
            new = gates.get(rule.port)
            return rule.port not in ports_in_use or bool(new and (new.actions != rule.actions or new.goto == CLASSIFY))
        if rule.cookie == SHARED:
            return not old_lanes and not add
        if rule.table == PIN and rule in pins:
            return not pins[rule]
        # An extra rule with the cookie of a wanted lane was put there by someone else.
        return rule.cookie in target.lanes or rule.cookie in drained or leaks(rule)

    remove = frozenset(filter(must_go, diff.extra))
    # Between the deletion of one gate and the addition of another, the operator's rules would get the port's packets.
    opened = {rule.port for rule in remove if rule.table == GATE and rule.slot not in slots}
    atomic = bool(opened) and any(rule.table == GATE and rule.port in opened for rule in add)
    return Change(add, remove, atomic)
