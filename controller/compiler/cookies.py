"""Cookies, by which a rule on a switch says that it is ours and which lane it belongs to.

A lane's cookie is a hash of its content, so an unchanged chain keeps its rules across plans and restarts, and a changed
one gets rules that cannot be confused with the old ones.

    cookie   c5 7e | 8 more bits of the hash | 40-bit lane id

Packets carry only the lane id. The other 8 bits reveal most cases in which two different lanes have the same id.
"""

from collections.abc import Iterable
from hashlib import blake2b

SHARED = 0xC57E << 48
"""The cookie of the rules that belong to no one lane."""

LANE_ID = (1 << 40) - 1
"""The mask of the lane id."""


def is_ours(cookie: int) -> bool:
    return cookie >> 48 == SHARED >> 48


def fingerprint(content: object) -> int:
    """Hash nested plain tuples of text and numbers to 48 bits, with the same result in every process and release.

    The hash is of their `ascii` text, so a named tuple would bring its class and field names into it.
    """
    return int.from_bytes(blake2b(ascii(content).encode(), digest_size=6).digest())


class Cookies:
    """Hands out cookies whose lane ids differ from each other and from those of other lanes still on the switches."""

    def __init__(self, installed: Iterable[int] = ()) -> None:
        self._installed: dict[int, int | None] = {}
        for cookie in installed:
            if self._installed.setdefault(cookie & LANE_ID, cookie) != cookie:
                self._installed[cookie & LANE_ID] = None  # two lanes have this id, so neither may keep it
        self._given = {0: SHARED}

    def take(self, content_hash: int) -> int:
        """The cookie for a lane. If its id is in use, it is hashed again until it is free."""
        cookie = SHARED | content_hash
        while (lane_id := cookie & LANE_ID) in self._given or self._installed.get(lane_id, cookie) != cookie:
            cookie = SHARED | fingerprint(cookie)
        self._given[lane_id] = cookie
        return cookie

    def clash(self, cookies: Iterable[int]) -> bool:
        """Whether one of these cookies, found on a switch, has the lane id of another that was handed out."""
        return any(self._given.get(cookie & LANE_ID, cookie) != cookie for cookie in cookies)
