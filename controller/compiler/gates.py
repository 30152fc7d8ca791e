"""The rules of table 0, which decide what is ours and what is left to the operator's own rules."""

from collections.abc import Iterator
from functools import lru_cache

from controller.compiler import carrier
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints import lan
from controller.compiler.endpoints.layout import NOT_PASSED
from controller.compiler.lanes import ENDPOINT, ROLE_FIELD
from controller.rules.actions import Action, Port, SetField
from controller.rules.rule import CLASSIFY, GATE, STEER, TOP, Rule, Term

GUARD = TOP - 1
"""The priority of the rules that drop what no gate has taken. The operator's rules must stay below it."""

_TAGGED: Term = ("eth_dst", *carrier.ANY_TAG)


@lru_cache(maxsize=4096)
def gate(port: Port, role: int, *, shared: bool = False, learns: bool = False) -> Rule:
    """The rule that marks a port's packets with its role, and picks their next table.

    A `shared` port carries other traffic too. A link's gate then takes only tagged frames, and an endpoint's lets go of
    those that its classifier has passed on. The gate of a LAN `learns` its hosts.
    """
    actions: tuple[Action, ...] = (SetField(ROLE_FIELD, role), *((lan.LEARNING,) if learns else ()))
    if role == ENDPOINT:
        return Rule(SHARED, GATE, TOP, port, (NOT_PASSED,) if shared else (), actions, CLASSIFY)
    return Rule(SHARED, GATE, TOP, port, (_TAGGED,) if shared else (), actions, STEER)


def closed_gate(port: Port) -> Rule:
    """The rule for the port of an instance that the plan does not use. Left to `NORMAL`, its two arms would be a loop.

    It is below the port's last gate, which stays until the old lanes through that instance have drained.
    """
    return Rule(SHARED, GATE, GUARD, port)


def tag_guards() -> Iterator[Rule]:
    """The rules that keep frames with a marked tag from the operator's rules, which could carry them into a chain."""
    for field in ("eth_dst", "eth_src"):
        yield Rule(SHARED, GATE, GUARD, None, ((field, *carrier.ANY_TAG),))


def arm_guard(mac: int) -> Rule:
    """The rule that keeps the operator's rules from flooding a frame to a router, which would put it in a chain."""
    return Rule(SHARED, GATE, GUARD, None, (("eth_dst", mac, None),))
