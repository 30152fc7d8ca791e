"""The small site that the controller's tests run on, simulated or real, and plans for it with chosen routes.

    a --- b      Every switch has two hosts (a1, a2), the two-armed instances fw@a and ids@a,
    | \\   |      and the one-armed nat@a.
    d --- c

`expected` says what a plan means for a packet. It knows nothing of rules.
"""

from ipaddress import ip_address
from typing import NamedTuple

from chainsteer.files.document import Document
from controller.inventory.model import mac_text
from controller.inventory.reading import read_inventory
from placement.formats import scenario_from_dict
from placement.model.plan import Plan
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution

NODES = "abcd"
LINKS = ("ab", "bc", "cd", "ad", "ac")
ARMS = {"fw": (11, 12), "ids": (13, 14), "nat": (15,)}
HOSTS = {f"{node}{number}": (node, 20 + number) for node in NODES for number in (1, 2)}
ICMP, TCP, UDP, SCTP = 1, 6, 17, 132


def dpid(node):
    return int(node, 16)


def link_port(neighbour):
    return 1 + NODES.index(neighbour)


def host_mac(host):
    return 0x02_00_00_00_00_00 + int(host, 16)


def interface(node, port):
    return f"{node}-{port}"


CABLES = {(x, link_port(y)): (y, link_port(x)) for ends in LINKS for x, y in (ends, ends[::-1])}
"""The two ends of each link, as (node, port)."""
INSTANCES = {
    (node, port): (f"{vnf}@{node}", arms[-1 - side])
    for node in NODES
    for vnf, arms in ARMS.items()
    for side, port in enumerate(arms)
}
"""For each port with an instance on it: the instance, and the port on which frames come back."""
HOST_AT = {place: host for host, place in HOSTS.items()}
PORTS = (*CABLES, *INSTANCES, *HOST_AT)


class Packet(NamedTuple):
    host: str
    src: str = "10.1.0.1"
    dst: str = "10.2.0.1"
    protocol: int = UDP
    src_port: int = 4000
    dst_port: int = 5000
    fragment: str | None = None
    """`first` or `later`."""
    dst_mac: int = 0x02_00_00_00_00_99


class Fate(NamedTuple):
    """The instances that a delivered packet passed, and the host that got it, addressed to its own MAC."""

    instances: tuple[str, ...]
    host: str


def arrival(instances, host, dst_mac):
    return Fate(tuple(instances), host if dst_mac == host_mac(host) else f"{host}, addressed to {dst_mac:012x}")


class Setup(NamedTuple):
    """A plan, and each request's two hosts."""

    plan: Plan
    hosts: dict[str, tuple[str, str]]

    def inventory_data(self, named=False):
        """The whole site, with ports by number or by name."""

        def port(node, number):
            return interface(node, number) if named else number

        def end(host):
            return {"port": port(*HOSTS[host]), "mac": mac_text(host_mac(host))}

        return {
            "switches": {
                x: {"dpid": x, "links": {y: port(x, at) for (here, at), (y, _) in CABLES.items() if here == x}}
                for x in NODES
            },
            "instances": {
                f"{vnf}@{node}": {"ports": [port(node, arm) for arm in arms]}
                for node in NODES
                for vnf, arms in ARMS.items()
            },
            "endpoints": {name: {"ingress": end(a), "egress": end(b)} for name, (a, b) in self.hosts.items()},
        }

    def inventory(self, named=False):
        return inventory_of(self.inventory_data(named))

    def packets(self):
        """A packet for each request, and under `NAME reply` one for its replies."""
        packets = {}
        for request in self.plan.scenario.requests:
            match, (source, target) = request.match, self.hosts[request.name]
            six = any(prefix and prefix.version == 6 for prefix in (match.src, match.dst))
            src = str(match.src[-1]) if match.src else "fd01::1" if six else "10.1.0.1"
            dst = str(match.dst[-1]) if match.dst else "fd02::1" if six else "10.2.0.1"
            ports = (match.src_port or (4000,))[-1], (match.dst_port or (5000,))[-1]
            packets[request.name] = Packet(source, src, dst, match.protocol or UDP, *ports)
            packets[f"{request.name} reply"] = Packet(target, dst, src, match.protocol or UDP, *ports[::-1])
        return packets

    def expected(self, packet):
        """The fate of a packet or, for a fragment, of the whole. `None` if it belongs to no request."""
        mirrored = Packet(packet.host, packet.dst, packet.src, packet.protocol, packet.dst_port, packet.src_port)
        for request in sorted(self.plan.scenario.requests, key=lambda request: -request.priority):
            source, target = self.hosts[request.name]
            instances = self.plan.chain[request.name].instances
            if packet.host == source and fits(packet, request.match):
                return Fate(instances, target)
            if packet.host == target and fits(mirrored, request.match):
                return Fate(instances[::-1] if request.symmetric else (), source)
        return None


def inventory_of(data):
    return read_inventory(Document(data))


def udp(port, **keys):
    """The keys of a request for one UDP port."""
    return {"match": {"protocol": "udp", "dst_port": port}, **keys}


def setup(links=None, **requests):
    """Each request is a route, or a route and its other keys. `links` has keys for links, such as `{"ac": {...}}`.

    The route "a1 fw b ids nat c2" runs from host a1 through fw@a, ids@b and nat@b to host c2.
    """
    entries, routes, ids, hosts = [], {}, {}, {}
    for name, given in requests.items():
        route, keys = (given, {}) if isinstance(given, str) else given
        source, *words, target = route.split()
        segments, cpus, chain = [[source[0]]], [], []
        for word in (*words, target[0]):
            node = segments[-1][-1]
            if word in ARMS:
                cpus.append((node, ARMS[word][0]))
                ids[cpus[-1]] = f"{word}@{node}"
                chain.append(word)
                segments.append([node])
            elif word != node:
                segments[-1].append(word)
        entries.append({"name": name, "ingress": source[0], "egress": target[0], "chain": chain, **keys})
        routes[name], hosts[name] = (Route(tuple(cpus), tuple(map(tuple, segments))),), (source, target)
    topology = {"nodes": list(NODES), "links": [{"ends": list(ends), **(links or {}).get(ends, {})} for ends in LINKS]}
    scenario = scenario_from_dict({"topology": topology, "pop": {"units_per_cpu": 1000}, "requests": entries})
    return Setup(assemble(scenario, "paper", Solution(routes), ids), hosts)


def fits(packet, match):
    return (
        (match.src is None or ip_address(packet.src) in match.src)
        and (match.dst is None or ip_address(packet.dst) in match.dst)
        and match.protocol in (None, packet.protocol)
        and (match.src_port is None or match.src_port[0] <= packet.src_port <= match.src_port[1])
        and (match.dst_port is None or match.dst_port[0] <= packet.dst_port <= match.dst_port[1])
    )
