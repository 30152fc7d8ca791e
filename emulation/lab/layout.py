"""The lab as data: a switch for each node, a middlebox for each instance, hosts for the requests, and the cables.

Linux and Mininet get generated names (s1, v1, h1), because a user's may be of any length and script.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from emulation.lab.sharing import host_groups, rivals
from emulation.packets.flows import EXPERIMENTAL, Flow, IpAddress, fitting_flows, overlap
from placement.model.plan import Instance, Plan
from placement.model.scenario import Match, Request, Vnf
from topologies.network import Hop, Network

Side = Literal["ingress", "egress"]
PortKind = Literal["link", "instance", "tap", "host"]
TunnelKind = Literal["geneve", "vxlan"]


@dataclass(frozen=True, slots=True)
class LabPort:
    """A switch port. `peer` is the neighbouring node, the instance's id or the host's name, according to `kind`.

    The `interface` of a link between two machines is the cable that carries its tunnel.
    """

    node: str
    number: int
    interface: str
    kind: PortKind
    peer: str


@dataclass(frozen=True, slots=True)
class LabSwitch:
    """The bridge of a node, and the machine whose Open vSwitch runs it. Machines are numbered from 0."""

    name: str
    dpid: str
    machine: int = 0


@dataclass(frozen=True, slots=True)
class Middlebox:
    """The namespace of an instance. Requests enter by the first of `ports` and leave by the last."""

    name: str
    instance: Instance
    vnf: Vnf
    ports: tuple[LabPort, ...]
    number: int

    @property
    def is_routed(self) -> bool:
        """Whether it has MAC addresses, IP addresses and routes of its own."""
        return self.vnf.mode in ("router", "proxy")

    @property
    def macs(self) -> tuple[str, ...]:
        """The MAC addresses of a routed instance, in the order of `ports`."""
        return tuple(_mac(1 << 32 | self.number << 8 | arm) for arm in range(len(self.ports)))

    @property
    def interfaces(self) -> tuple[str, ...]:
        """The instance's own interfaces, in the order of `ports`."""
        return tuple(f"{self.name}-eth{arm}" for arm in range(len(self.ports)))


@dataclass(frozen=True, slots=True)
class Host:
    """The namespace at one end of `requests`."""

    name: str
    side: Side
    requests: tuple[Request, ...]
    port: LabPort
    mac: str

    @property
    def interface(self) -> str:
        """The host's own interface, which is cabled to `port`."""
        return f"{self.name}-eth0"

    @property
    def label(self) -> str:
        """What a user calls this host."""
        return f"{self.requests[0].name}.{self.side}"


@dataclass(frozen=True)
class LabLayout:
    """Switches by node, links' ports by hop, boxes by instance id, and each request's ingress and egress hosts.

    `stages` has the VNF types along each request's chain, and `users` the requests that may pass each instance.
    """

    network: Network
    switches: Mapping[str, LabSwitch]
    links: Mapping[Hop, LabPort]
    boxes: Mapping[str, Middlebox]
    endpoints: Mapping[str, tuple[Host, Host]]
    stages: Mapping[str, tuple[Vnf, ...]]
    users: Mapping[str, tuple[str, ...]]
    tunnel: TunnelKind = "geneve"

    @cached_property
    def machines(self) -> int:
        """How many machines the switches are spread over."""
        return len({switch.machine for switch in self.switches.values()})

    def machine_of(self, port: LabPort) -> int:
        """The machine that has a port."""
        return self.switches[port.node].machine

    def is_tunnel(self, port: LabPort) -> bool:
        """Whether a port is the end of a link between two machines."""
        return port.kind == "link" and self.machine_of(port) != self.switches[port.peer].machine

    def is_routed(self, request: Request) -> bool:
        """Whether a request passes a router or a proxy."""
        return any(vnf.mode in ("router", "proxy") for vnf in self.stages[request.name])

    def is_proxied(self, request: Request) -> bool:
        """Whether a request passes a proxy, which only real TCP connections get through."""
        return any(vnf.mode == "proxy" for vnf in self.stages[request.name])

    def is_translated(self, request: Request) -> bool:
        """Whether a request passes a VNF that is declared to rewrite addresses or ports."""
        return self.is_proxied(request) or any(vnf.nat for vnf in self.stages[request.name])

    @cached_property
    def hosts(self) -> Mapping[str, Host]:
        """The hosts by name."""
        return {host.name: host for ends in self.endpoints.values() for host in ends}

    @cached_property
    def names(self) -> Mapping[str, str]:
        """The user's name for each generated one."""
        switches = {switch.name: node for node, switch in self.switches.items()}
        boxes = {box.name: instance for instance, box in self.boxes.items()}
        return switches | boxes | {name: host.label for name, host in self.hosts.items()}

    @cached_property
    def ports(self) -> tuple[LabPort, ...]:
        """Every switch port."""
        arms = (port for box in self.boxes.values() for port in box.ports)
        return (*self.links.values(), *arms, *(host.port for host in self.hosts.values()))

    @cached_property
    def flows(self) -> Mapping[str, tuple[Flow, ...]]:
        """For each request, the flows between its hosts that belong to it."""
        requests = {request.name: request for host in self.hosts.values() for request in host.requests}
        found = {}
        for serial, name in enumerate(self.endpoints, 1):
            request = requests[name]
            flows = fitting_flows(request.match, self.rivals(request), serial)
            # A NAT tells flows apart by their ports, so it gets a protocol without them only if the match names it.
            usual = tuple(flow for flow in flows if flow.protocol != EXPERIMENTAL)
            found[name] = usual if usual and self.is_translated(request) else flows
        return found

    def rivals(self, request: Request) -> list[Match]:
        """The matches of the requests that share this request's ports and have a higher priority."""
        return rivals(request, self.endpoints[request.name][0].requests)

    def contested_flows(self, request: Request) -> list[Flow]:
        """For each request of lower priority on the same ports, a flow that both match and this request must get."""
        beaten = (other for other in self.endpoints[request.name][0].requests if other.priority < request.priority)
        overlaps = filter(None, (overlap(request.match, other.match) for other in beaten))
        return [flow for match in overlaps for flow in fitting_flows(match, self.rivals(request), serial=0)[:1]]

    def addresses(self, host: Host) -> list[IpAddress]:
        """The addresses that a host owns."""
        return self._addresses[host.name]

    @cached_property
    def _addresses(self) -> Mapping[str, list[IpAddress]]:
        found = {}
        for name, host in self.hosts.items():
            flows = (flow for request in host.requests for flow in self.flows[request.name] if flow.ordinary)
            found[name] = list(dict.fromkeys(flow.src if host.side == "ingress" else flow.dst for flow in flows))
        return found

    def inventory(self) -> dict[str, object]:
        """The ordinary inventory of this lab, ready to be written as YAML."""
        return {
            "switches": {
                node: {
                    "dpid": switch.dpid,
                    "links": {other: self.links[node, other].number for other in self.network.neighbours[node]},
                }
                for node, switch in self.switches.items()
            },
            "instances": {
                name: {"ports": [port.number for port in box.ports]} | ({"macs": [*box.macs]} if box.is_routed else {})
                for name, box in self.boxes.items()
            },
            "endpoints": {
                request: {host.side: {"port": host.port.number, "mac": host.mac} for host in ends}
                for request, ends in self.endpoints.items()
            },
        }


def lay_out(plan: Plan, *later: Plan, machines: int = 1, tunnel: TunnelKind = "geneve") -> LabLayout:
    """Describe the lab for a plan, with room for the instances and requests of `later` plans on the same network.

    The nodes are divided evenly between the `machines`, in their order. A rejected request gets no hosts.
    """
    network = plan.scenario.network
    switches = {
        node.name: LabSwitch(f"s{n}", f"{n:016x}", (n - 1) * machines // len(network.nodes))
        for n, node in enumerate(network.nodes, 1)
    }
    used = dict.fromkeys(switches, 0)

    def new_port(node: str, kind: PortKind, peer: str) -> LabPort:
        used[node] += 1
        return LabPort(node, used[node], f"{switches[node].name}-eth{used[node]}", kind, peer)

    links = {(here, there): new_port(here, "link", there) for here, there in network.link}
    boxes: dict[str, Middlebox] = {}
    requests: dict[str, Request] = {}
    stages: dict[str, tuple[Vnf, ...]] = {}
    users: dict[str, dict[str, None]] = {}
    for each in (plan, *later):
        for request in served_requests(each):
            requests.setdefault(request.name, request)
            stages.setdefault(request.name, tuple(map(each.scenario.vnf, request.chain)))
        for chain in (chain for part in each.chains for chain in part.with_standby):
            for name in chain.instances:
                users.setdefault(name, {})[chain.request] = None
        for instance in each.instances:
            if instance.id not in boxes:
                vnf = each.scenario.vnf(instance.vnf)
                kind: PortKind = "tap" if vnf.mode == "tap" else "instance"
                ports = tuple(new_port(instance.node, kind, instance.id) for _ in range(arm_count(vnf)))
                boxes[instance.id] = Middlebox(f"v{len(boxes) + 1}", instance, vnf, ports, len(boxes) + 1)

    def new_host(n: int, side: Side, node: str, group: tuple[Request, ...]) -> Host:
        return Host(f"h{n}", side, group, new_port(node, "host", f"h{n}"), _mac(n))

    hosts: dict[str, tuple[Host, Host]] = {}
    for n, group in enumerate(host_groups([*requests.values()])):
        ingress = new_host(2 * n + 1, "ingress", group[0].ingress, group)
        egress = new_host(2 * n + 2, "egress", group[0].egress, group)
        hosts |= {request.name: (ingress, egress) for request in group}
    endpoints = {name: hosts[name] for name in requests}
    users_of = {name: tuple(users.get(name, ())) for name in boxes}
    return LabLayout(network, switches, links, boxes, endpoints, stages, users_of, tunnel)


def served_requests(plan: Plan) -> list[Request]:
    """The requests that a plan does not reject, in the scenario's order."""
    return [request for request in plan.scenario.requests if request.name in plan.chains_of]


def arm_count(vnf: Vnf) -> int:
    """How many ports an instance of this type has."""
    return 1 if vnf.one_armed or vnf.mode == "tap" else 2


def _mac(number: int) -> str:
    return (0x02 << 40 | number).to_bytes(6).hex(":")  # 02 starts a locally administered unicast address
