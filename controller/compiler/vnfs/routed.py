"""The rules on both sides of a router or a proxy, which take frames for their own MAC and send new ones."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.compiler import carrier
from controller.compiler.choice.tracking import FAMILIES, UNTRACKED, WHOLE, arm_zone, ct_state
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.compiler.lanes import HANDOVER_PRIORITY, ROLE_FIELD, STEP_PRIORITY, Position, Visit, has_role
from controller.compiler.roles import RESUMED, expecting
from controller.compiler.vnfs.slots import Slot
from controller.openflow.fields import in_field_order
from controller.rules.actions import Action, CopyField, Ct, Output, Port, Resubmit, SetField
from controller.rules.rule import CT_INVALID, CT_RELATED, CT_REPLY, CT_TRACKED, STEER, Rule, Term
from placement.model.scenario import PROTOCOLS

EXTRA_POSITIONS = 1
"""Writing the DSCP takes a second lookup, by IP version."""

NEIGHBOUR_PRIORITY = 200
"""That of the rules which answer a router's ARP and neighbour discovery. It is above those of all lanes."""

_SLOT_PRIORITY = STEP_PRIORITY - 5
_ERROR_PRIORITY = 50
_TO_NEXT_HOP: Term = ("eth_dst", PROXY_MAC, None)
_RESET: tuple[Term, ...] = (("ip_proto", PROTOCOLS["tcp"], None), ("tcp_flags", 0x004, 0x004))
_HAS_RETURN_TAG = 1 << 48  # in a connection's label, above the tag

_StepAndMore = tuple[tuple[Action, ...], list[Rule]]


class InstanceVisit(NamedTuple):
    """A lane's way through one instance."""

    visit: Visit
    reply: bool
    before: Position
    output: Output
    after: Position
    back: Position | None
    """Where the opposite lane goes on from this instance, if it passes it."""

    def send(self) -> tuple[Action, ...]:
        return carrier.remove_tag(self.visit.mac), *expecting(self.visit.role, self.output)

    def resume(self, priority: int, match: tuple[Term, ...], *actions: Action) -> Rule:
        """The rule that puts what the instance sends back on the lane."""
        after, terms = self.after, in_field_order(has_role(self.after.role ^ RESUMED), *match)
        return Rule(
            after.cookie,
            STEER,
            priority,
            after.port,
            terms,
            (*actions, SetField(ROLE_FIELD, after.role), *after.jump()),
        )


def through_proxy(passage: InstanceVisit) -> _StepAndMore:
    """The actions of the step to a proxy, and the other rules. It serves one stage, so its port tells the position."""
    return passage.send(), [passage.resume(HANDOVER_PRIORITY, (_TO_NEXT_HOP, family)) for family in FAMILIES]


def through_router(passage: InstanceVisit, slot: Slot | None, dpid: int) -> _StepAndMore:
    """The actions of the step to a router, and the other rules. Without a slot, the step drops its packets."""
    if slot is None:
        return (), []
    note, sending = slot.note(), passage.before.next()
    if passage.visit.keeps_dscp:
        into = sending.rule(note, carrier.write_mac_slot(slot.number), *passage.send())
        return sending.jump(), [into, passage.resume(_SLOT_PRIORITY, (carrier.has_mac_slot(slot.number),), note)]

    # The router's own resets and ICMP errors have no slot. So each arm's connections remember the way back.
    arms, side = len(passage.visit.arms), passage.visit.side
    zone_in, zone_out = (arm_zone(dpid, passage.visit.arms, arm) for arm in (side, arms - 1 - side))
    label: tuple[Action, ...] = ()
    if passage.back and (arms > 1 or not passage.reply):
        label = (SetField("ct_label", _HAS_RETURN_TAG | carrier.tag(passage.back.cookie, passage.back.number)),)
    mark, unmark = SetField("ip_dscp", slot.number), SetField("ip_dscp", 0)
    rules: list[Rule] = []
    for family in FAMILIES:
        marked = (family, ("ip_dscp", slot.number, None))
        track_in, track_out = Ct(zone_in, commit=True, actions=label), Ct(zone_out, commit=True)
        rules += (
            # Open vSwitch edits no IP header whose protocol is 0, so the sender's DSCP would be taken for a slot.
            sending.rule(match=(family, ("ip_proto", 0, None)), rank=2),
            sending.rule(note, mark, track_in, *passage.send(), match=(family, WHOLE), rank=1),
            sending.rule(note, mark, *passage.send(), match=(family,)),
            passage.resume(_SLOT_PRIORITY + 1, (*marked, WHOLE), note, unmark, track_out),
            passage.resume(_SLOT_PRIORITY, marked, note, unmark),
        )
    return sending.jump(), rules


def error_rules(dpid: int, arms: tuple[Port, ...], side: int, role: int) -> Iterator[Rule]:
    """The rules of one arm of a router, for its own resets and ICMP errors.

    Nothing else may find its way by its connection. A packet that visits the router twice would skip the stages
    between the visits.
    """

    def rule(rank: int, match: tuple[Term, ...], *actions: Action) -> Rule:
        terms = in_field_order(has_role(role), _TO_NEXT_HOP, *match)
        return Rule(SHARED, STEER, _ERROR_PRIORITY + rank, arms[side], terms, actions)

    # With one arm, only the forward lane leaves its way back, so only answers to the connection's opener can use it.
    valid = CT_TRACKED if len(arms) > 1 else CT_TRACKED | CT_REPLY
    labelled: Term = ("ct_label", _HAS_RETURN_TAG, _HAS_RETURN_TAG)
    go_back = (
        SetField("ip_dscp", 0),
        SetField(ROLE_FIELD, role | RESUMED),
        CopyField("ct_label", "eth_dst", 48),
        Resubmit(STEER),
    )
    for family in FAMILIES:
        yield rule(0, (family, WHOLE, UNTRACKED), Ct(arm_zone(dpid, arms, side), STEER))
        yield rule(1, (family, labelled, ct_state(valid | CT_RELATED, CT_INVALID)), *go_back)
        yield rule(2, (family, labelled, ct_state(valid, CT_INVALID), *_RESET), *go_back)
