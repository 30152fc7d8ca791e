"""The simulator with the routers, NATs, proxies, taps, cables and probes of `mixed_site`."""

from collections import deque
from zlib import crc32

from controller.compiler.choice.probes import BFD_MAC, probe_ports
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.deployment.deployment import Deployment
from controller.deployment.ports import ReportedPort
from controller.rules.rule import IPV4, IPV6
from tests.controller.support.mixed_site import SECOND_CABLE, VNFS, arm_mac, arms, mode
from tests.controller.support.simulator import DRAIN, Simulation
from tests.controller.support.site import CABLES, HOST_AT, HOSTS, NODES, UDP, host_mac, interface

ALL_CABLES = CABLES | SECOND_CABLE
ARMS = {(node, arm): f"{vnf}@{node}" for node in NODES for vnf in VNFS for arm in arms(vnf)}

_MOST_HOPS = 200


def datagram(host, family, src_port, dst_port, *, dscp=0, fragment=False):
    """The fields of a UDP packet from a host."""
    return {
        "eth_type": IPV4 if family == 4 else IPV6,
        "eth_src": host_mac(host),
        "eth_dst": PROXY_MAC,
        f"ipv{family}_src": int(host, 16),
        f"ipv{family}_dst": 0xFFFF,
        "ip_proto": UDP,
        "ip_dscp": dscp,
        "ip_frag": int(fragment),
        "udp_src": src_port,
        "udp_dst": dst_port,
    }


def answer(fields, host):
    """The packet with which a host answers one that it got."""
    family = "ipv4" if "ipv4_src" in fields else "ipv6"
    ends = [(f"{kind}_src", f"{kind}_dst") for kind in (family, "udp")]
    swapped = {one: fields[other] for pair in ends for one, other in (pair, pair[::-1])}
    return fields | swapped | {"eth_src": host_mac(host), "eth_dst": PROXY_MAC}


class Journey:
    """A packet under way. `hop` takes it through one switch, and through the instance that it is sent to."""

    def __init__(self, site, place, fields):
        self.instances, self.end, self.fields = [], None, fields
        """The instances that it has passed or given a copy, and the host's or probe's port that it has reached."""
        self._site, self._arrivals = site, deque([place])

    def hop(self):
        """Tell whether it is still under way."""
        if not self._arrivals:
            return False
        site, (node, port) = self._site, self._arrivals.popleft()
        for number, fields in site.tables[node].forward(port, self.fields, lambda n: site.is_live((node, n))):
            out, instance = (node, number), ARMS.get((node, number))
            if instance and mode(instance) == "tap":
                self.instances.append(instance)
            elif out not in site.down:
                assert (self.end, len(self._arrivals)) == (None, 0), f"a packet was copied at {out}"
                self.fields = fields
                if out in ALL_CABLES:
                    self._arrivals.append(ALL_CABLES[out])
                elif not instance:
                    self.end = out
                elif back := site.pass_through(instance, number, fields):
                    self.instances.append(instance)
                    self._arrivals.append((node, back))
        return bool(self._arrivals)

    def finish(self):
        assert not all(self.hop() for _ in range(_MOST_HOPS)), "a packet runs in circles"
        return self

    @property
    def host(self):
        """The host that got the packet, addressed to its own MAC."""
        host = HOST_AT.get(self.end)
        assert host is None or self.fields["eth_dst"] == host_mac(host)
        return host


class MixedSimulation(Simulation):
    """The switches have the probe ports of all the `setups`. Sessions go up and down only in `probe`."""

    def __init__(self, *setups, linger=0):
        self.linger, self._translations = linger, {}
        ports = {port.name: port for setup in setups for port in probe_ports(setup.plan)}
        self.sessions = {name: (port.node, 100 + 2 * index) for index, (name, port) in enumerate(ports.items())}
        """By name, the place of each port that runs BFD. Its peer has the next number."""
        self.dead_sessions = set(self.sessions.values())
        super().__init__(setups[0], named=True)

    def restart_controller(self, connected=NODES):
        self.deployment = Deployment(self.setup.plan, self.setup.inventory(named=True), DRAIN, self.now, self.linger)
        self.connections = {}
        self.step()
        for node in connected:
            self.connect(node)

    def is_live(self, place):
        return place not in self.down and place not in self.dead_sessions and place not in self.missing

    def set_link(self, ends, *, up):
        self.set_ports([near for near, far in ALL_CABLES.items() if {near[0], far[0]} == set(ends)], up=up)

    def journey(self, host, fields):
        return Journey(self, HOSTS[host], fields)

    def round_trip(self, host, fields):
        """The journeys of a packet and, if it arrives, of the answer."""
        there = self.journey(host, fields).finish()
        return there, there.host and self.journey(there.host, answer(there.fields, there.host)).finish()

    def probe(self, only_at=NODES):
        """Send each session's probes, and let the ends on some nodes take in the result."""
        for name, (node, number) in self.sessions.items():
            far = self.sessions[name[:-1] + "ei"[name.endswith("e")]]
            ways = (((node, number), far), (far, (node, number)))
            probe = datagram("a1", 4, 49152, 3784, dscp=48) | {"eth_dst": BFD_MAC}
            through = all(Journey(self, (a[0], a[1] + 1), probe).finish().end == (b[0], b[1] + 1) for a, b in ways)
            if node in only_at:
                (self.dead_sessions.discard if through else self.dead_sessions.add)((node, number))
        self.report_ports()
        return self

    def pass_through(self, instance, port, fields):
        """Edit a packet as an instance does, and return the port that it comes back on, or `None`."""
        node, vnf, own = instance[-1], instance[:-2], arms(instance)
        back = own[-1] if port == own[0] else own[0]
        if instance in self.dropping or (node, back) in self.down:
            return None
        if mode(instance) != "bridge":
            if fields["eth_dst"] != arm_mac(node, port):
                return None
            fields["eth_dst"] = fields["eth_src"] if vnf == "keep" else PROXY_MAC
            fields["eth_src"] = arm_mac(node, back)
        if vnf == "proxy":
            fields["ip_dscp"] = 0
        if vnf in ("nat", "bnat", "proxy") and fields["udp_dst"] != 3784:
            family = "ipv4" if "ipv4_src" in fields else "ipv6"
            if port == own[0]:
                inner = fields[f"{family}_src"], fields["udp_src"]
                outer = crc32(repr((instance, inner)).encode()), fields["udp_src"]
                self._translations[instance, outer] = inner
                fields[f"{family}_src"] = outer[0]
            elif inner := self._translations.get((instance, (fields[f"{family}_dst"], fields["udp_dst"]))):
                fields[f"{family}_dst"] = inner[0]
            else:
                return None
        return back

    def _ports(self, node):
        names = {place: interface(*place) for place in (*ALL_CABLES, *ARMS, *HOST_AT)}
        for name, (at, number) in self.sessions.items():
            names |= {(at, number): name, (at, number + 1): f"{name}p"}
        here = (place for place in names if place[0] == node and place not in self.missing)
        return {place[1]: ReportedPort(names[place], self.is_live(place)) for place in here}
