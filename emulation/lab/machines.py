"""The machines of a lab: each is a network namespace with an Open vSwitch of its own.

The first is the lab's own namespace, which also holds the controller. The others reach it over a management cable.
A link between two machines is a tunnel over a cable of its own, so it can be delayed, shaped and cut like any link.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from ipaddress import IPv4Address
from typing import TypeVar

from emulation.lab import syscalls
from emulation.lab.layout import LabLayout, LabPort
from emulation.lab.ovs import OPENFLOW_ADDRESS, OPENFLOW_PORT, Bridge, Ovs
from emulation.lab.programs import LabError, ip, set_sysctls, start, wait_until

T = TypeVar("T")

_CONTROLLER_IP = "172.30.0.1"
_UNDERLAY = IPv4Address("172.31.0.0")
_UNDERLAY_MTU = 1600  # room for a full-size frame and the tunnel's headers
# Only BFD tells a switch that a tunnel is down. Three of these intervals pass first, which a busy machine needs.
_BFD = ("bfd:enable=true", "bfd:min_rx=500", "bfd:min_tx=500")


def controller_address(layout: LabLayout) -> str:
    """Where the controller is to listen. With several machines, this adds that address to the lab's own loopback."""
    if layout.machines == 1:
        return OPENFLOW_ADDRESS
    ip([f"address replace {_CONTROLLER_IP}/32 dev lo"])
    return f"{_CONTROLLER_IP}:{OPENFLOW_PORT}"


class Machines:
    """Starts every machine. `daemons` has the Open vSwitch of each."""

    def __init__(self, layout: LabLayout) -> None:
        self._layout = layout
        self._pids = {machine: _start_machine(machine) for machine in range(1, layout.machines)}
        self.daemons = []
        for machine in range(layout.machines):
            with self.inside(machine):
                self.daemons.append(Ovs(machine))

    def inside(self, machine: int) -> AbstractContextManager[None]:
        """Enter a machine's namespace."""
        return syscalls.network_of(self._pids[machine]) if machine else nullcontext()

    def for_each(self, ports: Iterable[LabPort], work: Callable[[list[LabPort]], T]) -> list[T]:
        """Call `work` inside each machine that has some of these ports, with those, and return the results."""
        grouped: dict[int, list[LabPort]] = {}
        for port in ports:
            grouped.setdefault(self._layout.machine_of(port), []).append(port)
        results = []
        for machine, own in grouped.items():
            with self.inside(machine):
                results.append(work(own))
        return results

    def add_bridges(self) -> None:
        """Make every node's bridge, on cables that exist already, and wait until the tunnels are up."""
        layout = self._layout
        cabled: dict[str, dict[int, str]] = {node: {} for node in layout.switches}
        for port in layout.ports:
            if not layout.is_tunnel(port):
                cabled[port.node][port.number] = port.interface
        for machine, ovs in enumerate(self.daemons):
            own = ((node, switch) for node, switch in layout.switches.items() if switch.machine == machine)
            ovs.add_bridges((Bridge(switch.name, switch.dpid, cabled[node]) for node, switch in own), controller=None)
        if layout.machines > 1:
            self._add_tunnels()
            if not wait_until(lambda: not self.silent_bfd_ports(), seconds=120, every=0.1):
                raise LabError(f"these {layout.tunnel} tunnels did not come up: {', '.join(self.silent_bfd_ports())}")

    def silent_bfd_ports(self) -> list[str]:
        """The ports of all machines that run BFD and do not hear their far end."""
        return [port for ovs in self.daemons for port in ovs.silent_bfd_ports()]

    def _add_tunnels(self) -> None:
        layout = self._layout
        # Each link has a /30 of the underlay.
        address = {
            layout.links[hop]: _UNDERLAY + 4 * n + side
            for n, link in enumerate(layout.network.links)
            for side, hop in enumerate((link.ends, link.ends[::-1]), 1)
        }
        for port in filter(layout.is_tunnel, address):
            with self.inside(layout.machine_of(port)):
                self._add_tunnel(port, address[port], address[layout.links[port.peer, port.node]])

    def _add_tunnel(self, port: LabPort, local: IPv4Address, remote: IPv4Address) -> None:
        """The userspace datapath sends a tunnel's packets only through a bridge that holds its local address."""
        switch = self._layout.switches[port.node]
        ovs = self.daemons[switch.machine]
        underlay, tunnel = f"{switch.name}-phy{port.number}", f"{switch.name}-tun{port.number}"
        ovs.add_bridges([Bridge(underlay, f"{int(local):016x}", {1: port.interface})], controller=None)
        ovs.ofctl("add-flow", underlay, "actions=normal")
        mtu = f"mtu_request={_UNDERLAY_MTU}"
        ovs.vsctl(
            # With the cable's MAC address, which is the default, the kernel would take the packets as well.
            *("--", "set", "bridge", underlay, f'other_config:hwaddr="02:02:{local.packed.hex(":")}"'),
            *("--", "set", "interface", underlay, mtu, "--", "set", "interface", port.interface, mtu),
            *("--", "add-port", switch.name, tunnel, "--", "set", "interface", tunnel, f"type={self._layout.tunnel}"),
            *(f"options:remote_ip={remote}", f"ofport_request={port.number}", *_BFD),
        )
        if error := ovs.vsctl("get", "interface", tunnel, "error").strip('[]"\n'):
            raise LabError(f"Open vSwitch could not make a {self._layout.tunnel} tunnel: {error}")
        ip([f"link set {port.interface} arp off", f"address add {local}/30 dev {underlay}", f"link set {underlay} up"])


def _start_machine(machine: int) -> int:
    """Make a namespace with a route to the controller, and return the id of a process that keeps it alive."""
    with syscalls.new_network():
        set_sysctls({"ipv6/conf/default/disable_ipv6": 1, "ipv4/ip_forward": 0})
        pid = start("machines", ["sleep", "infinity"]).pid
    cable, here, there = f"management{machine + 1}", f"172.30.{machine}.1", f"172.30.{machine}.2"
    ip([f"link add {cable} up type veth peer name management netns {pid}", f"address add {here}/30 dev {cable}"])
    with syscalls.network_of(pid):
        up = ["link set lo up", "link set management up", f"address add {there}/30 dev management"]
        ip([*up, f"route add {_CONTROLLER_IP} via {here}"])
    return pid
