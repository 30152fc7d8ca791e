"""From the attributes of a file's nodes and links to our values, by the scenario's mapping or by the usual names."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from chainsteer.errors import suggestion
from chainsteer.files.scalars import is_null, number, tidy
from chainsteer.wording import counted, joined, listed
from topologies.raw import AttributeSource
from topologies.readers.attributes import (
    LINK_ATTRIBUTES,
    NODE_ATTRIBUTES,
    ZOO_SPEED_KEYS,
    Reader,
    attribute_key,
    speed_in_words,
    zoo_speed,
)
from topologies.readers.simplify import Values

_USUAL = {"node": NODE_ATTRIBUTES, "link": LINK_ATTRIBUTES}
_NOT_VALUES = {
    "node": {"id", "label", "name", "pos", "hyperedge"},
    "link": {"id", "key", "source", "target", "from", "to", "ends"},
}
"""These say which node or link it is. The readers have used them already."""
_LIKELY = {
    "node": {"cpus": "cpu|core|cap", "opening_cost": "cost|price"},
    "link": {
        "delay_ms": "delay|laten|rtt",
        "capacity": "cap|bw|band|speed|rate",
        "cost": "cost|weight|metric|dist|len|price|column",
    },
}
"""For the example in the note on unused attributes: the parts of a name that suggest each value."""
_MOST_NAMED = 20
_any_number = number(-1e300, 1e300)


class AttributeReader:
    """Reads the attributes of one `kind`, "node" or "link", and remembers those that it did not use.

    `fault(key, cause, where, mapped)` is called for a value that makes no sense.
    """

    def __init__(
        self, kind: str, mapping: Mapping[str, AttributeSource | None], fault: Callable[[str, str, Any, bool], None]
    ) -> None:
        self._kind, self._fault = kind, fault
        usual = _USUAL[kind]
        # A value's own name is also one of its usual attributes, so a mapped value is checked by the same reader.
        self._mapped = {value: source for value, source in mapping.items() if source and value in usual}
        replaced = {usual[value][0] for value in mapping if value in usual}
        self._sources = {attribute_key(source.attribute) for source in self._mapped.values()}
        self._usual = {key: how for key, how in usual.items() if how[0] not in replaced and key not in self._sources}
        self._reads_labels = kind == "link" and "speed" not in replaced
        self._titles: dict[str, str] = {}
        self._lacking: Counter[str] = Counter()
        self._used = _NOT_VALUES[kind] | self._sources | self._usual.keys()

    def values(self, attributes: Mapping[str, object], where: Any) -> Values:
        """The values of one node or link."""
        given = {}
        for title, value in attributes.items():
            if not is_null(value) and value != "":
                key = attribute_key(title)
                given[key] = value
                self._titles.setdefault(key, title)
        values: Values = {}
        for key, value in given.items():
            if key in self._usual:
                self._store(values, key, self._usual[key], value, where)
        for name, source in self._mapped.items():
            if (key := attribute_key(source.attribute)) in given:
                self._store(values, key, _USUAL[self._kind][name], given[key], where, source.times)
            else:
                self._lacking[name] += 1
        if not values.get("speed", 1):  # 0 says that nothing is installed yet, not that the link is unusable
            del values["speed"]
        if self._reads_labels and (speed := zoo_speed(given)):
            values.setdefault("speed", speed)
            self._used.update(ZOO_SPEED_KEYS & given.keys())
        return values

    def reads(self, key: str) -> bool:
        """Whether some node or link had this attribute, and it was read under its usual meaning."""
        return key in self._titles and key in self._usual

    def missing(self) -> list[str]:
        """A sentence for each mapped attribute that no node or link has."""
        titles = [title for key, title in self._titles.items() if key not in _NOT_VALUES[self._kind]]
        others = f" There are {listed(titles)}" if titles else ""
        return [
            f"{name} is to come from {source.attribute!r}, but no {self._kind} has that attribute."
            + (suggestion(source.attribute, titles) or others)
            for name, source in self._mapped.items()
            if attribute_key(source.attribute) not in self._titles
        ]

    def incomplete(self) -> list[str]:
        """A sentence for each mapped attribute that only some nodes or links have."""
        return [
            f"{self._mapped[name].attribute!r} is missing on {counted(count, self._kind)}, so it gives no {name} there"
            for name, count in self._lacking.items()
        ]

    def unused(self) -> list[str]:
        """The attributes that gave no value, as the file spells them."""
        return [title for key, title in self._titles.items() if key not in self._used]

    def likely_mapping(self) -> dict[str, str]:
        """Values that unused attributes probably hold, going by their names."""
        found = {
            value: next((title for title in self.unused() if re.search(parts, title, re.IGNORECASE)), None)
            for value, parts in _LIKELY[self._kind].items()
        }
        return {value: title for value, title in found.items() if title}

    def _store(
        self, values: Values, key: str, how: tuple[str, Reader], value: object, where: Any, times: float | None = None
    ) -> None:
        name, read = how
        try:
            if name in ("capacity", "speed") and (speed := speed_in_words(value)) is not None:
                values["speed"] = speed
            elif times in (None, 1):
                values[name] = read(value)
            else:  # 12 digits are enough, and drop the error of a product such as 700 x 0.001
                values[name] = read(tidy(float(f"{_any_number(value) * (times or 0):.12g}")))
        except ValueError as error:
            self._fault(key, str(error), where, times is not None)


def unused_note(nodes: AttributeReader, links: AttributeReader, word: str) -> str | None:
    """The warning that names the unused attributes, or columns, and says how to use them."""
    groups = [
        joined(map(repr, unused), _MOST_NAMED) + (f" of {kind}s" if word == "attributes" else "")
        for kind, unused in (("node", nodes.unused()), ("link", links.unused()))
        if unused
    ]
    if not groups:
        return None
    likely = nodes.likely_mapping() | links.likely_mapping()
    pairs = (f"{value}: {title if title.isidentifier() else repr(title)}" for value, title in likely.items())
    example = ", ".join(pairs) or "cost: NAME"
    return (
        f"these {word} are not used: {'; '.join(groups)}. To use one, add to the topology: `attributes: {{{example}}}`"
    )
