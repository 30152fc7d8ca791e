"""Building a layout in Mininet, for use inside `run_isolated`."""

import socket
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from emulation.lab import syscalls
from emulation.lab.layout import Host, LabLayout, LabPort, LabSwitch, Middlebox
from emulation.lab.mininet_parts import new_mininet
from emulation.lab.ovs import Bridge, Ovs
from emulation.lab.programs import LabError, ip, run, set_sysctls, wait_until
from emulation.lab.vnfs import Vnfs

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


class Lab:
    """The running switches, hosts and VNFs. VNF commands run in `folder`. `SteeredLab` adds the controller."""

    def __init__(self, layout: LabLayout, folder: Path | None = None) -> None:
        self.layout = layout
        self.ovs = Ovs()
        self.net = new_mininet()
        self._packet_sockets: dict[str, socket.socket] = {}
        self._add_nodes()
        self._add_cables()
        _in_parallel(self._configure_host, layout.hosts.values())
        _in_parallel(self._configure_box, layout.boxes.values())
        if not wait_until(lambda: all(map(_is_up, layout.ports)), seconds=120):
            raise LabError("the lab's interfaces did not come up")
        self._delays_ms = self._add_delays()
        self.longest_delay_ms = max(self._delays_ms.values(), default=0)
        # Before the bridges: the kernel datapath would take the frames that test whether a VNF is ready.
        self.vnfs = Vnfs(layout, self.inside, folder)
        bridges = (
            Bridge(switch.name, switch.dpid, {p.number: p.interface for p in layout.ports if p.node == node})
            for node, switch in layout.switches.items()
        )
        self.ovs.add_bridges(bridges, controller=None)

    def inside(self, place: Host | Middlebox) -> AbstractContextManager[None]:
        """Enter a host's or an instance's namespace. Sockets and processes made meanwhile stay there."""
        return syscalls.network_of(self.net[place.name].pid)

    def inject(self, host: Host, frame: bytes) -> None:
        """Put a ready-made frame on a host's cable. If the cable is unplugged, the frame is lost."""
        if host.name not in self._packet_sockets:  # kept open, because closing a packet socket takes about 10 ms
            with self.inside(host):
                self._packet_sockets[host.name] = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        with suppress(OSError):
            self._packet_sockets[host.name].sendto(frame, (host.interface, 0))

    def set_link(self, here: str, there: str, *, up: bool) -> None:
        """Plug or unplug the link between two nodes. Both switches see it."""
        ip([f"link set {self.layout.links[here, there].interface} {'up' if up else 'down'}"])

    @contextmanager
    def without_delays(self) -> Iterator[None]:
        """Switch the emulated delays off for the length of a `with` block."""
        _set_delays(dict.fromkeys(self._delays_ms, 0))
        try:
            yield
        finally:
            _set_delays(self._delays_ms)

    def flush_neighbours(self, host: Host) -> None:
        """Remove a host's entries from the machine's neighbour table, which by default holds only 1,024."""
        with self.inside(host):
            ip([f"neighbour flush dev {host.interface} nud all"])

    def _add_nodes(self) -> None:
        datapath = "user" if self.ovs.datapath == "userspace" else "kernel"

        def add(place: LabSwitch | Host | Middlebox) -> None:
            if isinstance(place, LabSwitch):
                self.net.addSwitch(place.name, dpid=place.dpid, datapath=datapath, protocols="OpenFlow13")
                return
            self.net.addHost(place.name, ip=None)
            with self.inside(place):
                set_sysctls(_QUIET_HOST if isinstance(place, Host) else _SILENT_BOX)

        _in_parallel(add, self.layout.switches.values())
        _in_parallel(add, self.layout.hosts.values())
        _in_parallel(add, self.layout.boxes.values())
        for nodes in (self.net.switches, self.net.hosts):
            nodes.sort(key=lambda node: (node.name[0], len(node.name), node.name))

    def _add_cables(self) -> None:
        commands = []
        for port, far_node, far_number, far_interface in self._cables():
            self.net.addLink(self.layout.switches[port.node].name, far_node, port.number, far_number)
            far_end = f"{far_interface} netns {self.net[far_node].pid}"
            commands.append(f"link add {port.interface} type veth peer name {far_end}")
        ip([*commands, *(f"link set {port.interface} up" for port in self.layout.ports)])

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

    def _add_delays(self) -> dict[LabPort, float]:
        """Delay links and dummy VNFs as the scenario says. Return the delays made: none if the kernel lacks netem."""
        wanted = {port: self.layout.network.link[hop].delay_ms for hop, port in self.layout.links.items()}
        for box in self.layout.boxes.values():
            wanted |= {port: box.vnf.delay_ms for port in box.ports if box.vnf.command is None}
        delays = {port: ms for port, ms in wanted.items() if ms}
        try:
            _set_delays(delays)
        except LabError:
            return {}
        return delays


def _set_delays(delays_ms: Mapping[LabPort, float]) -> None:
    """Give each port a netem queue that holds back the frames that leave by it, or change the one that it has."""
    if delays_ms:
        lines = (f"qdisc replace dev {port.interface} root netem delay {ms:.3f}ms\n" for port, ms in delays_ms.items())
        run("tc", "-batch", "-", stdin="".join(lines))


def _in_parallel(work: Callable[[T], None], items: Iterable[T]) -> None:
    """Call `work` on each item in threads. They mostly wait for small programs, and each can enter a namespace."""
    with ThreadPoolExecutor(_BUILDERS) as pool:
        list(pool.map(work, items))


def _is_up(port: LabPort) -> bool:
    return Path("/sys/class/net", port.interface, "operstate").read_text() == "up\n"
