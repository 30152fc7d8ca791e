"""The MACs of a LAN's hosts, which the switch learns by itself and looks up by IP address.

A lane's tag overwrites the destination MAC, so the last switch must find it again. The gate of a LAN's port looks each
packet up in table `LEARN`, whose rules write the sender into table `HOSTS`. A lane that ends there looks the packet up
in `HOSTS`. A packet for an unknown host is broadcast, as a learning switch would flood it, and the controller asks who
has that address.
"""

from collections.abc import Iterable, Iterator

from controller.compiler.cookies import SHARED, fingerprint
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.compiler.endpoints.layout import LAN_FIELD
from controller.compiler.endpoints.matches import ETH_TYPES, Terms, in_vlan
from controller.compiler.endpoints.neighbours import ANSWERS, ANY_ARP, QUESTIONS
from controller.compiler.endpoints.punts import Reason, punt
from controller.inventory.model import Endpoint
from controller.rules.actions import Action, CopyField, Learn, LearnSpec, Port, Resubmit, SetField
from controller.rules.rule import HOSTS, LEARN, TEMPORARY, Rule
from placement.model.scenario import PROTOCOLS

MOST_HOSTS = 4096
"""For each port: so many addresses that hosts have announced, and as many again that were only seen as a source."""

# The priority in `HOSTS`, and the seconds after which a silent host is forgotten. What a host says of itself counts
# for more than the source of a packet, which may only have passed a router on the LAN.
_ANNOUNCED = (3, 4 * 3600)
_SEEN = (2, 300)
_GROUP_PRIORITY, _UNKNOWN_PRIORITY = 4, 0
_VLAN_ID_BITS = 12
_DHCP_CLIENT_PORT = 68
_FROM_US = SetField("eth_src", PROXY_MAC)  # so that `sources.MARKED_RULES` know a broadcast that comes back

LEARNING: Action = Resubmit(LEARN)
"""What the gate of a LAN's port does."""


def _host_rule(priority: int, terms: Terms, *actions: Action) -> Rule:
    return Rule(SHARED, HOSTS, priority, None, terms, (_FROM_US, *actions))


RULES = (
    _host_rule(_UNKNOWN_PRIORITY, ANY_ARP),
    _host_rule(_GROUP_PRIORITY, ANSWERS[4], CopyField("arp_tha", "eth_dst")),
    _host_rule(_GROUP_PRIORITY, (ETH_TYPES[4], ("ipv4_dst", 0xFFFFFFFF, None))),
    # A multicast group's MAC ends in the last bits of its address (RFC 1112, 6.4, and RFC 2464, 7).
    _host_rule(
        _GROUP_PRIORITY,
        (ETH_TYPES[4], ("ipv4_dst", 0xE << 28, 0xF << 28)),
        SetField("eth_dst", 0x01005E << 24),
        CopyField("ipv4_dst", "eth_dst", 23),
    ),
    _host_rule(
        _GROUP_PRIORITY,
        (ETH_TYPES[6], ("ipv6_dst", 0xFF << 120, 0xFF << 120)),
        SetField("eth_dst", 0x3333 << 32),
        CopyField("ipv6_dst", "eth_dst", 32),
    ),
    *(_host_rule(_UNKNOWN_PRIORITY, (eth_type,), *punt(Reason.UNKNOWN_HOST)) for eth_type in ETH_TYPES.values()),
    # A DHCP client would take a question about the address that it is offered for a sign that it is in use.
    _host_rule(
        _UNKNOWN_PRIORITY + 1,
        (ETH_TYPES[4], ("ip_proto", PROTOCOLS["udp"], None), ("udp_dst", _DHCP_CLIENT_PORT, None)),
    ),
)
"""What every switch with a LAN needs. They leave the destination `BROADCAST` where they know no better."""


def lan_id(port: Port) -> int:
    """The number by which table `HOSTS` knows a port, which does not depend on the number that a switch gives it."""
    return fingerprint(("lan", port)) >> 16


def lookup_actions(port: Port) -> tuple[Action, ...]:
    """The actions that address a frame to its host on a LAN. It must have the LAN's VLAN tag, and go to `BROADCAST`."""
    return SetField(LAN_FIELD, lan_id(port)), Resubmit(HOSTS)


def learning_rules(endpoints: Iterable[Endpoint]) -> Iterator[Rule]:
    """The rules in `LEARN` for the LANs among a port's endpoints."""
    for port, vlan in dict.fromkeys((endpoint.port, endpoint.vlan) for endpoint in endpoints if endpoint.lan):
        for terms, family, address, mac, (priority, seconds) in (
            (ANY_ARP, 4, "arp_spa", "arp_sha", _ANNOUNCED),
            (QUESTIONS[6], 6, "ipv6_src", "eth_src", _ANNOUNCED),
            ((*ANSWERS[6], ("icmpv6_code", 0, None)), 6, "nd_target", "eth_src", _ANNOUNCED),
            ((ETH_TYPES[4],), 4, "ipv4_src", "eth_src", _SEEN),
            ((ETH_TYPES[6],), 6, "ipv6_src", "eth_src", _SEEN),
        ):
            specs = (
                LearnSpec(LAN_FIELD, lan_id(port), 32),
                LearnSpec("vlan_tci", "vlan_tci", _VLAN_ID_BITS),
                LearnSpec("eth_type", ETH_TYPES[family][1], 16),
                LearnSpec(f"ipv{family}_dst", address, 32 if family == 4 else 128),
                LearnSpec("eth_dst", mac, 48, load=True),
            )
            # The switch applies the limit to each cookie by itself.
            cookie = TEMPORARY | priority << 32 | lan_id(port)
            learn = Learn(HOSTS, priority, cookie, specs, hard_timeout=seconds, limit=MOST_HOSTS, delete_learned=True)
            yield Rule(SHARED, LEARN, priority, port, in_vlan(vlan, terms), (learn,))


def ports_by_id(rules: Iterable[Rule]) -> dict[int, Port | None]:
    """The port of each `lan_id`, as a switch's rules give it."""
    learning = ((rule.port, action) for rule in rules if rule.table == LEARN for action in rule.actions)
    return {action.cookie & 0xFFFFFFFF: port for port, action in learning if isinstance(action, Learn)}
