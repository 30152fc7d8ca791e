"""The actions of a rule or of a group's bucket. A switch carries them out in the order given.

Actions are named tuples, because rules are hashed and compared by the hundred thousand, and tuples do that in C. But
tuples compare by content alone, so that `Output(7)` would equal `ToGroup(7)`. The last field of each type, `kind`,
prevents that. It is never passed.

To add an action, define it here and add it to `Action`. mypy then points at the two functions that must learn it, in
`openflow/action_codec.py` and `openflow/ofctl.py`. Also teach `_decode` in the codec to read it back, or every audit
will install the rule again. If it names a port, see `deployment/ports.py`.
"""

from typing import Literal, NamedTuple

Port = int | str
"""An OpenFlow port number, or a name that the switch has yet to give a number."""

IN_PORT, NORMAL, FLOOD, ALL_PORTS = 0xFFFFFFF8, 0xFFFFFFFA, 0xFFFFFFFB, 0xFFFFFFFC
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
    """Overwrite a whole field with another of the same size. Open vSwitch calls this `move`."""

    source: str
    field: str
    kind: Literal["move"] = "move"


class Clone(NamedTuple):
    """Carry out `actions` on a copy of the packet, so that their edits do not affect the actions that follow."""

    actions: "tuple[Action, ...]"
    kind: Literal["clone"] = "clone"


class UnknownAction(NamedTuple):
    """An action that was read from a switch and has no type here. `data` is its OpenFlow 1.3 encoding."""

    data: bytes
    kind: Literal["unknown"] = "unknown"


Action = Output | ToController | ToGroup | SetField | CopyField | Clone | UnknownAction
