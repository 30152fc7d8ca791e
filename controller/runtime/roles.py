"""OpenFlow roles, which let only one of several controllers write to a switch.

The leader claims the master role with its *generation*, a number that grows with every election. The switch then makes
the former master a slave, whose changes it refuses, and it refuses any claim with a lower generation. A controller that
has just connected could still write, so it writes nothing until its claim has been granted.
"""

import struct

from controller.deployment.switch import Access, SwitchState
from controller.openflow import wire
from controller.openflow.session import LAST_XID, Session

# A reply repeats its request's xid. The two highest bits say who asked: the session, the framework, or this module.
FRAMEWORK_XIDS = range(LAST_XID + 1, 0xC000_0000)
_ROLE_XIDS = range(0xC000_0000, 0x1_0000_0000)

_ROLE_REQUEST = struct.Struct("!BBHII4xQ")  # version, type, length, xid, role, generation
_ROLE_REQUEST_TYPE, _MASTER, _SLAVE = 24, 2, 3
_DEPOSED_ERRORS = ("OFPBRC_IS_SLAVE", "OFPBRC_IS_SECONDARY")


def is_session_xid(xid: int) -> bool:
    """Whether a reply is to a session's request, and not to another app's or to a claim."""
    return xid <= LAST_XID


class RoleSession(Session):
    """A session that can also claim a role."""

    def claim(self, role: int, generation: int, xid: int) -> None:
        self._send(_ROLE_REQUEST.pack(wire.VERSION, _ROLE_REQUEST_TYPE, _ROLE_REQUEST.size, xid, role, generation))


class Role:
    """Whether this controller leads. One that is not `shared` with others always does, and claims nothing."""

    def __init__(self, shared: bool) -> None:
        self.shared, self.leads = shared, not shared
        self.generation: int | None = None
        """That of the leader, whoever it is."""

    def claim(self, switch: SwitchState) -> None:
        """Tell a connected switch what this controller is."""
        if not self.shared or not switch.channel:
            return
        switch.access = Access.CLAIMED if self.leads else Access.READ
        if not self.leads:
            switch.errors = {}
        self.send_claim(switch)

    def send_claim(self, switch: SwitchState) -> None:
        """Send the role request. Repeating it changes nothing, unless the switch knows of a later generation."""
        if self.generation is not None and isinstance(switch.channel, RoleSession):
            xid = self._claim_xid() if self.leads else _ROLE_XIDS[-1]
            switch.channel.claim(_MASTER if self.leads else _SLAVE, self.generation, xid)

    def is_granted_by(self, xid: int) -> bool:
        """Whether a role reply with this xid answers the present claim to be the master."""
        return self.shared and self.leads and xid == self._claim_xid()

    def is_ended_by(self, xid: int, error: str) -> bool:
        """Whether a switch's error shows that another controller has a later generation."""
        return self.is_granted_by(xid) or (self.shared and self.leads and error.startswith(_DEPOSED_ERRORS))

    def _claim_xid(self) -> int:
        return _ROLE_XIDS[(self.generation or 0) % (len(_ROLE_XIDS) - 1)]
