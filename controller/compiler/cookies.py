"""Cookies, by which a rule on a switch says that it is ours and which lane it belongs to.

A lane's cookie is a hash of its content, so an unchanged chain keeps its rules across plans and restarts, and a changed
one gets rules that cannot be confused with the old ones.

    cookie          c5 7e | 8 more bits of the hash | 40-bit lane id
    marked cookie   c5 7f | 24 more bits of the hash | the last 24 bits of a lane id that starts with c5 7e

Packets carry only the lane id. The other bits reveal most cases in which two different lanes have the same id. Marked
ids are for switches that must tell our packets from other traffic.
"""

from collections.abc import Iterable
from hashlib import blake2b

SHARED = 0xC57E << 48
"""The cookie of the rules that belong to no one lane."""

LANE_ID = (1 << 40) - 1
"""The mask of the lane id in a tag."""

MARKER, MARKER_MASK = 0xC57E << 24, 0xFFFF << 24
"""How every marked lane id starts."""

_MARKED = 1 << 48
_RESERVED_IDS = (0, MARKER, MARKER | 1)  # the last would give a tag that equals the MAC with which we answer ARP


def is_ours(cookie: int) -> bool:
    return cookie >> 49 == SHARED >> 49


def lane_id(cookie: int) -> int:
    """The 40 bits by which packets name a lane."""
    return cookie & LANE_ID & ~MARKER_MASK | MARKER if cookie & _MARKED else cookie & LANE_ID


def fingerprint(content: object) -> int:
    """Hash nested plain tuples of text and numbers to 48 bits, with the same result in every process and release.

    The hash is of their `ascii` text, so a named tuple would bring its class and field names into it.
    """
    return int.from_bytes(blake2b(ascii(content).encode(), digest_size=6).digest())


class Cookies:
    """Hands out cookies whose lane ids differ from each other and from those of other lanes still on the switches."""

    def __init__(self, installed: Iterable[int] = (), *, marked: bool = False) -> None:
        self._prefix = SHARED | _MARKED if marked else SHARED
        self._installed: dict[int, int | None] = {}
        for cookie in installed:
            if self._installed.setdefault(lane_id(cookie), cookie) != cookie:
                self._installed[lane_id(cookie)] = None  # two lanes have this id, so neither may keep it
        self._given = dict.fromkeys(_RESERVED_IDS, SHARED)

    def take(self, content_hash: int) -> int:
        """The cookie for a lane. If its id is in use, it is hashed again until it is free."""
        cookie = self._prefix | content_hash
        while (wanted := lane_id(cookie)) in self._given or self._installed.get(wanted, cookie) != cookie:
            cookie = self._prefix | fingerprint(cookie)
        self._given[wanted] = cookie
        return cookie

    def clash(self, cookies: Iterable[int]) -> bool:
        """Whether one of these cookies, found on a switch, has the lane id of another that was handed out."""
        return any(self._given.get(lane_id(cookie), cookie) != cookie for cookie in cookies)
