"""Nodes, links and demands as a file lists them, and the simple graph with distinct names that they make."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from chainsteer.errors import MOST_PROBLEMS, InputError, Problem
from chainsteer.files.scalars import number, shown
from chainsteer.limits import LINKS, NODES
from chainsteer.names import Names, similar_names
from chainsteer.wording import counted
from topologies.components import components
from topologies.network import Hop
from topologies.raw import Demand, RawNetwork, ReadOptions
from topologies.readers.attributes import attribute_key
from topologies.readers.mapping import AttributeReader, unused_note
from topologies.readers.simplify import distinct_names, merge_links, place_nodes

_HALF_CHARACTER = re.compile("[\ud800-\udfff]")
"""JSON can spell these, but no output can hold them."""


@dataclass(frozen=True, slots=True)
class _Listed:
    """A link or a demand between two node ids."""

    ends: Hop
    attributes: Mapping[str, Any]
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
        self.attribute_word = "attributes"
        """What the file's user calls them."""
        self.assumptions: list[str] = []
        """What the reader assumed or left out, for the note that says what was changed."""
        self._line_of = line_of
        self._labels: dict[str, str] = {}
        self._nodes: dict[str, tuple[Mapping[str, object], Any]] = {}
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

    def left_out_groups(self, count: int) -> None:
        """Say that a drawing's groups, which only frame other nodes, were not added. One with links is a node."""
        if count:
            self.assumptions.append(f"left out {counted(count, 'group')} of the drawing")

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
            self._nodes[node] = attributes, where
            if _HALF_CHARACTER.search(node + self._labels[node]):
                self.report(f"{shown(self._labels[node] or node)} holds half of an escaped character", where)

    def add_link(self, source: object, target: object, attributes: Mapping[str, object], where: Any) -> None:
        """Add a link between two node ids."""
        if len(self._links) == LINKS.most:
            raise InputError(Problem(LINKS.refusal, self.file, self._line_of(where)))
        self._list(self._links, "link", (source, target), attributes, where)

    def add_demand(self, source: object, target: object, volume: object, where: Any) -> None:
        """Add a demand between two node ids."""
        try:
            values = {"volume": number(0, 10**18)(volume)}
        except ValueError as error:
            self.report(f"the value of a demand: {error}", where)
        else:
            self._list(self._demands, "demand", (source, target), values, where)

    def finish(self, options: ReadOptions) -> RawNetwork:
        """Make the simple graph, or raise the problems."""
        of_nodes, of_links = (AttributeReader(kind, options.attributes, self._fault) for kind in ("node", "link"))
        nodes = {node: of_nodes.values(*given) for node, given in self._nodes.items()}
        link_values = [of_links.values(link.attributes, link.where) for link in self._links]
        self._problems += (Problem(cause, self.file) for cause in of_nodes.missing() + of_links.missing())
        name, renamed = distinct_names(self._labels)
        hops = self._ends("link", self._links, name)
        demands = self._demands_among(name)
        if self._problems or not self._nodes:
            self._raise("there are no nodes in this file")

        raw = RawNetwork({name[node]: values for node, values in nodes.items()}, demands=demands, notes=self.notes)
        links = [(a, b, values) for (a, b), values in zip(hops, link_values, strict=True)]
        joined = merge_links(raw, links, directed=self.directed)
        changes = {
            f"gave {counted(len(renamed), 'node')} with a repeated or missing label a name such as "
            f"{next(iter(renamed), '')!r}": renamed,
            f"merged {counted(raw.parallel_links, 'parallel link')}": raw.parallel_links,
            f"joined the two directions of {counted(joined, 'link')}": joined,
            f"dropped {counted(raw.self_loops, 'self-loop')}": raw.self_loops,
            "took LinkDelay for milliseconds": of_links.reads("link_delay"),
        }
        said = [*self.assumptions, *(change for change, made in changes.items() if made)]
        said += place_nodes(raw, options.coordinates or self.coordinates)
        if not options.from_catalog and (estimated := _links_with_estimated_delay(raw)):
            said.append(f"estimated the delay of {counted(estimated, 'link')} from coordinates")
        if (parts := len(components(raw.nodes, raw.links))) > 1:
            said.append(f"kept all {parts} unconnected parts")
        if said:
            raw.notes.append(f"{self.file}: {'; '.join(said)}")
        warnings: list[str | None] = [*of_nodes.incomplete(), *of_links.incomplete()]
        if not options.from_catalog:
            warnings += (unused_note(of_nodes, of_links, self.attribute_word), similar_names(raw.nodes, "node"))
        raw.notes += (f"{self.file}: warning: {warning}" for warning in warnings if warning)
        return raw

    def demands_between(self, nodes: Sequence[str]) -> list[Demand]:
        """The demands alone, between the `nodes` of another network. The file need not list its own."""
        known = Names(nodes)
        names = distinct_names(self._labels)[0] or {end: end for demand in self._demands for end in demand.ends}
        demands = self._demands_among({node: known.find(name) or name for node, name in names.items()})
        first_use = {
            end: listed.where
            for demand, listed in zip(demands[::-1], self._demands[::-1], strict=True)
            for end in (demand.ingress, demand.egress)
        }
        for end, where in first_use.items():
            if end and known.find(end) is None:
                self.report(f"the network has {known.unknown('node', end)}", where)
        if self._problems or not demands:
            self._raise("there are no demands in this file")
        return demands

    def _demands_among(self, name: Mapping[str, str]) -> list[Demand]:
        hops = self._ends("demand", self._demands, name)
        return [Demand(*hop, demand.attributes["volume"]) for hop, demand in zip(hops, self._demands, strict=True)]

    def _ends(self, kind: str, listed: list[_Listed], name: Mapping[str, str]) -> list[Hop]:
        """The names of each item's ends. An id that no node has is reported, and gives an empty name."""
        ids = Names(name)

        def name_of(end: str, where: Any) -> str:
            if (node := ids.find(end)) is None:
                self.report(f"a {kind} ends at {shown(end)}, but no node has that id", where)
            return "" if node is None else name[node]

        return [(name_of(item.ends[0], item.where), name_of(item.ends[1], item.where)) for item in listed]

    def _fault(self, key: str, cause: str, where: Any, mapped: bool) -> None:
        if self.strict or mapped:
            self.report(f"{key}: {cause}", where)
        else:
            self.warn(key, f"{key} is left out wherever it is like this: {cause}", where)

    def _raise(self, default: str) -> NoReturn:
        problems = sorted(self._problems, key=lambda problem: problem.line or 0)
        raise InputError(*problems or [Problem(default, self.file)])

    def _list(
        self, listed: list[_Listed], kind: str, ends: tuple[object, object], attributes: Mapping[str, Any], where: Any
    ) -> None:
        source, target = ends
        if isinstance(source, str) and isinstance(target, str) and source and target:
            listed.append(_Listed((source, target), attributes, where))
        else:
            self.report(f"a {kind} needs a source and a target, found {shown(source)} and {shown(target)}", where)


def _links_with_estimated_delay(raw: RawNetwork) -> int:
    located = {name for name, values in raw.nodes.items() if "latitude" in values}
    return sum("delay_ms" not in values and located.issuperset(ends) for ends, values in raw.links.items())
