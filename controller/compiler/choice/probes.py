"""BFD along a whole chain, by which both of its ends know whether it works.

Each end has a pair of patch ports on its own bridge. One runs the BFD session, and is live only while that is up. The
session's packets come out of the other, the peer, and from there they travel on the chain's lanes like any traffic.
"""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network
from typing import NamedTuple

from controller.compiler.cookies import fingerprint
from controller.compiler.lanes import ENDPOINT, HANDOVER_PRIORITY, PROBE, ROLE_FIELD, Position, Probing, has_role
from controller.compiler.routes import ChainKey
from controller.rules.actions import Output, SetField
from controller.rules.rule import IPV4, STEER, Rule, Term
from placement.model.plan import Plan
from placement.model.scenario import PROTOCOLS, Request

BFD_PORT = 3784
BFD_MAC = 0x00_23_20_00_00_01
"""The address to which Open vSwitch sends its BFD packets."""
NETWORKS = IPv4Network("198.18.0.0/16"), IPv4Network("198.19.0.0/16")
"""The addresses of the ingress ends and of the egress ends. RFC 2544 reserves them for testing network devices."""

MOST_PROBED_QUICKLY = 50
"""A switch spends CPU on every probe. So a plan that protects more chains than this probes them half as often."""

# For a chain and for its standby: the milliseconds between probes, and the number of missed ones that ends a session.
# A standby carries traffic only after a failure. In both settings, a chain's probe may be 100 ms late.
_QUICK, _SPARING = ((50, 3), (200, 3)), ((100, 2), (1000, 2))
_UDP: tuple[Term, ...] = (("eth_type", IPV4, None), ("ip_proto", PROTOCOLS["udp"], None))


class ProbePort(NamedTuple):
    """One end of a chain's BFD session. It depends only on the chain's key, so it outlasts changes of the plan."""

    node: str
    name: str
    """The patch port that runs BFD."""
    peer: str
    request: str
    timing: Mapping[str, str]
    """Settings in the `bfd` column of `name`."""
    address: int
    """The source address of its probes."""

    def vsctl(self, bridge: str) -> list[str]:
        """The arguments of `ovs-vsctl` that create both ports, or repair them.

        To an operator's `NORMAL` rule the pair would be a loop, so each is a trunk for another VLAN that no one uses.
        """
        words = []
        for port, peer, vlan in ((self.peer, self.name, 4094), (self.name, self.peer, 4095)):
            words += ["--", "--may-exist", "add-port", bridge, port]
            words += ["--", "set", "port", port, "vlan_mode=trunk", f"trunks={vlan}"]
            words += ["--", "set", "interface", port, "type=patch", f"options:peer={peer}"]
        return [*words, "bfd:enable=true", *self.timing_words()]

    def timing_words(self) -> list[str]:
        """The arguments of `ovs-vsctl set interface` for its timing."""
        return [f"bfd:{key}={value}" for key, value in self.timing.items()]


def probe_ports(plan: Plan) -> Iterator[ProbePort]:
    """The ports that a plan needs on its switches: at both ends of each chain that has a standby, and of that."""
    protected = [
        ChainKey(name, number)
        for name, chains in plan.chains_of.items()
        for number, chain in enumerate(chains)
        if chain.standby
    ]
    for key in protected:
        for each in (key, key._replace(standby=True)):
            yield from ports_of(plan.scenario.request[key.request], each, sparing=len(protected) > MOST_PROBED_QUICKLY)


def ports_of(request: Request, key: ChainKey, *, sparing: bool = False) -> tuple[ProbePort, ProbePort]:
    """The ports of one chain, at its ingress and at its egress."""
    content = fingerprint(tuple(key))
    interval, misses = map(str, (_SPARING if sparing else _QUICK)[key.standby])
    timing = {"min_tx": interval, "min_rx": interval, "mult": misses}

    def port(node: str, end: str, network: IPv4Network) -> ProbePort:
        name = f"bfd{content >> 8:010x}{end}"  # with the peer's suffix, the 15 bytes that OpenFlow allows
        address = network[1 + content % (network.num_addresses - 2)]
        return ProbePort(node, name, f"{name}p", request.name, timing, int(address))

    return port(request.ingress, "i", NETWORKS[0]), port(request.egress, "e", NETWORKS[1])


def probing(source: ProbePort, target: ProbePort) -> Probing:
    """The probes of the lane between two ends."""
    return Probing(source.peer, target.peer, target.name, source.address, target.address)


def sending(first: Position, probes: Probing) -> Rule:
    """The rule that puts probes on their lane. With equal UDP ports, a firewall sees both directions as one flow."""
    actions = (
        SetField("ipv4_src", probes.source),
        SetField("ipv4_dst", probes.destination),
        SetField("udp_src", BFD_PORT),
        SetField(ROLE_FIELD, ENDPOINT),
        *first.jump(),
    )
    # Nothing but BFD is taken, since an operator's rule can flood other frames into the pair.
    match = (has_role(PROBE), ("eth_dst", BFD_MAC, None), *_UDP, ("udp_dst", BFD_PORT, None))
    return Rule(first.cookie, STEER, HANDOVER_PRIORITY, probes.sender, match, actions)


def receiving(last: Position, probes: Probing) -> Rule:
    """The rule that takes probes off their lane. It undoes what routers and NATs did, since BFD checks both fields."""
    actions = (SetField("udp_dst", BFD_PORT), SetField("ip_ttl", 255), Output(probes.receiver))
    return last.rule(*actions, match=addressed_to(probes), rank=2)


def addressed_to(probes: Probing) -> tuple[Term, ...]:
    """The match on the packets that the end of a lane takes for its probes."""
    return *_UDP, ("ipv4_dst", probes.destination, None)
