"""Ordinary Linux hosts, with no static neighbours, for the cables of a rig."""

import socket
from pathlib import Path

from controller.inventory.model import mac_text
from emulation.lab import syscalls
from emulation.lab.programs import ip, run, set_sysctls, start, wait_until
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import HOSTS, host_mac
from tests.controller.support.traffic import far_end


class Namespace:
    """A network namespace that has no interface yet."""

    def __init__(self, name):
        self.pid = start(name, ["unshare", "--net", "sleep", "600"]).pid
        assert wait_until(lambda: Path(f"/proc/{self.pid}/comm").read_text() == "sleep\n", PATIENCE)
        with self.inside():
            set_sysctls({"bridge/bridge-nf-call-iptables": 0, "bridge/bridge-nf-call-ip6tables": 0})

    def inside(self):
        return syscalls.network_of(self.pid)

    def run(self, *command):
        with self.inside():
            return run(*command)

    def ip(self, *commands):
        with self.inside():
            ip(commands)

    def plug(self, host):
        """Take the cable of one of the site's hosts, as eth0."""
        ip([f"link set {far_end(*HOSTS[host])} netns {self.pid} name eth0"])
        self.ip(f"link set eth0 address {mac_text(host_mac(host))}")
        return self

    def configure(self, *addresses, interface="eth0"):
        """Bring an interface up with these addresses, which may still be checked for duplicates."""
        with self.inside():
            set_sysctls({f"ipv6/conf/{interface}/disable_ipv6": 0, f"ipv6/neigh/{interface}/retrans_time_ms": 200})
            ip([f"link set {interface} up", *(f"address add {address} dev {interface}" for address in addresses)])
            run("ethtool", "-K", interface, "tx", "off")
        return self

    def wait_for_addresses(self):
        """Duplicate address detection ends only if nobody answers it."""
        assert wait_until(lambda: "tentative" not in self.run("ip", "address"), PATIENCE, every=0.1)

    def ping(self, address, *flags):
        self.run("ping", "-c", "1", "-w", str(PATIENCE), *flags, address)

    def transfer(self, server, address, port, size=1):
        """Send so many bytes over TCP to another namespace, and return how many arrived."""
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with server.inside():
            listener = socket.create_server((address, port), family=family)
        with self.inside():
            client = socket.create_connection((address, port), PATIENCE)
        with listener, client, listener.accept()[0] as accepted:
            accepted.settimeout(PATIENCE)
            client.sendall(bytes(size))  # it fits into the socket's buffer
            client.shutdown(socket.SHUT_WR)
            return sum(map(len, iter(lambda: accepted.recv(1 << 16), b"")))


class Lan(Namespace):
    """A learning switch on the cable of one of the site's hosts."""

    def __init__(self, host):
        super().__init__(host)
        self.plug(host)
        self.ip("link add lan up type bridge mcast_snooping 0", "link set eth0 master lan up")

    def add_host(self, name, *addresses, mac=None):
        host = Namespace(name)
        self.ip(f"link add {name} up master lan type veth peer name eth0 netns {host.pid}")
        if mac:
            host.ip(f"link set eth0 address {mac_text(mac)}")
        return host.configure(*addresses)
