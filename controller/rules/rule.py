"""An OpenFlow rule as plain data, and the tables that our rules are in.

GATE       one rule for each port: it marks the packet with the port's role, and picks the next table
CLASSIFY   packets from endpoints: a request's match puts them on its lane
STEER      the input port and the position in the lane give the output port and the next position
ARP        lets through the ARP requests that ask about another address than the sender's
ANSWER     turns them into replies
PUNT       sends packets to the controller, unless their port has sent too many
LEARN      packets from a LAN: writes their sender into the next table
HOSTS      packets for a LAN: the destination address gives the host's MAC
PIN        requests with several chains or stateful VNFs: the connection or the flow's hash gives the lane
FAILOVER   swaps that lane for its standby while its probes do not get through
RETURN     puts a bridging VNF's own resets and ICMP errors on the opposite lane
"""

from typing import NamedTuple

from controller.rules.actions import Action, Port

# Every packet starts in table 0. The others have high numbers, which other applications rarely use.
GATE = 0
CLASSIFY = 200
STEER = 201
ARP = 202
ANSWER = 203
PUNT = 204
LEARN = 205
HOSTS = 206
PIN = 210
FAILOVER = 211
RETURN = 212
TABLES = (GATE, CLASSIFY, STEER, ARP, ANSWER, PUNT, LEARN, HOSTS, PIN, FAILOVER, RETURN)
REPORTING_REMOVAL = (GATE, CLASSIFY)
"""A switch reports the deletion of a rule from these, which could send packets the wrong way rather than drop them."""

TOP = 0xFFFF
"""The highest priority. Gates have it, so that no other application's rule takes packets out of a chain."""

TEMPORARY = 0xC57D << 48
"""How the cookies of rules start that expire by themselves, such as learned ones. They are left out of every dump."""

IPV4, IPV6, ARP_TYPE = 0x0800, 0x86DD, 0x0806

# The bits of `ct_state`.
CT_NEW, CT_ESTABLISHED, CT_RELATED, CT_REPLY, CT_INVALID, CT_TRACKED = (1 << bit for bit in range(6))

Term = tuple[str, int, int | None]
"""A field, the value that it must have, and the mask of the bits that count (`None` for all)."""


class Rule(NamedTuple):
    """One OpenFlow rule. It carries out its `actions`, then goes on in table `goto`. With neither, it drops."""

    cookie: int
    table: int
    priority: int
    port: Port | None = None
    """The input port that it matches."""
    match: tuple[Term, ...] = ()
    """In the order of `openflow.fields.FIELDS`, which is how a rule is read back from a switch."""
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    write_actions: tuple[Action, ...] = ()
    """Actions that are put off until the packet leaves the last table. Only other applications' rules have them."""
    inexact: bool = False
    """It was read from a switch, and has timeouts, flags or instructions that the fields above cannot express."""

    @property
    def slot(self) -> tuple[int, int, Port | None, tuple[Term, ...]]:
        """What identifies the rule on a switch: adding a rule replaces the one in its slot."""
        return self.table, self.priority, self.port, self.match

    def dropping(self) -> "Rule":
        """The rule that drops what this one matches."""
        return Rule(self.cookie, self.table, self.priority, self.port, self.match)

    def overlaps(self, other: "Rule") -> bool:
        """Whether one packet can match both rules."""
        if None not in (self.port, other.port) and self.port != other.port:
            return False
        theirs = {field: (value, mask) for field, value, mask in other.match}
        for field, value, mask in self.match:
            if field in theirs:
                their_value, their_mask = theirs[field]
                # -1 has every bit set, as the mask `None` means.
                if (value ^ their_value) & (mask or -1) & (their_mask or -1):
                    return False
        return True
