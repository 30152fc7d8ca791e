"""Frames whose source MAC looks like a tag.

A VNF that learns addresses would find that MAC on its input side, and stop passing the lane whose tag it is. Marked
tags can be told from real MACs, so such frames are dropped. An unmarked tag can be any locally administered MAC. So
unless the inventory lists it, such a source is replaced by `PROXY_MAC`, which loses no packet.
"""

from collections.abc import Iterator

from controller.compiler import carrier
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import Claim
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.compiler.endpoints.layout import LISTED_FIELD, SOURCES
from controller.rules.actions import Resubmit, SetField
from controller.rules.rule import CLASSIFY, TOP, Rule

_NOT_LISTED = (LISTED_FIELD, 0, None)
_LOCAL, _LOCAL_MASK = 0b10 << 40, 0b11 << 40
# A tag's position is in its highest 6 bits, and is never 0 when the packet enters a VNF.
_TAG_PATTERNS = [(_LOCAL | 1 << bit, _LOCAL_MASK | 1 << bit) for bit in range(42, 48)]

MARKED_RULES = (Rule(SHARED, CLASSIFY, TOP, None, (("eth_src", *carrier.ANY_TAG),)),)
"""This also drops our own broadcasts, from `PROXY_MAC`, which would circle if a request's two LANs were joined."""

UNMARKED_RULES = tuple(
    Rule(
        SHARED,
        CLASSIFY,
        SOURCES,
        None,
        (("eth_src", *pattern), _NOT_LISTED),
        (SetField("eth_src", PROXY_MAC), Resubmit(CLASSIFY)),
    )
    for pattern in _TAG_PATTERNS
)


def listed_rules(claims: list[Claim]) -> Iterator[Rule]:
    """The rules that keep `UNMARKED_RULES` from replacing the MACs that the inventory has for a port."""
    for claim in claims:
        port, mac = claim.endpoint.port, claim.endpoint.mac
        if mac and mac >> 42 and mac & _LOCAL:
            match = (("eth_src", mac, None), _NOT_LISTED)
            yield Rule(SHARED, CLASSIFY, SOURCES + 1, port, match, (SetField(LISTED_FIELD, 1), Resubmit(CLASSIFY)))
