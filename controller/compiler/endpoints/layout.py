"""The priorities in table `CLASSIFY`, and the registers that its rules use.

Some packets are looked up twice. The first lookup finds what kind of packet it is and writes that to a register, and
the second finds its lane. That takes one rule for each kind and one for each lane, instead of one for each pair. All of
a port's rules stay in one table, where they can be replaced together.
"""

from enum import IntEnum

from controller.rules.actions import Action, CtClear, Resubmit, SetField
from controller.rules.rule import CLASSIFY, GATE, Term

# From the lowest priority to the highest.
OTHER_TRAFFIC = 2
STACKED_VLANS = 3
REWRITTEN_FRAGMENTS = 4
CLAIMS = range(5, 64_002)
ICMP_ERRORS = 64_050
REWRITTEN = 64_100
"""The lowest of four, for the replies behind a NAT."""
SOURCES = 64_200
NEIGHBOURS = 64_210
"""For the ports that have no such rules of their own, which come just above."""
SECOND_LOOKUP = range(64_300, 65_301)
"""The lowest is for the packets that find no lane."""

KIND_FIELD = "reg1"
REASON_FIELD = "reg2"
"""Why a packet is sent to the controller."""
LAN_FIELD = "reg6"
"""The LAN that a packet is being delivered to."""
LISTED_FIELD = "reg7"
"""Whether the source MAC has been found in the inventory."""
_PASSED_FIELD = "reg13"  # a high one, because the operator's rules see it and must leave it alone


class Kind(IntEnum):
    """What the first lookup has found."""

    UNKNOWN = 0
    FRAGMENT = 1
    """A fragment that does not show which request it belongs to."""
    ICMP_ERROR = 2
    ORDINARY = 3
    """An ICMP error about no request's flow, which is classified by its own headers."""
    COPY = 1 << 31
    """A copy of an ARP or neighbour discovery message. The lower bits number the lane that it is for."""


def is_kind(kind: int) -> Term:
    return KIND_FIELD, int(kind), None


def look_up_as(kind: int) -> tuple[Action, ...]:
    """The actions that start the second lookup."""
    return SetField(KIND_FIELD, int(kind)), Resubmit(CLASSIFY)


NOT_PASSED: Term = (_PASSED_FIELD, 0, None)
PASS: tuple[Action, ...] = (
    SetField("metadata", 0),
    SetField(KIND_FIELD, 0),
    SetField(_PASSED_FIELD, 1),
    CtClear(),
    Resubmit(GATE),
)
"""Hands a packet to the operator's rules: it starts again in table 0, where its port's gate no longer matches."""
