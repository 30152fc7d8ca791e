"""Nodes, links and demands as a file lists them, and the simple graph with distinct names that they make."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from chainsteer.errors import MOST_PROBLEMS, InputError, Problem
from chainsteer.files.scalars import is_null, number, shown
from chainsteer.limits import LINKS, NODES
from chainsteer.names import Names
from chainsteer.wording import counted
from topologies.components import components
from topologies.network import Hop
from topologies.raw import Demand, RawNetwork
from topologies.readers.attributes import (
    LINK_ATTRIBUTES,
    NODE_ATTRIBUTES,
    Reader,
    attribute_key,
    speed_in_words,
    zoo_speed,
)
from topologies.readers.simplify import Values, distinct_names, merge_links, place_nodes

_HALF_CHARACTER = re.compile("[\ud800-\udfff]")
"""JSON can spell these, but no output can hold them."""


@dataclass(frozen=True, slots=True)
class _Listed:
    """A link or a demand between two node ids."""

    ends: Hop
    values: Values
    where: Any


class NetworkBuilder:
    """What has been read of `file`. A `where` is a line, or whatever `line_of` turns into one.

    A value that makes no sense is left out with a warning, since graph files carry other programs' attributes.
    """

    def __init__(self, file: str, notes: Iterable[str] = (), line_of: Callable[[Any], int | None] = int) -> None:
        self.file = file
        self.notes = list(notes)
        self.directed = False
        """Whether a link and its reverse are the two directions of one."""
        self.strict = False
        """Whether a value that makes no sense is an error."""
        self.coordinates = "pixels"
        """What x and y are: "degrees", "pixels", or "either" when only their values can tell."""
        self._line_of = line_of
        self._labels: dict[str, str] = {}
        self._nodes: dict[str, Values] = {}
        self._links: list[_Listed] = []
        self._demands: list[_Listed] = []
        self._problems: list[Problem] = []
        self._warned: set[str] = set()

    def report(self, message: str, where: Any) -> None:
        """Record a problem."""
        self._problems.append(Problem(message, self.file, self._line_of(where)))
        if len(self._problems) >= MOST_PROBLEMS:
            raise InputError(*self._problems)

    def warn(self, topic: str, message: str, where: Any) -> None:
        """Give the first warning on a topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            self.notes.append(str(Problem(f"warning: {message}", self.file, self._line_of(where))))

    def add_node(self, node: object, attributes: Mapping[str, object], where: Any) -> None:
        """Add the node with the id `node`."""
        if not isinstance(node, str) or not node.strip():
            self.report(f"expected a node's id, found {shown(node)}", where)
        elif node in self._nodes:
            self.report(f"the node id {node!r} is repeated. Rename or remove one", where)
        elif len(self._nodes) == NODES.most:
            raise InputError(Problem(NODES.refusal, self.file, self._line_of(where)))
        else:
            given = {attribute_key(key): value for key, value in attributes.items()}
            if given.get("label") == "None" and "hyperedge" in given:  # how the Zoo writes a junction without a name
                del given["label"]
            labels = (label.strip() for key in ("label", "name") if isinstance(label := given.get(key), str))
            self._labels[node] = next(filter(None, labels), "")
            self._nodes[node] = self._values(given, NODE_ATTRIBUTES, where)
            if _HALF_CHARACTER.search(node + self._labels[node]):
                self.report(f"{shown(self._labels[node] or node)} holds half of an escaped character", where)

    def add_link(self, source: object, target: object, attributes: Mapping[str, object], where: Any) -> None:
        """Add a link between two node ids."""
        if len(self._links) == LINKS.most:
            raise InputError(Problem(LINKS.refusal, self.file, self._line_of(where)))
        given = {attribute_key(key): value for key, value in attributes.items()}
        if speed_in_words(given.get("capacity")):
            given["speed"] = given.pop("capacity")
        values = self._values(given, LINK_ATTRIBUTES, where)
        if not values.get("speed"):  # 0 says that nothing is installed yet, not that the link is unusable
            values.pop("speed", None)
            if speed := zoo_speed(given):
                values["speed"] = speed
        if "weight" in given and "cost" not in values:
            self.warn("weight", "link weights are not used. To use them, name them cost, capacity or delay_ms", where)
        self._list(self._links, "link", (source, target), values, where)

    def add_demand(self, source: object, target: object, volume: object, where: Any) -> None:
        """Add a demand between two node ids."""
        try:
            values = {"volume": number(0, 10**18)(volume)}
        except ValueError as error:
            self.report(f"the value of a demand: {error}", where)
        else:
            self._list(self._demands, "demand", (source, target), values, where)

    def finish(self, coordinates: str | None = None) -> RawNetwork:
        """Make the simple graph, or raise the problems. `coordinates` overrules what the file says of x and y."""
        ids = Names(self._nodes)
        for kind, listed in (("link", self._links), ("demand", self._demands)):
            for item in listed:
                for end in item.ends:
                    if ids.find(end) is None:
                        self.report(f"a {kind} ends at {shown(end)}, but no node has that id", item.where)
        if self._problems or not self._nodes:
            raise InputError(*self._problems or [Problem("there are no nodes in this file", self.file)])

        name, renamed = distinct_names(self._labels)
        raw = RawNetwork({name[node]: values for node, values in self._nodes.items()}, notes=self.notes)
        links, demands = (
            [(name[ids.find(item.ends[0]) or ""], name[ids.find(item.ends[1]) or ""], item.values) for item in listed]
            for listed in (self._links, self._demands)
        )
        raw.demands = [Demand(ingress, egress, values["volume"]) for ingress, egress, values in demands]
        joined = merge_links(raw, links, directed=self.directed)
        changes = {
            f"gave {counted(len(renamed), 'node')} with a repeated or missing label a name such as "
            f"{next(iter(renamed), '')!r}": renamed,
            f"merged {counted(raw.parallel_links, 'parallel link')}": raw.parallel_links,
            f"joined the two directions of {counted(joined, 'link')}": joined,
            f"dropped {counted(raw.self_loops, 'self-loop')}": raw.self_loops,
        }
        said = [change for change, made in changes.items() if made]
        said += place_nodes(raw, coordinates or self.coordinates)
        if (parts := len(components(raw.nodes, raw.links))) > 1:
            said.append(f"kept all {parts} unconnected parts")
        if said:
            raw.notes.append(f"{self.file}: {'; '.join(said)}")
        return raw

    def _values(self, given: Mapping[str, object], known: Mapping[str, tuple[str, Reader]], where: Any) -> Values:
        values = {}
        for key, value in given.items():
            if key in known and not is_null(value) and value != "":
                try:
                    values[known[key][0]] = known[key][1](value)
                except ValueError as error:
                    if self.strict:
                        self.report(f"{key}: {error}", where)
                    else:
                        self.warn(key, f"{key} is left out wherever it is like this: {error}", where)
        return values

    def _list(self, listed: list[_Listed], kind: str, ends: tuple[object, object], values: Values, where: Any) -> None:
        source, target = ends
        if isinstance(source, str) and isinstance(target, str) and source and target:
            listed.append(_Listed((source, target), values, where))
        else:
            self.report(f"a {kind} needs a source and a target, found {shown(source)} and {shown(target)}", where)
