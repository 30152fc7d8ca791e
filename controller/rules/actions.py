"""The actions of a rule or of a group's bucket. A switch carries them out in the order given.

Actions are named tuples, because rules are hashed and compared by the hundred thousand, and tuples do that in C. But
tuples compare by content alone, so that `Output(7)` would equal `ToGroup(7)`. The last field of each type, `kind`,
prevents that. It is never passed.

To add an action, define it here and add it to `Action`. mypy then points at the two functions that must learn it, in
`openflow/action_codec.py` and `openflow/ofctl.py`. Also teach the codec to read it back, or every audit
will install the rule again. If it names a port, see `deployment/ports.py`.
"""

from typing import Literal, NamedTuple

Port = int | str
"""An OpenFlow port number, or a name that the switch has yet to give a number."""

IN_PORT, NORMAL, FLOOD, ALL_PORTS, CONTROLLER = 0xFFFFFFF8, 0xFFFFFFFA, 0xFFFFFFFB, 0xFFFFFFFC, 0xFFFFFFFD
"""OpenFlow's reserved ports. A switch drops a packet that is sent to its input port by number: that needs `IN_PORT`."""


class Output(NamedTuple):
    """Send the packet, as it is at this point, out of a port."""

    port: Port
    kind: Literal["output"] = "output"


class ToController(NamedTuple):
    """Send the first `max_bytes` of the packet to the controller."""

    max_bytes: int
    kind: Literal["controller"] = "controller"


class ToGroup(NamedTuple):
    """Give a copy of the packet to a group."""

    group_id: int
    kind: Literal["group"] = "group"


class SetField(NamedTuple):
    """Overwrite a whole field with a constant."""

    field: str
    value: int
    kind: Literal["set_field"] = "set_field"


class CopyField(NamedTuple):
    """Overwrite a field with another. Open vSwitch calls this `move`."""

    source: str
    field: str
    bits: int | None = None
    """How many bits to copy. It must be `None` when both fields are copied whole."""
    source_offset: int = 0
    offset: int = 0
    kind: Literal["move"] = "move"


class Resubmit(NamedTuple):
    """Look the packet up in any table, carry out the rule found, and then go on with the actions that follow."""

    table: int
    kind: Literal["resubmit"] = "resubmit"


class Ct(NamedTuple):
    """Show the packet to the connection tracker. The rule must match IPv4 or IPv6, and must exclude fragments.

    With a `table`, a copy goes on there with its `ct_` fields set. The actions that follow see an untracked packet.
    """

    zone: int
    table: int | None = None
    commit: bool = False
    """Whether to remember the connection."""
    actions: "tuple[Action, ...]" = ()
    """What to write to the `ct_mark` or `ct_label` of a connection that is committed."""
    kind: Literal["ct"] = "ct"


class CtClear(NamedTuple):
    """Make the packet untracked again."""

    kind: Literal["ct_clear"] = "ct_clear"


class Multipath(NamedTuple):
    """Write a number below `choices` to the low 16 bits of a field. Both directions of a flow get the same one."""

    field: str
    choices: int
    kind: Literal["multipath"] = "multipath"


class OutputToOne(NamedTuple):
    """Send the packet out of one of the `ports` that are live, chosen by its flow. Open vSwitch calls this `bundle`."""

    ports: tuple[Port, ...]
    kind: Literal["bundle"] = "bundle"


NO_PORT = 0xFFFF


class LoadLivePort(NamedTuple):
    """Write the number of the first live one of the `ports`, or else `NO_PORT`, to 16 bits of a field."""

    ports: tuple[Port, ...]
    field: str
    offset: int = 0
    kind: Literal["bundle_load"] = "bundle_load"


class LearnSpec(NamedTuple):
    """The low `bits` of a field in a learned rule: it matches them, or with `load` it writes them."""

    field: str
    source: str | int
    """A constant, or the field of the present packet that gives the value."""
    bits: int
    load: bool = False


class Learn(NamedTuple):
    """Make the switch add a rule, built from the packet, to a table."""

    table: int
    priority: int
    cookie: int
    specs: tuple[LearnSpec, ...]
    hard_timeout: int = 0
    idle_timeout: int = 0
    limit: int = 0
    """The most rules with this cookie that the table may hold, or 0 for no limit."""
    delete_learned: bool = False
    """Whether the learned rules go when the last rule that learns them does."""
    kind: Literal["learn"] = "learn"


class Clone(NamedTuple):
    """Carry out `actions` on a copy of the packet, so that their edits do not affect the actions that follow."""

    actions: "tuple[Action, ...]"
    kind: Literal["clone"] = "clone"


class UnknownAction(NamedTuple):
    """An action that was read from a switch and has no type here. `data` is its OpenFlow 1.3 encoding."""

    data: bytes
    kind: Literal["unknown"] = "unknown"


Action = (
    Output
    | OutputToOne
    | ToController
    | ToGroup
    | SetField
    | CopyField
    | Resubmit
    | Ct
    | CtClear
    | Multipath
    | LoadLivePort
    | Learn
    | Clone
    | UnknownAction
)
