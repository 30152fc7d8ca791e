"""The lab as data: a switch for each node, a middlebox for each instance, hosts for the requests, and the cables.

Linux and Mininet get generated names (s1, v1, h1), because a user's may be of any length and script.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from emulation.lab.sharing import host_groups, rivals
from emulation.packets.flows import Flow, IpAddress, fitting_flows, overlap
from placement.model.plan import Instance, Plan
from placement.model.scenario import Match, Request, Vnf
from topologies.network import Hop, Network

Side = Literal["ingress", "egress"]


@dataclass(frozen=True, slots=True)
class LabPort:
    """A switch port. `peer` is the neighbouring node, the instance's id or the host's name, according to `kind`."""

    node: str
    number: int
    interface: str
    kind: Literal["link", "instance", "host"]
    peer: str


@dataclass(frozen=True, slots=True)
class LabSwitch:
    """The bridge of a node."""

    name: str
    dpid: str


@dataclass(frozen=True, slots=True)
class Middlebox:
    """The namespace of an instance. Requests enter by the first of `ports` and leave by the last."""

    name: str
    instance: Instance
    vnf: Vnf
    ports: tuple[LabPort, ...]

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
    """Switches by node, links' ports by hop, boxes by instance id, and each request's ingress and egress hosts."""

    network: Network
    switches: Mapping[str, LabSwitch]
    links: Mapping[Hop, LabPort]
    boxes: Mapping[str, Middlebox]
    endpoints: Mapping[str, tuple[Host, Host]]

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
        return {
            name: fitting_flows(requests[name].match, self.rivals(requests[name]), serial)
            for serial, name in enumerate(self.endpoints, 1)
        }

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
        flows = (flow for request in host.requests for flow in self.flows[request.name] if flow.ordinary)
        return list(dict.fromkeys(flow.src if host.side == "ingress" else flow.dst for flow in flows))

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
            "instances": {name: {"ports": [port.number for port in box.ports]} for name, box in self.boxes.items()},
            "endpoints": {
                request: {host.side: {"port": host.port.number, "mac": host.mac} for host in ends}
                for request, ends in self.endpoints.items()
            },
        }


def lay_out(plan: Plan, *later: Plan) -> LabLayout:
    """Describe the lab for a plan, with room for the instances and requests of `later` plans on the same network."""
    network = plan.scenario.network
    switches = {node.name: LabSwitch(f"s{n}", f"{n:016x}") for n, node in enumerate(network.nodes, 1)}
    used = dict.fromkeys(switches, 0)

    def new_port(node: str, kind: Literal["link", "instance", "host"], peer: str) -> LabPort:
        used[node] += 1
        return LabPort(node, used[node], f"{switches[node].name}-eth{used[node]}", kind, peer)

    links = {(here, there): new_port(here, "link", there) for here, there in network.link}
    boxes: dict[str, Middlebox] = {}
    requests: dict[str, Request] = {}
    for each in (plan, *later):
        for request in each.scenario.requests:
            requests.setdefault(request.name, request)
        for instance in each.instances:
            if instance.id not in boxes:
                vnf = each.scenario.vnf(instance.vnf)
                ports = tuple(new_port(instance.node, "instance", instance.id) for _ in range(2 - vnf.one_armed))
                boxes[instance.id] = Middlebox(f"v{len(boxes) + 1}", instance, vnf, ports)

    def new_host(n: int, side: Side, node: str, group: tuple[Request, ...]) -> Host:
        mac = (0x02_00_00_00_00_00 + n).to_bytes(6).hex(":")  # 02 starts a locally administered unicast address
        return Host(f"h{n}", side, group, new_port(node, "host", f"h{n}"), mac)

    hosts: dict[str, tuple[Host, Host]] = {}
    for n, group in enumerate(host_groups([*requests.values()])):
        ingress = new_host(2 * n + 1, "ingress", group[0].ingress, group)
        egress = new_host(2 * n + 2, "egress", group[0].egress, group)
        hosts |= {request.name: (ingress, egress) for request in group}
    return LabLayout(network, switches, links, boxes, {name: hosts[name] for name in requests})
