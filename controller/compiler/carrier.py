"""How a packet carries its lane and its position in that lane.

Both are in a *tag*, which is written over the destination MAC. That makes no packet longer, and survives every VNF that
works at layer 2, including those that strip VLAN tags.

    tag   6-bit position | 0b10 | 40-bit lane id        0b10 makes it a locally administered unicast address
"""

from controller.compiler.cookies import LANE_ID, MARKER, MARKER_MASK, SHARED, lane_id
from controller.inventory.model import Inventory, mac_text
from controller.rules.actions import Action, Port, SetField
from controller.rules.groups import Groups, output_ports
from controller.rules.rule import STEER, Rule, Term

POSITION_BITS, POSITION_OFFSET = 6, 42
LAST_POSITION = (1 << POSITION_BITS) - 1
_FIELD = "eth_dst"
MAC_SLOTS = range(1, 1024)
_SLOT_PREFIX = 0x06_C5_00_00_00_00  # locally administered, and without the marker of a tag
_BROADCAST = (1 << 48) - 1

ANY_TAG = (0b10 << 40 | MARKER, 0b11 << 40 | MARKER_MASK)
"""The value and the mask that match every tag, while `marks_tags` holds."""

TAG_MISS = Rule(SHARED, STEER, 1, None, ((_FIELD, _BROADCAST, None),))
"""Drops broadcasts, which the table's last rule would do anyway. It is there for Open vSwitch's flow cache.

A cached flow matches only the fields that the lookup examined. With this rule, a cached drop always includes the tag's
field, so it cannot catch the packets of a lane that is installed later.
"""


def marks_tags(inventory: Inventory) -> bool:
    """Whether tags must be recognisable as such. Otherwise they stay as they were in version 1."""
    return inventory.has_lans or any(switch.passes_other_traffic for switch in inventory.switches.values())


def tag(cookie: int, position: int) -> int:
    return position << POSITION_OFFSET | 0b10 << 40 | lane_id(cookie)


def has_tag(cookie: int, position: int) -> Term:
    """The match on packets that are at this position of a lane."""
    return _FIELD, tag(cookie, position), None


def write_tag(cookie: int, position: int) -> Action:
    """The action that moves a packet to this position of a lane."""
    return SetField(_FIELD, tag(cookie, position))


def tags(cookie: int, last: int) -> list[tuple[Term, Action]]:
    """`has_tag` and `write_tag` for each position of a lane up to `last`, with fewer calls."""
    first, step = tag(cookie, 0), 1 << POSITION_OFFSET
    return [((_FIELD, each, None), SetField(_FIELD, each)) for each in range(first, first + (last + 1) * step, step)]


def remove_tag(mac: int) -> Action:
    """The action that ends a lane, and addresses the packet to the host with this MAC."""
    return SetField(_FIELD, mac)


def removes_tag(action: Action, cookie: int) -> bool:
    """Whether an action takes a packet off the lane with this cookie. An edit of any other field does not."""
    return isinstance(action, SetField) and action.field == _FIELD and action.value & LANE_ID != lane_id(cookie)


def write_mac_slot(slot: int) -> Action:
    """The action that gives a slot to a router that runs `dscp_keeping_rules`."""
    return SetField("eth_src", _SLOT_PREFIX | slot)


def has_mac_slot(slot: int) -> Term:
    """The match on packets that such a router returns with this slot."""
    return _FIELD, _SLOT_PREFIX | slot, None


def dscp_keeping_rules(*interfaces: str) -> str:
    """The nftables rules for a router with `keep_dscp`, which do not depend on the plan.

    They move a slot from the source MAC to the packet mark, and from there to the destination MAC. nftables cannot
    copy between values of different types, so two maps list every slot.
    """
    macs = {slot: mac_text(_SLOT_PREFIX | slot) for slot in MAC_SLOTS}
    to_marks = ", ".join(f"{mac} : {slot}" for slot, mac in macs.items())
    to_macs = ", ".join(f"{slot} : {mac}" for slot, mac in macs.items())
    lines = [
        f"map marks {{ type ether_addr : mark; elements = {{ {to_marks} }}; }}",
        f"map macs {{ type mark : ether_addr; elements = {{ {to_macs} }}; }}",
    ]
    rules = {"ingress": "meta mark set ether saddr map @marks", "egress": "ether daddr set meta mark map @macs"}
    for hook, rule in rules.items():
        for number, name in enumerate(interfaces):
            lines.append(f'chain {hook}{number} {{ type filter hook {hook} device "{name}" priority 0; {rule}; }}')
    return "table netdev chainsteer {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def mid_lane_outputs(rule: Rule, groups: Groups) -> list[Port]:
    """The ports to which a lane's rule can send a packet that has not reached the end of the lane."""
    return output_ports(rule.actions, groups, until=lambda action: removes_tag(action, rule.cookie))
