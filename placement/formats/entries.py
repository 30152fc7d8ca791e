"""The keys of a scenario. Parts marked `SkipValidation` are checked one by one, so that one fault hides no other."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, SkipValidation, ValidationInfo, model_validator

from chainsteer.files.fields import NULLABLE, OR_EMPTY, Amount, Count, Entry, Flag, Name, Positive, Probability, ranged
from chainsteer.files.rates import Size, Throughput
from chainsteer.files.scalars import parse_number, shown
from chainsteer.limits import STAGES
from placement.formats.match import MatchEntry
from placement.model.scenario import FORMAT_VERSION, Mode
from topologies.loading.entries import LinkValues, PopEntry, Rate, Seed, TopologyEntry
from topologies.sources.generate import PAPER_SIZES

MOST_PRIORITY = 30_000
"""The limit above and below 0, so that every priority fits in OpenFlow's 16 bits."""


def _version(value: object, info: ValidationInfo) -> int:
    """The context of the validation is the newest version of this kind of file, if it is not a scenario or a plan."""
    number, newest = parse_number(value), info.context or FORMAT_VERSION
    if number is not None and number > newest:
        raise ValueError(
            f"this file is in format {number}, and this chainsteer reads up to format {newest}. Upgrade it"
        )
    if not isinstance(number, int) or number < 1:
        raise ValueError(f"expected {' or '.join(map(str, range(1, newest + 1)))}, found {shown(value)}")
    return number


def _stages(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected a list of VNF types, such as [firewall, ids] or [], found {shown(value)}")
    if len(value) > STAGES.most:
        raise ValueError(f"{STAGES.refusal}, and this has {len(value):,}")
    return value


def _groups(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not all(isinstance(group, list | tuple) for group in value):
        raise ValueError("expected a list of groups, with two pairs of brackets, such as [[firewall, ids]]")
    return value


def _http_path(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"/[!-~]{0,1000}", value):
        raise ValueError(f"expected a path in ASCII without spaces, such as /index.html, found {shown(value)}")
    return value


def _by_type(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError("expected a mapping, such as {firewall: {}, ids: {delay_ms: 2}}, found a list")
    return value


Version = Annotated[int, PlainValidator(_version, json_schema_input_type=Literal[1, 2])]
Stages = Annotated[tuple[Name, ...], Field(max_length=STAGES.most), BeforeValidator(_stages)]
Groups = Annotated[tuple[tuple[Name, ...], ...], BeforeValidator(_groups)]
HttpPath = Annotated[str, PlainValidator(_http_path, json_schema_input_type=str)]
DelayLimit = Annotated[Amount | None, NULLABLE, Field(description="Bounds link plus VNF delays on the forward path.")]
Time = Annotated[float, ranged(0, 1e15)]  # wide enough for a trace's Unix times in milliseconds
Split = Annotated[Flag, Field(description="It may be divided into parts, each with a chain of its own.")]
RejectCost = Annotated[Amount | None, NULLABLE, Field(description="It may be left out, whole, at this price.")]
Standby = Annotated[Flag, Field(description="Each of its chains has a standby chain on other PoPs.")]
MinAvailability = Annotated[Probability, Field(description="For each of its chains, with the standby if there is one.")]


class Versioned(Entry):
    """The one key that every format shares. It is read first, because the others may mean anything in a newer one."""

    model_config = ConfigDict(extra="ignore")

    version: Version = 1


class VnfEntry(Entry):
    """A VNF type."""

    delay_ms: Amount = Field(0, description="Added at each stage of this type.")
    command: Annotated[Name | None, NULLABLE] = Field(None, description="What the lab runs for each instance.")
    one_armed: Flag = Field(False, description="Packets leave by the port that they came in by.")
    cpus: Annotated[int, ranged(1, 100_000, whole=True)] = Field(1, description="The CPUs that one instance takes.")
    units: Annotated[Throughput | None, NULLABLE] = Field(
        None, description="What one instance serves. Default: cpus x the node's units_per_cpu."
    )
    cost: Amount = Field(0, description="Paid for each new instance.")
    scale: Annotated[float, ranged(1e-6, 1000)] = Field(
        1, description="The size that leaves, for each unit that enters."
    )
    nodes: Annotated[tuple[Name, ...] | None, NULLABLE] = Field(None, description="Where new instances may run.")
    max_instances: Annotated[Count | None, NULLABLE] = Field(None, description="Existing instances included.")
    shared: Flag = Field(True, description="false: an instance serves one stage of one chain.")
    mode: Mode = Field("bridge", description="How it treats the frames that it is given.")
    nat: Flag = Field(False, description="It rewrites addresses or ports.")
    stateful: Annotated[Flag | None, NULLABLE] = Field(
        None, description="Open connections keep their instances when the plan changes. Default: for NATs and proxies."
    )
    start_s: Annotated[float, ranged(0.001, 3600)] = Field(10, description="How long the lab waits for it to be ready.")
    keep_dscp: Flag = Field(False, description="A router runs the fixed rules that let packets keep their DSCP.")

    @model_validator(mode="after")
    def _suits_its_mode(self) -> Self:
        if self.mode == "proxy" and self.shared and "shared" in self.model_fields_set:
            raise ValueError("a proxy serves one stage of one chain, and cannot be shared. Remove `shared`")
        if self.mode == "proxy" and self.one_armed:
            raise ValueError("a proxy needs a port on each side. Remove `one_armed`")
        if self.keep_dscp and self.mode != "router":
            raise ValueError("keep_dscp is only for a router. Remove it, or set `mode: router`")
        if self.mode == "tap" and (self.nat or self.scale != 1):
            raise ValueError(f"a tap only gets a copy, and changes nothing. Remove `{'nat' if self.nat else 'scale'}`")
        return self


class InstanceEntry(Entry):
    """One running copy of a VNF type."""

    id: Name
    node: Name
    vnf: Name


class RequestEntry(Entry):
    """A flow and the chain that it must pass."""

    name: Name
    ingress: Name = Field(description="The node where it enters.")
    egress: Name = Field(description="The node where it leaves.")
    chain: Stages = Field(description="VNF types in order. A type may repeat.")
    size: Size = Field(1, description="What enters the chain: units, or a rate.")
    max_delay_ms: DelayLimit = None
    apart: Groups = Field((), description="Groups of VNF types whose stages all go on different nodes.")
    together: Groups = Field((), description="Groups of VNF types whose stages go on one node.")
    match: Annotated[MatchEntry | None, NULLABLE] = None
    priority: Annotated[int, ranged(-MOST_PRIORITY, MOST_PRIORITY, whole=True)] = Field(
        0, description="The higher one wins where two matches overlap on one port."
    )
    symmetric: Flag = Field(True, description="Replies pass the same instances backwards. false: they go direct.")
    blocked_by: Name | None = Field(None, description="A VNF type of the chain that the lab must see drop it.")
    split: Split = False
    reject_cost: RejectCost = None
    standby: Standby = False
    min_availability: MinAvailability = 0
    fragments: Flag = Field(False, description="It takes the IP fragments that several requests on its port could own.")
    http_get: Annotated[HttpPath | None, NULLABLE] = Field(
        None, description="A path that the lab fetches over the chain."
    )
    arrival: Annotated[Time | None, NULLABLE] = Field(None, description="When it arrives in `placement simulate`.")
    lifetime: Annotated[Time | None, NULLABLE] = Field(None, description="How long it then stays. Default: to the end.")


class SharedRequestKeys(Entry):
    """The keys of a request that `matrix` and `random` give to all their requests."""

    max_delay_ms: DelayLimit = None
    split: Split = False
    reject_cost: RejectCost = None
    standby: Standby = False
    min_availability: MinAvailability = 0


class MatrixEntry(SharedRequestKeys):
    """A request for each demand in a matrix: the network's own, unless `file` is given."""

    file: Name | None = Field(None, description="A matrix in a file of its own, in SNDlib's or REPETITA's format.")
    unit: Rate | None = Field(None, description="The demand in one unit of size. Default: topology.unit_mbps.")
    chains: tuple[Stages, ...] = Field(min_length=1, description="Given to the demands in turn, largest first.")
    top: Positive | None = Field(None, description="Keep only this many of the largest demands.")
    max_size: Throughput | None = Field(None, description="Split a larger demand into several requests.")


class RandomEntry(SharedRequestKeys):
    """Requests between random nodes that can reach each other."""

    count: Count
    seed: Seed = 0
    chains: tuple[Stages, ...] = Field((), description="To choose from. Default: three different VNF types.")
    sizes: tuple[Size, ...] = Field(PAPER_SIZES, min_length=1, description="To choose from.")


class DemandsEntry(Entry):
    """Requests that are not written out: give one of file, matrix and random."""

    file: Name | None = Field(None, description="A CSV file or an .xlsx workbook, relative to the scenario.")
    sheet: Name | None = Field(None, description="Beside `file`: which sheet of the workbook.")
    matrix: MatrixEntry | None = None
    random: RandomEntry | None = None


class VnfTypes(Entry):
    """The `vnfs` of a scenario."""

    model_config = ConfigDict(extra="ignore")

    vnfs: Annotated[dict[Name, Annotated[VnfEntry, OR_EMPTY]] | None, NULLABLE, BeforeValidator(_by_type)] = None


class ScenarioEntry(Entry):
    """A network, and the requests whose chains are to be placed on it."""

    model_config = ConfigDict(
        title="chainsteer scenario", json_schema_extra={"patternProperties": {"^(x-|\\$schema$)": {}}}
    )

    version: Version = 1
    topology: SkipValidation[TopologyEntry]
    pop: SkipValidation[PopEntry | None] = Field(None, description="Every node's defaults.")
    link: SkipValidation[LinkValues | None] = Field(None, description="Every link's defaults.")
    vnfs: SkipValidation[dict[str, VnfEntry | None] | None] = Field(None, description="If given, the only VNF types.")
    instances: SkipValidation[list[InstanceEntry] | None] = Field(None, description="Those that already run.")
    requests: SkipValidation[list[RequestEntry] | DemandsEntry]

    @model_validator(mode="before")
    @classmethod
    def _without_extensions(cls, value: Any) -> Any:
        """Keys that start with `x-` can hold YAML anchors, and `$schema` is for editors."""
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if key != "$schema" and not str(key).startswith("x-")}
