"""The way back for a reset or an ICMP error that a bridging VNF sends in answer to a packet.

The VNF swaps the packet's two MACs, so its answer has the tag as its source. The answer must go on along the opposite
lane, from the position at which that lane leaves the same instance. A rule for each visit would make a plan a quarter
larger. So a lane has one rule on each switch, which loads the answers' positions for eight of its own. A shared rule in
the table `RETURN` then picks one of the eight.
"""

from collections.abc import Iterable, Iterator

from controller.compiler import carrier
from controller.compiler.carrier import POSITION_BITS, POSITION_OFFSET
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.compiler.lanes import STEP_PRIORITY
from controller.rules.actions import CopyField, Resubmit, SetField
from controller.rules.rule import RETURN, STEER, Rule

_POSITIONS_FIELD, _POSITIONS = "xreg2", 8
_WHICH_OF_EIGHT = _POSITIONS - 1 << POSITION_OFFSET
_ALL_OTHER_BITS = (1 << 48) - 1 ^ _WHICH_OF_EIGHT

RULES = tuple(
    Rule(
        SHARED,
        RETURN,
        1,
        None,
        (("eth_src", index << POSITION_OFFSET, _WHICH_OF_EIGHT),),
        (
            CopyField(_POSITIONS_FIELD, "eth_dst", POSITION_BITS, index * POSITION_BITS, POSITION_OFFSET),
            SetField("eth_src", PROXY_MAC),  # or a learning VNF on the way back would learn the tag
            Resubmit(STEER),
        ),
    )
    for index in range(_POSITIONS)
)
"""What every switch with an instance needs."""


def return_rules(cookie: int, opposite: int, visits: Iterable[tuple[str, int, int]]) -> Iterator[tuple[str, Rule]]:
    """A lane's rules, with their nodes. Each visit is a node, the position in the VNF, and the opposite lane's.

    The opposite lane's rule matches the instance's port, so an answer from any other port is dropped there.
    """
    packed: dict[tuple[str, int], int] = {}
    for node, position, back in visits:
        index = position % _POSITIONS
        key = node, position - index
        packed[key] = packed.get(key, 0) | back << index * POSITION_BITS
    turn = carrier.write_tag(opposite, 0)
    for (node, first), positions in packed.items():
        match = (("eth_src", carrier.tag(cookie, first), _ALL_OTHER_BITS),)
        yield (
            node,
            Rule(cookie, STEER, STEP_PRIORITY - 1, None, match, (turn, SetField(_POSITIONS_FIELD, positions)), RETURN),
        )
