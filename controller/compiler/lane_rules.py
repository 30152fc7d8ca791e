"""The rules that carry the two lanes of a chain from endpoint to endpoint."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler import carrier
from controller.compiler.choice import probes, tracking
from controller.compiler.lanes import STEP_PRIORITY, Cables, LaneSpec, Position, Visit, has_role
from controller.compiler.roles import expecting
from controller.compiler.vnfs import bridged, routed
from controller.compiler.vnfs.slots import Slot
from controller.rules.actions import IN_PORT, Action, Clone, Output, OutputToOne, Port
from controller.rules.rule import STEER, Rule

NodeRules = tuple[tuple[str, Rule], ...]

_rule: Callable[[tuple[object, ...]], Rule] = partial(tuple.__new__, Rule)
"""Makes a rule without the Python call in a named tuple's constructor. Most of a plan's rules are made here."""
_RULE_DEFAULTS = Rule(0, 0, 0)[Rule._fields.index("actions") + 1 :]


class LaneLayout(NamedTuple):
    """A lane with its cookie, and the position that a packet has on reaching each step."""

    spec: LaneSpec
    cookie: int
    positions: Sequence[int]
    passes: Sequence[int]
    """The steps that send the packet through an instance."""

    def at(self, index: int) -> Position:
        """Where a packet is when it reaches a step."""
        step = self.spec.steps[index]
        # A lane's probes join it at the first step, but come from a port of their own.
        probed = index == 0 and self.spec.tracking and self.spec.tracking.probing
        port = None if probed or isinstance(step.in_port, tuple) else step.in_port
        return Position(self.cookie, self.positions[index], port, step.role)


def lay_out(spec: LaneSpec, cookie: int) -> LaneLayout:
    """Number a lane's steps.

    The position goes up at each instance, and wherever the lane enters by the same port again, so that the input port
    and the position always identify one step. A step that takes several lookups uses a position for each.
    """
    extra = {visit.step: routed.EXTRA_POSITIONS for visit in spec.visits if visit.mode == "router"}
    positions, passes = [], []
    position = 0
    entered: set[tuple[str, Port | Cables]] = set()
    after_instance = False
    for index, step in enumerate(spec.steps):
        entry = (step.node, step.in_port)
        if after_instance or entry in entered:
            position += 1
            entered.clear()
        entered.add(entry)
        positions.append(position)
        after_instance = step.to_instance
        if after_instance:
            passes.append(index)
            position += extra.get(index, 0)
    if position + (tracking.EXIT_POSITIONS if spec.tracking else 0) > carrier.LAST_POSITION:
        counting = ", where a router counts twice" if extra else ""
        raise InputError(
            f"request {spec.request!r}: its segments run in circles too often to be steered. A chain can have "
            f"{carrier.LAST_POSITION} stages and loops in all{counting}: remove the loops from the plan."
        )
    return LaneLayout(spec, cookie, positions, passes)


def lane_rules(lane: LaneLayout, opposite: LaneLayout, slots: Mapping[int, Slot | None]) -> NodeRules:
    """A lane's rules, with one for each step first. `slots` has, by step, those of its visits to routers."""
    spec, cookie, positions, passes = lane
    rules = []
    tags = carrier.tags(cookie, positions[-1])
    for step, position, following in zip(spec.steps, positions, (*positions[1:], None), strict=True):
        node, port, role, out_port, _ = step
        actions = _output(IN_PORT if out_port == port else out_port)
        if following is None:
            actions = spec.exit or (carrier.remove_tag(spec.mac), *actions)
        elif following != position:
            actions = (tags[following][1], *actions)
        match, in_port = (has_role(role), tags[position][0]), None if isinstance(port, tuple) else port
        rules.append((node, _rule((cookie, STEER, STEP_PRIORITY, in_port, match, actions, *_RULE_DEFAULTS))))
    # What an instance sends back goes on at the step by which the opposite lane leaves that instance.
    returns = list(zip(passes, reversed(opposite.passes), strict=False))
    if spec.visits or spec.tracking:
        _adapt(lane, rules, {step: opposite.at(back + 1) for step, back in returns}, slots)
        not_bridges = {visit.step for visit in spec.visits if visit.mode != "tap"}
        returns = [(step, back) for step, back in returns if step not in not_bridges]
    visits = [(spec.steps[step].node, positions[step + 1], opposite.positions[back + 1]) for step, back in returns]
    rules += bridged.return_rules(cookie, opposite.cookie, visits)
    return tuple(rules)


def _adapt(
    lane: LaneLayout, rules: list[tuple[str, Rule]], returns: Mapping[int, Position], slots: Mapping[int, Slot | None]
) -> None:
    """Change the steps at which a lane is more than a wire between bridges, and add the rules that they need."""
    spec, last = lane.spec, len(lane.spec.steps) - 1

    def replace_step(index: int, actions: tuple[Action, ...], more: Sequence[Rule] = ()) -> None:
        node = spec.steps[index].node
        rules[index] = node, lane.at(index).rule(*actions)
        rules.extend((node, rule) for rule in more)

    for visit in spec.visits:
        if visit.mode == "tap":
            continue
        step = spec.steps[visit.step]
        output = Output(IN_PORT if step.in_port == step.out_port else visit.arms[visit.side])
        before, after = lane.at(visit.step), lane.at(visit.step + 1)
        passage = routed.InstanceVisit(visit, spec.reply, before, output, after, returns.get(visit.step))
        if visit.mode == "proxy":
            replace_step(visit.step, *routed.through_proxy(passage))
        else:
            replace_step(visit.step, *routed.through_router(passage, slots[visit.step], spec.dpids[visit.step]))
    if spec.tracking:
        replace_step(last, *tracking.leaving(lane.at(last), spec.tracking, rules[last][1].actions))
        more = tracking.entering(lane.at(0), spec.tracking)
        if probing := spec.tracking.probing:
            more.append(probes.sending(lane.at(0), probing))
            rules.append((spec.steps[last].node, probes.receiving(lane.at(last).next(), probing)))
        replace_step(0, rules[0][1].actions, more)
    for visit in reversed(spec.visits):
        if visit.mode == "tap":
            replace_step(visit.step, (_copy_to(visit), *rules[visit.step][1].actions))


def _copy_to(tap: Visit) -> Action:
    """In a clone, the output does not count as one that the lane depends on."""
    return Clone(expecting(tap.role, Output(tap.arms[0])))


@lru_cache(maxsize=4096)  # so that rules share the tuple, which saves both time and memory
def _output(port: Port | Cables) -> tuple[Action, ...]:
    return (OutputToOne(port) if isinstance(port, tuple) else Output(port),)
