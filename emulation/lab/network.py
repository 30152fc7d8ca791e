"""Building a layout in Mininet, for use inside `run_isolated`."""

import json
import socket
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TypeVar

from emulation.lab import syscalls
from emulation.lab.capture import Capture
from emulation.lab.layout import Host, LabLayout, LabPort, LabSwitch, Middlebox
from emulation.lab.machines import Machines
from emulation.lab.mininet_parts import new_mininet
from emulation.lab.programs import LabError, ip, nft, run, set_sysctls, wait_until
from emulation.lab.queues import Queues
from emulation.lab.vnfs.running import Vnfs
from emulation.packets.flows import TCP
from emulation.packets.frames import FORGED_OPTION

T = TypeVar("T")

_BUILDERS = 6  # threads
# A host that sends nothing unasked also takes few entries of the neighbour table, which all namespaces share.
_QUIET_HOST = {
    "ipv6/conf/default/disable_ipv6": 0,
    "ipv6/conf/all/accept_dad": 0,
    "ipv6/conf/default/accept_dad": 0,
    "ipv6/conf/default/router_solicitations": 0,
    "ipv4/ip_forward": 0,  # a new namespace inherits the machine's setting
}
_WIDE_FIRST_WINDOW = "initcwnd 48 initrwnd 48"  # so that a short transfer measures the chain and not TCP's slow start
_SILENT_BOX = {"ipv6/conf/default/disable_ipv6": 1}
# A host would answer a forged segment with a reset, and a stateful VNF would then drop the rest of the conversation.
_IGNORE_FORGED_TCP = f"""table inet lab {{
    chain forged_probes {{ type filter hook input priority raw; tcp option {FORGED_OPTION} exists drop; }}
}}"""


class Lab:
    """The running switches, hosts and VNFs. `SteeredLab` adds the controller.

    VNF commands run in `folder`. With `unit_mbps`, links are shaped to their capacities. `ovs` is the first machine's.
    """

    def __init__(self, layout: LabLayout, folder: Path | None = None, unit_mbps: float | None = None) -> None:
        self.layout = layout
        self.machines = Machines(layout)
        self.ovs = self.machines.daemons[0]
        self.net = new_mininet()
        self._packet_sockets: dict[str, socket.socket] = {}
        self._add_nodes()
        self._add_cables()
        _in_parallel(self._configure_host, layout.hosts.values())
        _in_parallel(self._configure_box, layout.boxes.values())
        if not wait_until(lambda: all(self.machines.for_each(layout.ports, _are_up)), seconds=120):
            raise LabError("the lab's interfaces did not come up")
        self.queues = Queues(layout, self.machines, unit_mbps)
        self.longest_delay_ms = max(self.queues.delays_ms.values(), default=0)
        # Before the bridges: the kernel datapath would take the frames that test whether a VNF is ready.
        self.vnfs = Vnfs(layout, self.inside, folder)
        self.machines.add_bridges()

    def inside(self, place: Host | Middlebox | LabSwitch) -> AbstractContextManager[None]:
        """Enter the namespace of a host, an instance or a switch. Sockets and processes made meanwhile stay there."""
        return syscalls.network_of(self.net[place.name].pid)

    def capture(self, mark: bytes | None = None) -> Capture:
        """Start a capture on every switch port."""
        return Capture(self.layout, mark, inside=self.machines.inside)

    def inject(self, host: Host, frame: bytes) -> None:
        """Put a ready-made frame on a host's cable. If the cable is unplugged, the frame is lost."""
        if host.name not in self._packet_sockets:  # kept open, because closing a packet socket takes about 10 ms
            with self.inside(host):
                self._packet_sockets[host.name] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        with suppress(OSError):
            self._packet_sockets[host.name].sendto(frame, (host.interface, 0))

    def set_link(self, here: str, there: str, *, up: bool) -> None:
        """Plug or unplug the link between two nodes. Both switches see it."""
        with self.inside(self.layout.switches[here]):
            ip([f"link set {self.layout.links[here, there].interface} {'up' if up else 'down'}"])

    def flush_neighbours(self, host: Host) -> None:
        """Remove a host's entries from the machine's neighbour table, which by default holds only 1,024."""
        with self.inside(host):
            ip([f"neighbour flush dev {host.interface} nud all"])

    def _add_nodes(self) -> None:
        datapath = "user" if self.ovs.datapath == "userspace" else "kernel"

        def add(place: LabSwitch | Host | Middlebox) -> None:
            if isinstance(place, LabSwitch):
                with self.machines.inside(place.machine):
                    node = self.net.addSwitch(place.name, dpid=place.dpid, datapath=datapath, protocols="OpenFlow13")
                if place.machine:  # for `dpctl` at the prompt
                    node.cmd("export", *map("=".join, self.machines.daemons[place.machine].variables.items()))
                return
            self.net.addHost(place.name, ip=None)
            with self.inside(place):
                set_sysctls(_QUIET_HOST if isinstance(place, Host) or place.is_routed else _SILENT_BOX)

        _in_parallel(add, self.layout.switches.values())
        _in_parallel(add, self.layout.hosts.values())
        _in_parallel(add, self.layout.boxes.values())
        for nodes in (self.net.switches, self.net.hosts):
            nodes.sort(key=lambda node: (node.name[0], len(node.name), node.name))

    def _add_cables(self) -> None:
        commands = []
        for port, far_node, far_number, far_interface in self._cables():
            switch = self.layout.switches[port.node].name
            self.net.addLink(switch, far_node, port.number, far_number)
            near_end = f"{port.interface} netns {self.net[switch].pid}"
            far_end = f"{far_interface} netns {self.net[far_node].pid}"
            commands.append(f"link add {near_end} type veth peer name {far_end}")
        ip(commands)
        self.machines.for_each(self.layout.ports, lambda ports: ip(f"link set {port.interface} up" for port in ports))

    def _cables(self) -> Iterator[tuple[LabPort, str, int, str]]:
        """Each cable's switch port, and the Mininet node, port number and interface at its other end."""
        for link in self.layout.network.links:
            far = self.layout.links[link.ends[1], link.ends[0]]
            yield self.layout.links[link.ends], self.layout.switches[far.node].name, far.number, far.interface
        for box in self.layout.boxes.values():
            for arm, port in enumerate(box.ports):
                yield port, box.name, arm, box.interfaces[arm]
        for host in self.layout.hosts.values():
            yield host.port, host.name, 0, host.interface

    def _configure_box(self, box: Middlebox) -> None:
        with self.inside(box):
            ip(f"link set {interface} up" for interface in ("lo", *box.interfaces))

    def _configure_host(self, host: Host) -> None:
        addresses = self.layout.addresses(host)
        commands = ["link set lo up", f"link set {host.interface} address {host.mac} up"]
        commands += [f"address add {a} dev {host.interface}{' nodad' * (a.version == 6)}" for a in addresses]
        everywhere = {"0.0.0.0/0" if address.version == 4 else "::/0" for address in addresses}
        commands += [f"route add {prefix} dev {host.interface} {_WIDE_FIRST_WINDOW}" for prefix in everywhere]
        known = self.net[host.name].defaultIntf()  # for Mininet's own commands at the prompt
        known.mac, known.ip = host.mac, next(map(str, addresses), None)
        with self.inside(host):
            ip(commands)
            # The userspace datapath would forward frames with their checksums still to be filled in.
            run("ethtool", "-K", host.interface, "tx", "off")
            if any(flow.protocol == TCP for request in host.requests for flow in self.layout.flows[request.name]):
                nft(_IGNORE_FORGED_TCP)


def _in_parallel(work: Callable[[T], None], items: Iterable[T]) -> None:
    """Call `work` on each item in threads. They mostly wait for small programs, and each can enter a namespace."""
    with ThreadPoolExecutor(_BUILDERS) as pool:
        list(pool.map(work, items))


def _are_up(ports: Iterable[LabPort]) -> bool:
    states = {link["ifname"]: link["operstate"] for link in json.loads(run("ip", "-json", "-brief", "link"))}
    return all(states[port.interface] == "UP" for port in ports)
