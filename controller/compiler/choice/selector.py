"""A selector: the rules at one end of a request that put each of its packets on one of its lanes.

To the classifier and the update planner it is a lane, with a cookie and a tag. Its rules in the table `PIN` that match
a connection's label are *pins*. They do not match its tag, so they still work after a new selector has taken over.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from controller.compiler import carrier
from controller.compiler.choice import probes
from controller.compiler.choice.tracking import (
    FAMILIES,
    LIVENESS_FIELD,
    OPENED_AT_EGRESS,
    STATEFUL,
    TRUSTED,
    UNTRACKED,
    WHOLE,
    ct_state,
)
from controller.compiler.cookies import LANE_ID, SHARED, Cookies, fingerprint
from controller.compiler.lanes import ENDPOINT, HANDOVER_PRIORITY, Lane, Position, Tracking
from controller.openflow.fields import in_field_order
from controller.rules.actions import NO_PORT, Action, CopyField, Ct, LoadLivePort, Multipath, Port, Resubmit, SetField
from controller.rules.rule import CT_INVALID, CT_TRACKED, FAILOVER, PIN, STEER, Rule, Term

_OWNER_FIELD, _SHARE_FIELD, _OTHER_TAG_FIELD = "reg0", "reg3", "xreg2"
_SHARES = 1024  # a split request's flows are hashed to so many shares, which go to its chains by size
_UNPINNED_PRIORITY = HANDOVER_PRIORITY - 1
_PINNED_BITS = OPENED_AT_EGRESS - 1
_BOTH_DOWN = NO_PORT << 16 | NO_PORT

FAILOVER_RULES = (
    # Perhaps only the probes are lost. The preferred chain is a whole chain too, so it is safe to try it.
    Rule(SHARED, FAILOVER, 2, None, ((LIVENESS_FIELD, _BOTH_DOWN, None),), (Resubmit(STEER),)),
    Rule(
        SHARED,
        FAILOVER,
        1,
        None,
        ((LIVENESS_FIELD, NO_PORT, NO_PORT),),
        (CopyField(_OTHER_TAG_FIELD, "eth_dst", 48), Resubmit(STEER)),
    ),
    Rule(SHARED, FAILOVER, 0, actions=(Resubmit(STEER),)),
)
"""They get a packet with the tag of the lane that it prefers. If only the other one is live, they swap the tags."""


class Candidate(NamedTuple):
    """A lane that a selector can choose, and the port that is live while its probes get through."""

    lane: Lane
    session: Port | None


class Part(NamedTuple):
    """A chain's size, and its lane, followed by that of its standby if it has one. The first is the preferred one."""

    size: int
    candidates: tuple[Candidate, ...]


@dataclass(frozen=True, eq=False)
class Selector:
    """One end of a request, compiled."""

    node: str
    port: Port
    destination_id: int
    cookie: int
    lanes: tuple[Lane, ...]
    rules: tuple[Rule, ...]


def build_selector(parts: Sequence[Part], vnfs: tuple[str, ...], cookies: Cookies) -> Selector:
    """Compile one end of a request that passes these types of VNF."""
    lanes = tuple(candidate.lane for part in parts for candidate in part.candidates)
    first = lanes[0]
    content = tuple((part.size, *(candidate.lane.cookie for candidate in part.candidates)) for part in parts)
    start = Position(cookies.take(fingerprint((vnfs, content))), 0, first.port, ENDPOINT)
    # Pins match this, so they catch no packet that the classifier gives to another request. Nor do they keep a
    # connection away from a VNF that a new plan adds to its chain.
    owner = fingerprint((first.destination_id, vnfs)) >> 16
    rules = (*_start_rules(start, owner, lanes), *_pins(start, owner, parts), *_unpinned_rules(start, parts))
    return Selector(first.node, first.port, first.destination_id, start.cookie, lanes, rules)


def chosen_lane_ids(rule: Rule) -> Iterator[int]:
    """The ids of the lanes that one of a selector's rules can put a packet on."""
    for action in rule.actions if rule.table == PIN else ():
        if isinstance(action, SetField) and action.field in ("eth_dst", _OTHER_TAG_FIELD):
            yield action.value & LANE_ID


def pin_owner(rule: Rule) -> tuple[Port | None, int] | None:
    """For a pin, what tells the end of the request that it belongs to. For any other rule, `None`."""
    owner = _value(rule, _OWNER_FIELD) if rule.table == PIN else None
    return None if owner is None else (rule.port, owner)


def is_stateful_pin(rule: Rule) -> bool:
    """Whether a rule keeps connections on a chain that has a stateful VNF."""
    return rule.table == PIN and bool((_value(rule, "ct_label") or 0) & STATEFUL)


def _value(rule: Rule, field: str) -> int | None:
    return next((value for name, value, _ in rule.match if name == field), None)


def _tracking(lane: Lane) -> Tracking:
    assert lane.spec.tracking, "a selector's lanes are tracked"
    return lane.spec.tracking


def _start_rules(start: Position, owner: int, lanes: Sequence[Lane]) -> Iterator[Rule]:
    """Look up the packet's connection, unless the classifier has done so or the packet cannot have one."""
    own = SetField(_OWNER_FIELD, owner)
    yield start.rule(own, Resubmit(PIN))
    for family in FAMILIES:
        yield start.rule(own, Ct(_tracking(lanes[0]).first_zone, PIN), match=(family, WHOLE, UNTRACKED), rank=1)
    for lane in lanes:
        if probing := _tracking(lane).probing:
            yield start.rule(match=probes.addressed_to(probing), rank=2)  # or a host could forge probes


def _pins(start: Position, owner: int, parts: Sequence[Part]) -> Iterator[Rule]:
    def pin(label: int, actions: tuple[Action, ...]) -> Rule:
        match = (
            (_OWNER_FIELD, owner, None),
            ct_state(CT_TRACKED, CT_INVALID),
            ("ct_label", label & _PINNED_BITS, _PINNED_BITS),
        )
        return Rule(start.cookie, PIN, HANDOVER_PRIORITY, start.port, match, actions)

    for part in parts:
        for place, candidate in enumerate(part.candidates):
            label = _tracking(candidate.lane).label
            yield pin(label, _choose(part.candidates[::-1] if place else part.candidates))
            if candidate.session is not None:
                yield pin(label | TRUSTED, _choose((candidate,)))


def _unpinned_rules(start: Position, parts: Sequence[Part]) -> Iterator[Rule]:
    """The choice for new connections, for those whose chain is gone, and for fragments."""

    def rule(position: Position, match: tuple[Term, ...], actions: tuple[Action, ...]) -> Rule:
        terms = in_field_order(carrier.has_tag(start.cookie, position.number), *match)
        return Rule(start.cookie, PIN, _UNPINNED_PRIORITY, start.port, terms, actions)

    if len(parts) == 1:
        yield rule(start, (), _choose(parts[0].candidates))
        return
    hashed = start.next()
    hashing = (Multipath(_SHARE_FIELD, _SHARES), carrier.write_tag(start.cookie, hashed.number), Resubmit(PIN))
    yield rule(start, (), hashing)
    totals = list(accumulate((part.size for part in parts), initial=0))
    for part, (first, end) in zip(parts, pairwise(total * _SHARES // totals[-1] for total in totals), strict=True):
        while first < end:
            # The largest aligned block of shares that starts here and ends in time.
            size = min(first & -first or _SHARES, 1 << (end - first).bit_length() - 1)
            yield rule(hashed, ((_SHARE_FIELD, first, 0x10000 - size),), _choose(part.candidates))
            first += size


def _choose(candidates: Sequence[Candidate]) -> tuple[Action, ...]:
    """The actions that put a packet on the first of one or two lanes, unless only the second is live."""
    preferred = carrier.write_tag(candidates[0].lane.cookie, 0)
    if len(candidates) == 1:
        return preferred, Resubmit(STEER)
    sessions = (candidate.session for candidate in candidates if candidate.session is not None)
    liveness = (LoadLivePort((session,), LIVENESS_FIELD, 16 * place) for place, session in enumerate(sessions))
    other = SetField(_OTHER_TAG_FIELD, carrier.tag(candidates[1].lane.cookie, 0))
    return *liveness, other, preferred, Resubmit(FAILOVER)
