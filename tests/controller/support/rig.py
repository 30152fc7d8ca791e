"""The site on real Open vSwitch with the real controller, for tests that run `isolated`."""

import re
import signal
import socket
import threading
from contextlib import contextmanager, suppress

from controller import compile_rules
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.ovs import OPENFLOW_ADDRESS, Bridge, Ovs
from emulation.lab.programs import ip, read_log, wait_until
from tests.controller.support.site import CABLES, NODES, PORTS, dpid, interface, link_port
from tests.controller.support.traffic import Traffic, far_end

PATIENCE = 120  # enough for a virtual machine without hardware acceleration


class Relay:
    """Carries one switch's OpenFlow connection over loopback, so that a test can hold it up or cut it."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.refusing, self.holding = False, False
        self._flowing = threading.Event()
        self._flowing.set()
        self._ends, self._abandoned = (), []
        threading.Thread(target=self._accept, daemon=True).start()

    def freeze(self):
        """From now on the switch hears nothing, and `holding` says whether something waits for it."""
        self.holding = False
        self._flowing.clear()

    def thaw(self):
        self._flowing.set()

    def cut(self, *, unnoticed=False):
        """Close the connection or, as a power cut would, only the switch's end of it."""
        self._abandoned += self._ends[1:] if unnoticed else ()
        _shut_down(*self._ends[:1])

    def _accept(self):
        while True:
            switch, _ = self._server.accept()
            self._ends = (switch,)
            if self.refusing or not wait_until(self._call_controller, PATIENCE):
                switch.close()
                continue
            for source, sink in (self._ends, self._ends[::-1]):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._pump, args=(source, sink, sink is switch), daemon=True).start()

    def _call_controller(self):
        with suppress(OSError):
            self._ends += (socket.create_connection(OPENFLOW_ADDRESS.split(":")),)
        return len(self._ends) == 2

    def _pump(self, source, sink, to_switch):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if to_switch and not self._flowing.is_set():
                    self.holding = True
                    self._flowing.wait()
                sink.sendall(data)
        _shut_down(*(end for end in (source, sink) if end not in self._abandoned))


def _shut_down(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


def add_cables():
    pairs = [
        (interface(*port), interface(*CABLES[port]) if port in CABLES else far_end(*port))
        for port in PORTS
        if port <= CABLES.get(port, port)
    ]
    ip(f"link add {near} type veth peer name {far}" for near, far in pairs)
    ip(f"link set {end} up" for pair in pairs for end in pair)


class PrintedRules:
    """The site with the rules that `controller rules` prints, and no controller."""

    def __init__(self, setup):
        self.ovs = Ovs()
        add_cables()
        ports = {node: {number: interface(node, number) for here, number in PORTS if here == node} for node in NODES}
        self.ovs.add_bridges([Bridge(f"br-{node}", f"{dpid(node):016x}", ports[node]) for node in NODES], None)
        for node, lines in compile_rules(setup.plan, setup.inventory()).items():
            self.ovs.ofctl("add-flows", f"br-{node}", "-", stdin="\n".join(lines))
        self.traffic = Traffic(PORTS)
        self.traffic.steady = setup.packets()


class Rig:
    """Each bridge is `br-NODE`. `unplugged` ports are left off their bridges, and `absent` switches cannot connect."""

    def __init__(self, setup, *, python=None, flags=(), named=False, unplugged=(), absent="", ssl_files=()):
        self.setup, self._named = setup, named
        self.controller = ControllerProcess(setup.plan, setup.inventory_data(named), python, ("--drain", "1", *flags))
        self.ovs = Ovs()
        scheme = "ssl" if ssl_files else "tcp"
        if ssl_files:
            self.ovs.vsctl("set-ssl", *ssl_files)
        add_cables()
        plugged = [port for port in PORTS if port not in unplugged]
        self.controller.wait_until_listening()  # a bridge whose first call fails waits up to 8 s
        self.relays = {node: Relay() for node in NODES}
        for node in absent:
            self.relays[node].refusing = True
        for node, relay in self.relays.items():
            ports = {number: interface(node, number) for here, number in plugged if here == node}
            self.ovs.add_bridges(
                [Bridge(f"br-{node}", f"{dpid(node):016x}", ports)], f"{scheme}:127.0.0.1:{relay.port}"
            )
        self.traffic = Traffic(PORTS)
        self.traffic.setups.append(setup)
        self.traffic.steady = setup.packets()

    def write(self, setup):
        """Replace the files. From now on packets may follow this plan too."""
        self.setup = setup
        self.traffic.setups.append(setup)
        self.controller.write(setup.plan, setup.inventory_data(self._named))

    def send_sighup(self):
        """Send SIGHUP, and return `last_reload` once the controller has read the files."""
        before = self.wait(bool)["reloads"]
        self.controller.process.send_signal(signal.SIGHUP)
        return self.wait(lambda status: status["reloads"] != before)["last_reload"]

    def reload(self, setup):
        self.write(setup)
        assert self.send_sighup()["ok"], self.log()

    def settle(self):
        """Wait until the plan is in force. From then on packets may follow no earlier one."""
        self.wait(lambda status: status["in_force"])
        self.traffic.setups = [self.setup]
        self.traffic.steady = self.setup.packets()
        self.traffic.wait_for(*self.traffic.steady)

    def wait(self, condition):
        """The first status that meets the condition."""
        statuses = []

        def met():
            statuses[:] = [self.controller.status()]
            return self.controller.failures() or (statuses[0] and condition(statuses[0]))

        assert wait_until(met, PATIENCE, every=0.05), f"{statuses}\n{self.log()}"
        assert not self.controller.failures()
        return statuses[0]

    def wait_for_chains(self, **states):
        """Wait until the chains have these states, and return each one's cause."""
        status = self.wait(
            lambda status: states.items() <= {c["request"]: c["state"] for c in status["chains"]}.items()
        )
        return {chain["request"]: chain["cause"] for chain in status["chains"]}

    def wait_for_switch(self, node, state):
        return switch_entry(self.wait(lambda status: switch_entry(status, node)["state"] == state), node)

    def log(self):
        return read_log("controller")

    def tables(self):
        return {node: set(self.rule_ages(node)) for node in NODES}

    def rule_ages(self, node):
        """Each rule as `ovs-ofctl` prints it, with the seconds since it was last added."""
        lines = re.findall(r"(cookie=\w+), duration=([\d.]+)s, (.*)", self.ovs.ofctl("dump-flows", f"br-{node}"))
        return {
            f"{cookie}, {re.sub(r'n_(packets|bytes)=[0-9]+, ', '', rest)}": float(age) for cookie, age, rest in lines
        }

    def cookie(self, request, direction="forward"):
        return chain_entry(self.wait(bool), request)[direction]["cookie"]

    def set_link(self, ends, *, up):
        self.set_port(ends[0], link_port(ends[1]), up=up)

    def set_port(self, node, port, *, up):
        ip([f"link set {interface(node, port)} {'up' if up else 'down'}"])

    def restart_switches(self):
        self.ovs.restart()
        self.ovs.vsctl("set", "open_vswitch", ".", f"external_ids:pid={self.ovs.switch_daemon.pid}")  # waits for it

    def plug(self, node, port):
        name = interface(node, port)
        self.ovs.vsctl("add-port", f"br-{node}", name, "--", "set", "interface", name, f"ofport_request={port}")


def switch_entry(status, node):
    return next(switch for switch in status["switches"] if switch["node"] == node)


def chain_entry(status, request):
    return next(chain for chain in status["chains"] if chain["request"] == request)


@contextmanager
def running(setup, *, settled=True, **options):
    """A rig under steady traffic. At the end, no packet may have gone wrong and the log may hold no traceback."""
    rig = Rig(setup, **options)
    if settled:
        rig.settle()
        rig.traffic.count_afresh()
    yield rig
    assert any(trip.fates for trip in rig.traffic.trips)
    assert rig.traffic.wrong() == []
    assert "Traceback" not in rig.log(), rig.log()
