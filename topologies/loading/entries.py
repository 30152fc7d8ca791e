"""The keys of a scenario that describe its network: `topology`, `pop` and `link`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SkipValidation, model_validator
from pydantic.json_schema import SkipJsonSchema

from chainsteer.files.fields import NULLABLE, OR_EMPTY, Amount, Entry, Name, Positive, Probability, Real, ranged
from chainsteer.files.rates import Capacity, Throughput
from chainsteer.files.scalars import is_null, shown
from topologies.network import Network

Rate = Annotated[float, ranged(1e-9, 10**15)]
Seed = Annotated[int, ranged(0, 2**53, whole=True)]


def _two_ends(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        found = f"{len(value)}" if isinstance(value, list | tuple) else shown(value)
        raise ValueError(f"expected two nodes, found {found}. Write [a, b], or {{ends: [a, b], cost: 5}}")
    return value


class PopEntry(Entry):
    """What a node offers as a PoP."""

    cpus: Annotated[int, ranged(0, 100_000, whole=True)] = Field(8, description="For instances to take. 0: no PoP.")
    units_per_cpu: Throughput = Field(3, description="What one CPU serves, for VNF types without `units`.")
    opening_cost: Amount = Field(2500, description="Paid once if the node hosts any instance.")
    cpu_cost: Amount = Field(0, description="Paid for each CPU that a new instance takes.")
    availability: Probability = Field(1, description="The chance that the node's instances work.")


class NodeEntry(PopEntry):
    """A node. What it leaves out comes from the network's source, or else from `pop`."""

    name: Name
    latitude: Annotated[Annotated[float, ranged(-90, 90)] | None, NULLABLE] = None
    longitude: Annotated[Annotated[float, ranged(-180, 180)] | None, NULLABLE] = None
    x: Annotated[Real | None, NULLABLE] = Field(None, description="A position on a drawing, at any scale.")
    y: Annotated[Real | None, NULLABLE] = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"name": value}

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        for first, second in (("latitude", "longitude"), ("x", "y")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"give both {first} and {second}, or neither")
        return self


class LinkValues(Entry):
    """What a link costs and carries."""

    cost: Amount = Field(10, description="Paid for each unit of size at each crossing.")
    capacity: Annotated[Capacity | None, NULLABLE] = Field(None, description="In each direction. null: no limit.")
    delay_ms: Annotated[Amount | None, NULLABLE] = Field(None, description="One way. null: unknown, counted as 0.")


class LinkEntry(LinkValues):
    """An undirected link. What it leaves out comes from the network's source, or else from `link`."""

    ends: Annotated[tuple[Name, Name], BeforeValidator(_two_ends)]

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"ends": value}


class ErdosRenyiEntry(Entry):
    """A connected random graph."""

    nodes: Positive
    degree: Amount = Field(3, description="The mean number of links at a node.")
    seed: Seed = 0


class FatTreeEntry(Entry):
    """The switches of a k-ary fat tree."""

    k: Positive = Field(description="The ports on a switch: an even number.")


class RingEntry(Entry):
    """Nodes in a circle."""

    nodes: Positive


class GridEntry(Entry):
    """Nodes in rows and columns."""

    rows: Positive
    columns: Positive


GENERATORS: dict[str, type[Entry]] = {
    "erdos_renyi": ErdosRenyiEntry,
    "fat_tree": FatTreeEntry,
    "ring": RingEntry,
    "grid": GridEntry,
}
"""Each key is also a function of `topologies.sources.generate`, which takes the entry's keys."""
SOURCES = ("file", "catalog", *GENERATORS)


class AttributeEntry(Entry):
    """An attribute of the source, and a factor for its values."""

    attribute: Name = Field(alias="from")
    times: Rate = 1

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"from": value}


_Attribute = Annotated[
    AttributeEntry | None,
    BeforeValidator(
        lambda value: None if is_null(value) else value, json_schema_input_type=Name | AttributeEntry | None
    ),
]


class AttributesEntry(Entry):
    """For each value, the attribute or column of the source that holds it. null takes it from none."""

    cpus: _Attribute = None
    units_per_cpu: _Attribute = None
    opening_cost: _Attribute = None
    cpu_cost: _Attribute = None
    availability: _Attribute = None
    latitude: _Attribute = None
    longitude: _Attribute = None
    x: _Attribute = None
    y: _Attribute = None
    cost: _Attribute = None
    capacity: _Attribute = None
    speed_mbps: _Attribute = None
    delay_ms: _Attribute = None


def _is_graph(value: object) -> bool:
    return isinstance(value, Network) or hasattr(value, "is_directed")


def _graph(value: object) -> object:
    if not _is_graph(value):
        raise ValueError("this key is for a networkx graph, given in Python. Name a network file under `file`")
    return value


class TopologyEntry(Entry):
    """The network: nodes and links, or one source whose nodes and links those entries override."""

    nodes: list[SkipValidation[Name | NodeEntry]] = Field(default_factory=list)
    links: Annotated[list[SkipValidation[tuple[Name, Name] | LinkEntry]] | None, NULLABLE] = None
    file: Name | None = Field(None, description="A network file, relative to the scenario.")
    sheet: Name | None = Field(None, description="Which sheet of a workbook.")
    graph: SkipJsonSchema[Annotated[Any, AfterValidator(_graph)]] = None
    catalog: Name | None = Field(None, description="A name from `python -m topologies list`.")
    erdos_renyi: ErdosRenyiEntry | None = None
    fat_tree: FatTreeEntry | None = None
    ring: RingEntry | None = None
    grid: GridEntry | None = None
    coordinates: Literal["degrees", "pixels"] | None = Field(None, description="What the source's x and y are.")
    attributes: Annotated[AttributesEntry, OR_EMPTY] = Field(default_factory=AttributesEntry)
    unit_mbps: Rate | None = Field(None, description="The Mbit/s in one unit, for rates and link speeds.")

    @model_validator(mode="before")
    @classmethod
    def _from_graph(cls, value: Any) -> Any:
        return {"graph": value} if _is_graph(value) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self._sources()
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} each give a whole network. Keep one")
        if self.sheet is not None and self.file is None:
            raise ValueError("`sheet` needs a workbook under `file`")
        if self.attributes.model_fields_set and self.source not in ("file", "catalog", "graph"):
            raise ValueError("`attributes` needs a `file` or a `catalog` network to take them from")
        return self

    @property
    def source(self) -> str | None:
        """The key that gives a whole network, if there is one."""
        return next(iter(self._sources()), None)

    def _sources(self) -> list[str]:
        return [key for key in (*SOURCES, "graph") if getattr(self, key) is not None]
