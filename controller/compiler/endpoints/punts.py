"""The one way by which a packet reaches the controller, and the rule that closes it for a while.

A rule writes its reason to a register and looks the packet up in table `PUNT`. When one port sends too many for one
reason, the controller puts a rule there that drops them and expires by itself.
"""

from enum import IntEnum

from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.layout import REASON_FIELD
from controller.rules.actions import Action, Resubmit, SetField, ToController
from controller.rules.rule import PUNT, TEMPORARY, Rule

_WHOLE_PACKET = 0xFFFF

RULES = (Rule(SHARED, PUNT, 0, None, (), (ToController(_WHOLE_PACKET),)),)


class Reason(IntEnum):
    """Why a packet is sent to the controller."""

    NEIGHBOUR = 1
    """ARP or neighbour discovery: it shows the sender's MAC, and a solicitation needs an answer."""
    ICMP_ERROR = 2
    """Its lane depends on the packet that it quotes."""
    UNKNOWN_HOST = 3
    """It is for a host on a LAN whose MAC has not been learned."""


def punt(reason: Reason) -> tuple[Action, ...]:
    """The actions that send the controller a copy of the packet."""
    return SetField(REASON_FIELD, int(reason)), Resubmit(PUNT)


def muting(port: int, reason: int) -> Rule:
    """The rule that keeps a port's packets from the controller. It must be given a timeout."""
    return Rule(TEMPORARY, PUNT, 1, port, ((REASON_FIELD, reason, None),))
