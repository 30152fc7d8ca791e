"""How a packet carries its place in a chain, and how a rule says whose it is.

A *lane* is one direction of one chain. Its cookie is a hash of its content, so an unchanged chain keeps its rules
across plans and restarts, and a changed one gets rules that cannot be confused with the old ones.

    cookie   c5 7e | 8 more bits of the hash | 40-bit lane id
    tag      6-bit position, 0b10 | 40-bit lane id            the destination MAC: unicast, locally administered
"""

from collections.abc import Iterable
from hashlib import blake2b

from controller.rules import Edit, Rule, Term

SHARED = 0xC57E << 48
"""The cookie of the rules that belong to no one lane."""

LAST_POSITION = 63
_FIELD = "eth_dst"
_LANE_ID = (1 << 40) - 1


def is_ours(cookie: int) -> bool:
    return cookie >> 48 == SHARED >> 48


def fingerprint(content: object) -> int:
    """Hash nested tuples of text and numbers to 48 bits, alike in every process."""
    return int.from_bytes(blake2b(ascii(content).encode(), digest_size=6).digest())


class Cookies:
    """Hands out cookies whose tags differ from each other's and from those of the lanes still on the switches."""

    def __init__(self, installed: Iterable[int] = ()) -> None:
        self._installed = {cookie & _LANE_ID: cookie for cookie in installed}
        self._given = {0: SHARED}

    def take(self, content_hash: int) -> int:
        cookie = SHARED | content_hash
        while (lane_id := cookie & _LANE_ID) in self._given or self._installed.get(lane_id, cookie) != cookie:
            cookie = SHARED | fingerprint(cookie)
        self._given[lane_id] = cookie
        return cookie

    def clash(self, cookies: Iterable[int]) -> bool:
        """Whether one of these, found on a switch, has the tags of another lane that was given out."""
        return any(self._given.get(cookie & _LANE_ID, cookie) != cookie for cookie in cookies)


def has_tag(cookie: int, position: int) -> Term:
    return _FIELD, _tag(cookie, position), None


def write_tag(cookie: int, position: int) -> Edit:
    return _FIELD, _tag(cookie, position)


def remove_tag(mac: int) -> Edit:
    return _FIELD, mac


def removes_tag(rule: Rule) -> bool:
    """Whether this is a lane's last rule."""
    return any(isinstance(value, int) and (value ^ rule.cookie) & _LANE_ID for _, value in rule.edits)


def _tag(cookie: int, position: int) -> int:
    return (position << 2 | 0b10) << 40 | cookie & _LANE_ID
