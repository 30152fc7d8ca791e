"""Plans for the site whose endpoints have VLANs and LANs, and whose switches carry the operator's traffic too.

`allowed` says what a plan means for a frame, and knows nothing of rules. `simulate` and `Wire` say what became of it.
"""

import socket
import struct
from collections import defaultdict, deque
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from controller.compiler.endpoints import punts
from controller.compiler.endpoints.layout import REASON_FIELD
from controller.deployment.punts import Punts
from controller.openflow.packets import PacketIn
from controller.rules.actions import CONTROLLER, Output
from controller.rules.rule import Rule
from tests.controller.support.site import (
    CABLES,
    HOST_AT,
    HOSTS,
    INSTANCES,
    PORTS,
    Packet,
    Setup,
    host_mac,
    setup,
)
from tests.controller.support.traffic import far_end

BROADCAST = (1 << 48) - 1
PASSED = "passed to the operator's rules"
DROPPED = None

_ROUTERS = {4: "192.0.2.1", 6: "2001:db8::1"}
_MARK = b"followed"
_SOL_PACKET, _PACKET_AUXDATA, _SO_RCVBUFFORCE, _ALL_PROTOCOLS = 263, 8, 33, 3


class Sent(NamedTuple):
    """A frame. With `error`, it is a router's ICMP error about the packet to which `packet` would be the reply."""

    packet: Packet
    vlan: int = 0
    error: bool = False
    src_mac: int | None = None
    more_tags: int = 0
    """The number of VLAN tags with the id 0. Only `data` has them."""

    @property
    def family(self):
        return ip_address(self.packet.src).version

    @property
    def outer(self):
        """The packet as its own headers describe it."""
        if not self.error:
            return self.packet
        return self.packet._replace(src=_ROUTERS[self.family], protocol=1 if self.family == 4 else 58)

    def fields(self):
        packet, family = self.outer, self.family
        fields = {
            "eth_dst": packet.dst_mac,
            "eth_src": self.src_mac or host_mac(packet.host),
            "eth_type": 0x0800 if family == 4 else 0x86DD,
            "vlan_vid": self.vlan and 0x1000 | self.vlan,
            f"ipv{family}_src": int(ip_address(packet.src)),
            f"ipv{family}_dst": int(ip_address(packet.dst)),
            "ip_proto": 44 if family == 6 and packet.fragment == "later" else packet.protocol,
            "ip_frag": {None: 0, "first": 1, "later": 3}[packet.fragment],
        }
        if self.error:
            return fields | {f"icmpv{family}_type": 3 if family == 4 else 2}
        ports = (0, 0) if packet.fragment else (packet.src_port, packet.dst_port)
        return fields | {
            f"{name}_{end}": p for name in ("tcp", "udp") for end, p in zip(("src", "dst"), ports, strict=True)
        }

    def data(self, number=0):
        packet = self.packet
        payload = struct.pack("!HHH6xB7x", packet.src_port, packet.dst_port, 36, 0x50) + _MARK + number.to_bytes(8)
        if self.error:
            quoted = _ip(packet._replace(src=packet.dst, dst=packet.src), payload[2:4] + payload[:2] + payload[4:])
            payload = struct.pack("!BB4xH", *((3, 4) if self.family == 4 else (2, 0)), 1400) + quoted
        fields = self.fields()
        tag = struct.pack("!HH", 0x8100, self.vlan) if self.vlan else b""
        tag += struct.pack("!HH", 0x8100, 0xA000) * self.more_tags
        head = fields["eth_dst"].to_bytes(6) + fields["eth_src"].to_bytes(6) + tag + fields["eth_type"].to_bytes(2)
        return head + _ip(self.outer, payload)


def _ip(packet, payload):
    src, dst = ip_address(packet.src), ip_address(packet.dst)
    offset, more = (8 if packet.fragment == "later" else 0), packet.fragment == "first"
    if src.version == 4:
        header = struct.pack("!BxHHHBB2x", 0x45, 20 + len(payload), 1, more << 13 | offset, 64, packet.protocol)
        header += src.packed + dst.packed
        return header[:10] + (-int.from_bytes(header) % 0xFFFF).to_bytes(2) + header[12:] + payload
    extension = struct.pack("!BxHI", packet.protocol, offset << 3 | more, 1) if packet.fragment else b""
    header = struct.pack("!IHBB", 6 << 28, len(extension + payload), 44 if extension else packet.protocol, 64)
    return header + src.packed + dst.packed + extension + payload


class Delivery(NamedTuple):
    """The instances that a frame passed, the host that got it, and the VLAN that it was in."""

    instances: tuple[str, ...]
    host: str
    vlan: int = 0


class SharedSetup(NamedTuple):
    """A `Setup`, the inventory keys of some requests' two ends, and the switches with `other_traffic: pass`."""

    base: Setup
    ends: dict[str, tuple[dict, dict]]
    passing: str

    @property
    def plan(self):
        return self.base.plan

    def inventory_data(self, named=False):
        data = self.base.inventory_data(named)
        for node in self.passing:
            data["switches"][node]["other_traffic"] = "pass"
        for name, keys in self.ends.items():
            for end, own in zip(data["endpoints"][name].values(), keys, strict=True):
                end.update(own)
                if own.get("lan"):
                    del end["mac"]
        return data

    inventory = Setup.inventory

    def packets(self):
        """Those of the requests with ordinary ends, which the rig sends all the while."""
        return {name: packet for name, packet in self.base.packets().items() if name.split()[0] not in self.ends}

    def expected(self, packet):
        return self.base.expected(packet)

    def is_endpoint(self, host):
        return any(host in hosts for hosts in self.base.hosts.values())

    def allowed(self, sent):
        """What may become of a frame."""
        packet, node = sent.packet, HOSTS[sent.packet.host][0]
        here = [claim for claim in self._claims(sent) if _addresses_fit(claim.match, packet)]
        owners = [claim for claim in here if _ports_fit(claim.match, packet)]
        owners = [claim for claim in owners if claim.priority == max(other.priority for other in owners)]
        unclaimed = PASSED if node in self.passing else DROPPED
        whole = unclaimed if not owners else owners[0].delivery if len(owners) == 1 else DROPPED
        if sent.error and not owners:
            # Nobody can have provoked it. It is classified by its own headers, or takes the only chain to its receiver.
            sole = set() if node in self.passing else {claim.delivery for claim in self._claims(sent)}
            return self.allowed(Sent(sent.outer, sent.vlan)) | sole
        if packet.fragment:
            could_own = [claim for claim in here if sent.family == 6 or claim.match.protocol in (None, packet.protocol)]
            takers = {claim.delivery for claim in could_own if claim.fragments}
            return {whole, *takers} | ({DROPPED} if could_own and not takers else set())
        return {whole}

    def _claims(self, sent):
        for request in self.plan.scenario.requests:
            hosts, keys = self.base.hosts[request.name], self.ends.get(request.name, ({}, {}))
            vlans = [0 if (vlan := own.get("vlan")) == "untagged" else vlan for own in keys]
            instances = self.plan.chain[request.name].instances
            for near, far in ((0, 1), (1, 0)):
                if hosts[near] == sent.packet.host and vlans[near] in (None, sent.vlan):
                    passed = instances if not near else instances[::-1] if request.symmetric else ()
                    vlan = vlans[far] if vlans[far] is not None else 0 if vlans[near] else sent.vlan
                    match = request.match.reversed() if near else request.match
                    yield _Claim(match, request.priority, request.fragments, Delivery(passed, hosts[far], vlan))


class _Claim(NamedTuple):
    match: object
    priority: int
    fragments: bool
    delivery: Delivery


def _addresses_fit(match, packet):
    pairs = ((packet.src, match.src), (packet.dst, match.dst))
    return all(prefix is None or ip_address(address) in prefix for address, prefix in pairs)


def _ports_fit(match, packet):
    pairs = ((packet.src_port, match.src_ports), (packet.dst_port, match.dst_ports))
    return match.protocol in (None, packet.protocol) and all(
        not ranges or any(first <= port <= last for first, last in ranges) for port, ranges in pairs
    )


def shared_setup(passing="", **requests):
    """As `setup`, but a request may have two more items: the inventory keys of its ingress and of its egress."""
    ends = {name: given[2:] for name, given in requests.items() if not isinstance(given, str) and given[2:]}
    plain = {name: given if isinstance(given, str) else given[:2] for name, given in requests.items()}
    return SharedSetup(setup(**plain), ends, passing)


def outcome(sent, arrivals):
    """What became of a frame, from each of its arrivals at a host as (delivery, destination MAC)."""
    steered = [(delivery, mac) for delivery, mac in arrivals if mac != sent.packet.dst_mac]
    if not steered:
        return PASSED if arrivals else DROPPED
    ((delivery, mac),) = arrivals
    assert mac in (host_mac(delivery.host), BROADCAST), f"{sent} arrived addressed to {mac:012x}"
    return delivery


def needs_no_controller(rule):
    """Whether a rule, as `Rig.tables` gives it, is one that `controller rules` prints too."""
    return rule.startswith(("cookie=0xc57e", "cookie=0xc57f")) and "group:" not in rule


def add_flooding(site, nodes):
    """Give simulated switches an operator's rule that floods everything."""
    for node in nodes:
        site.tables[node].edit(add=[Rule(1, 0, 1, actions=tuple(Output(port) for at, port in PORTS if at == node))])


def walk(site, place, fields, data=b""):
    """Take a frame through a simulation and its controller. Yield the instances, host and fields of each arrival."""
    copies = deque([(place, fields, ())])
    for _ in range(500):
        if not copies:
            return
        (node, port), arriving, instances = copies.popleft()
        tables = site.tables[node]
        before = tables.packets[punts.RULES[0]]
        leaving = tables.forward(
            port, arriving, lambda watched, at=node: watched != CONTROLLER or at in site.connections
        )
        if data and not leaving and tables.packets[punts.RULES[0]] > before:
            punted = PacketIn({"in_port": port, REASON_FIELD: punts.Reason.ICMP_ERROR}, data)
            if answer := Punts().answer(punted, site.deployment.switches[int(node, 16)].rules or frozenset(), 0):
                leaving = tables.forward(port, arriving, lambda _: True, answer.actions)
        for out, edited in (((node, number), edited) for number, edited in leaving):
            if out in CABLES:
                # What an operator floods over a link is followed no further: the site has loops.
                if edited["eth_dst"] != fields["eth_dst"] or (node, port) == place:
                    copies.append((CABLES[out], edited, instances))
            elif out in INSTANCES:
                if edited["eth_dst"] != fields["eth_dst"] or (node, port) == place:
                    copies.append(((node, INSTANCES[out][1]), edited, (*instances, INSTANCES[out][0])))
            else:
                yield instances, HOST_AT[out], edited
    raise AssertionError(f"{fields} runs in circles")


def simulate(site, sent):
    """The outcome of a frame in a simulation."""
    walked = walk(site, HOSTS[sent.packet.host], sent.fields(), sent.data() if sent.error else b"")
    return outcome(sent, [(Delivery(path, host, f["vlan_vid"] & 0xFFF), f["eth_dst"]) for path, host, f in walked])


class Wire:
    """Sends frames into a rig, and watches its hosts and instances."""

    def __init__(self, rig):
        self._rig, self._count = rig, 0
        self._places = {far_end(*place): place for place in (*HOST_AT, *INSTANCES)}
        self._socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.htons(_ALL_PROTOCOLS)
        )
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 27)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)  # the kernel takes the VLAN tag out of a frame
        self.seen = defaultdict(list)
        """By number, the place, the VLAN and the bytes of each sighting."""

    def send(self, sent):
        """Send a frame, and return its number."""
        self._count += 1
        self._rig.traffic.transmit(HOSTS[sent.packet.host], sent.data(self._count))
        return self._count

    def outcomes(self, frames, *, controlled=True):
        """Send each frame once, and return their outcomes when all that are coming have come."""
        numbers = []
        for start in range(0, len(frames), 32):
            numbers += map(self.send, frames[start : start + 32])
            self._rig.traffic.wait_for(*self._rig.traffic.steady)
        self.finish(controlled=controlled)
        return [self._outcome(sent, number) for sent, number in zip(frames, numbers, strict=True)]

    def finish(self, *, controlled=True):
        """Wait until no frame is under way, not even by way of the controller, and take in what was seen."""
        if controlled and hasattr(self._rig, "controller"):
            self._rig.wait(bool)
        self._rig.traffic.try_all([])
        with suppress(BlockingIOError):
            while True:
                data, ((_, _, extra),), _, (name, _, direction, *_) = self._socket.recvmsg(2048, 64)
                if data[-16:-8] == _MARK and direction != socket.PACKET_OUTGOING and name in self._places:
                    vlan = struct.unpack_from("16xH", extra)[0] & 0xFFF
                    self.seen[int.from_bytes(data[-8:])].append((self._places[name], vlan, data))

    def _outcome(self, sent, number):
        seen = [(place, vlan, int.from_bytes(data[:6])) for place, vlan, data in self.seen[number]]
        path = tuple(INSTANCES[place][0] for place, _, mac in seen if place in INSTANCES and mac != sent.packet.dst_mac)
        arrivals = [(Delivery(path, HOST_AT[place], vlan), mac) for place, vlan, mac in seen if place in HOST_AT]
        return outcome(sent, arrivals)
