"""A `mixed_site` plan on real Open vSwitch, with Linux hosts, bridges, routers and NATs, and HAProxy.

Hosts on switch a are 10.1.0.N and fd01::N, and all others 10.2.X.N and fd02::X:N.
"""

import signal
from pathlib import Path

from controller.compiler.carrier import dscp_keeping_rules
from controller.compiler.choice.probes import probe_ports
from controller.inventory.model import mac_text
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.ovs import Bridge, Ovs
from emulation.lab.programs import FOLDER, ip, read_log, run, set_sysctls, start, wait_until
from emulation.lab.syscalls import network_of
from tests.controller.support.mixed_site import VNFS, arm_mac, arms, mode
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import HOSTS, NODES, dpid, host_mac, interface

FAMILIES = (4, 6)

_HAPROXY = """\
defaults
  mode tcp
  timeout connect 60s
  timeout client 600s
  timeout server 600s
listen ipv4
  bind 0.0.0.0:3128 transparent
  server original 0.0.0.0
listen ipv6
  bind [::]:3128 v6only transparent
  server original [::]
"""


def address(host, family):
    node, number = NODES.index(host[0]), host[1]
    if family == 4:
        return f"10.2.{node}.{number}" if node else f"10.1.0.{number}"
    return f"fd02::{node}:{number}" if node else f"fd01::{number}"


def outside_address(instance, family):
    """The address of an instance's last arm, which is what a NAT or a proxy gives to the connections that pass it."""
    return _subnet(instance, 1, family) + "2"


def _subnet(instance, side, family):
    number = 10 * NODES.index(instance[-1]) + list(VNFS).index(instance[:-2]) + 1
    return f"10.{8 + side}.{number}." if family == 4 else f"fd0{8 + side}:{number}::"


class LinuxNetwork:
    """It has the hosts, the instances and the probe ports of all the `setups`, and starts with the first."""

    def __init__(self, *setups, python=None, flags=(), controlled=True):
        self.setup, self.controller = setups[0], None
        if controlled:
            inventory = self.setup.inventory_data(named=True)
            self.controller = ControllerProcess(self.setup.plan, inventory, python, ("--drain", "1", *flags))
        self.ovs = Ovs()
        self._pids = {}
        cables = {near: far for setup in setups for near, far in setup.cables().items()}
        ip(f"link add {interface(*a)} up type veth peer name {interface(*b)}" for a, b in cables.items() if a < b)
        ip(f"link set {interface(*b)} up" for a, b in cables.items() if a < b)
        self._ports = list(cables)
        self.hosts = sorted({host for setup in setups for ends in setup.hosts.values() for host in ends})
        self.instances = sorted({instance.id for setup in setups for instance in setup.plan.instances})
        for host in self.hosts:
            self._add_host(host)
        for instance in self.instances:
            self._add_instance(instance)
        bridges = [
            Bridge(f"br-{node}", f"{dpid(node):016x}", {n: interface(node, n) for at, n in self._ports if at == node})
            for node in NODES
        ]
        self.ovs.add_bridges(bridges, controller=None)
        probes = {port.name: port for setup in setups for port in probe_ports(setup.plan)}
        if probes:
            self.ovs.vsctl(*(word for port in probes.values() for word in port.vsctl(f"br-{port.node}")))
        if controlled:
            self.controller.wait_until_listening()
            self.ovs.set_controller(bridge.name for bridge in bridges)
            self.settle()

    def inside(self, name):
        """A context in which sockets and programs belong to a host or an instance."""
        return network_of(self._pids[name])

    def run(self, name, *command, stdin=""):
        with self.inside(name):
            return run(*command, stdin=stdin)

    def nft(self, name, text):
        self.run(name, "nft", "-f", "-", stdin=text + "\n")

    def hang(self, instance, *, hung=True):
        """Make an instance drop everything while its ports stay up, or let it work again."""
        table = f"{'bridge' if mode(instance) == 'bridge' else 'inet'} hung"
        chain = "chain c { type filter hook forward priority -9; drop; };"
        self.nft(instance, f"table {table} {{ {chain} }}" if hung else f"delete table {table}")

    def set_port(self, node, number, *, up):
        ip([f"link set {interface(node, number)} {'up' if up else 'down'}"])

    def status(self, condition=bool):
        """The first status that meets the condition."""
        last = []

        def met():
            last[:] = [self.controller.status()]
            return self.controller.failures() or (last[0] and condition(last[0]))

        assert wait_until(met, PATIENCE, every=0.1), f"{last}\n{read_log('controller')}"
        assert not self.controller.failures()
        return last[0]

    def settle(self):
        """Wait until the plan is in force, and the probes of every chain get through."""
        self.status(lambda s: s["in_force"] and all(chain["state"] not in ("down", "pending") for chain in s["chains"]))
        self.ovs.purge_cached_flows()

    def reload(self, setup):
        self.setup, before = setup, self.status()["reloads"]
        self.controller.write(setup.plan, setup.inventory_data(named=True))
        self.controller.process.send_signal(signal.SIGHUP)
        assert self.status(lambda status: status["reloads"] != before)["last_reload"]["ok"], read_log("controller")

    def _add_namespace(self, name, node, macs):
        """Make a namespace whose interfaces eth0 and so on are plugged into the ports in `macs`."""
        pid = self._pids[name] = start(name, ["unshare", "--net", "sleep", "infinity"]).pid
        assert wait_until(lambda: Path(f"/proc/{pid}/comm").read_text() == "sleep\n", PATIENCE)
        with self.inside(name):
            set_sysctls({"ipv6/conf/default/accept_dad": 0, "bridge/bridge-nf-call-iptables": 0})
            set_sysctls({"bridge/bridge-nf-call-ip6tables": 0, "ipv4/icmp_ratelimit": 0, "ipv6/icmp/ratelimit": 0})
            set_sysctls({f"ipv4/conf/{which}/rp_filter": 0 for which in ("all", "default")})
            set_sysctls({"ipv6/conf/default/disable_ipv6": int(name not in HOSTS and mode(name) in ("bridge", "tap"))})
        ip(
            f"link add {interface(node, port)} up type veth peer name eth{side} address {mac_text(mac)} netns {pid}"
            for side, (port, mac) in enumerate(macs.items())
        )
        self._ports += [(node, port) for port in macs]
        with self.inside(name):
            ip(["link set lo up", *(f"link set eth{side} up" for side in range(len(macs)))])
            for side in range(len(macs)):
                run("ethtool", "-K", f"eth{side}", "tx", "off")

    def _add_host(self, host):
        self._add_namespace(host, host[0], {HOSTS[host][1]: host_mac(host)})
        with self.inside(host):
            addresses = [
                f"address add {address(host, 4)}/32 dev eth0",
                f"address add {address(host, 6)}/128 dev eth0 nodad",
            ]
            ip([*addresses, "route add default dev eth0", "route add ::/0 via fe80::1 dev eth0"])

    def _add_instance(self, name):
        node, vnf = name[-1], name[:-2]
        self._add_namespace(name, node, {port: arm_mac(node, port) for port in arms(name)})
        with self.inside(name):
            if mode(name) == "bridge":
                ports = [f"link set eth{side} master wire" for side in (0, 1)]
                unlearning = [f"link set eth{side} type bridge_slave learning off" for side in (0, 1)]
                ip(["link add wire up type bridge mcast_snooping 0", *ports, *unlearning])
            elif vnf != "tap":
                _configure_router(name)
        if vnf == "keep":
            self.nft(name, dscp_keeping_rules("eth0", "eth1"))
        elif vnf == "nat":
            self.nft(
                name, "table inet nat { chain c { type nat hook postrouting priority 100; oif eth1 masquerade; }; }"
            )
        elif vnf == "bnat":
            maps = [
                f"iifname eth0 {kind} saddr {inner} {kind} saddr set {outer}; "
                f"iifname eth1 {kind} daddr {outer} {kind} daddr set {inner};"
                for kind, family in (("ip", 4), ("ip6", 6))
                for inner, outer in [(address("a1", family), outside_address(name, family))]
            ]
            self.nft(
                name, f"table bridge nat {{ chain c {{ type filter hook forward priority 0; {' '.join(maps)} }}; }}"
            )
        elif vnf == "proxy":
            divert = "iif eth0 meta l4proto tcp tproxy to :3128 meta mark set 1"
            self.nft(
                name, f"table inet proxy {{ chain c {{ type filter hook prerouting priority -150; {divert}; }}; }}"
            )
            for family in FAMILIES:
                self.run(name, *f"ip -{family} rule add fwmark 1 table 1".split())
                self.run(name, *f"ip -{family} route add local default dev lo table 1".split())
            (FOLDER / "haproxy.cfg").write_text(_HAPROXY)
            self.run(name, "haproxy", "-D", "-n", "200", "-f", str(FOLDER / "haproxy.cfg"))


def _configure_router(name):
    """Plain routes by destination: the servers and the egress's probes are behind the last arm."""
    set_sysctls({"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1})
    set_sysctls({f"ipv4/conf/{which}/send_redirects": 0 for which in ("all", "eth0")})
    set_sysctls({f"ipv{family}/fwmark_reflect": int(name.startswith("keep")) for family in FAMILIES})
    commands = []
    for side, targets in enumerate((("0.0.0.0/0", "::/0"), ("10.2.0.0/16", "198.19.0.0/16", "fd02::/16"))):
        device = f"eth{min(side, len(arms(name)) - 1)}"
        commands.append(f"address add {_subnet(name, side, 4)}2/24 dev {device}")
        commands.append(f"address add {_subnet(name, side, 6)}2/64 dev {device} nodad")
        commands += [f"route add {to} via {_subnet(name, side, 6 if ':' in to else 4)}1" for to in targets]
    ip(commands)
