"""Telling the header of a list of links from a link, and finding the columns of its two ends."""

import re

from chainsteer.files.table import column_key
from topologies.readers.attributes import LINK_ATTRIBUTES

VALUE_KEYS = {*LINK_ATTRIBUTES, "weight"}

_DIRECTIONS = (
    *(("source", "target"), ("source", "destination"), ("src", "dst"), ("src", "dest"), ("from", "to")),
    *(("origin", "destination"), ("start", "end"), ("local", "remote"), ("u", "v")),
)
"""Two titles that differ only in these words are the ends: `Source` and `Target`, or `From site` and `To site`."""
_SIDES = (("a", "b"), ("a", "z"), ("1", "2"))
"""These are common in nodes' names too, so they need one of `_THINGS` in the title or a value's title in the row."""
_THINGS = {"node", "site", "end", "side", "endpoint", "router", "switch", "device", "city", "pop"}
_DETAILS = {"port", "interface", "intf", "if", "ip", "lat", "lon", "latitude", "longitude", "date", "time", "country"}
"""These come in pairs as well, but are not the ends."""


def end_columns(keys: list[str]) -> tuple[int, int] | None:
    """The columns of a link's two nodes, if these keys could be those of a header."""
    titles = [_words(key) for key in keys[:100]]
    has_values = not VALUE_KEYS.isdisjoint(keys)
    for words in sorted(filter(_DETAILS.isdisjoint, titles), key=len):
        pairs = _DIRECTIONS + (_SIDES if has_values or _THINGS.intersection(words) else ())
        for one, other in (pair for pair in pairs if pair[0] in words):
            opposite = [other if word == one else word for word in words]
            if opposite in titles and not any(word.isdigit() for word in words if word != one):
                return titles.index(words), titles.index(opposite)
    others = [column for column, key in enumerate(keys) if key and key not in VALUE_KEYS]
    return (others[0], others[1]) if has_values and len(others) == 2 else None


def named_alike(titles: set[str], names: set[str]) -> bool:
    """Whether a node has one of the titles for its name, or both look like names, as `node1` does beside `node3`."""
    return bool(titles & names) or set(map(_pattern, titles)) <= set(map(_pattern, names))


def _words(key: str) -> list[str]:
    return re.findall(r"\d+|[^\d_]+", key[:50])


def _pattern(name: str) -> tuple[str, ...]:
    return tuple("0" if word.isdigit() else word if len(word) > 1 else "a" for word in _words(column_key(name)))
