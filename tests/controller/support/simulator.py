"""Switches and a controller in memory. `runtime/test_steering.py` holds them to what Open vSwitch does."""

from collections import deque
from functools import cache, partial
from ipaddress import ip_address

from controller.compiler.routes import ChainKey
from controller.deployment.deployment import Deployment
from controller.deployment.ports import ReportedPort
from controller.rules.changes import TableDump
from controller.rules.groups import in_dependency_order, required_groups
from controller.rules.rule import TEMPORARY
from tests.controller.support.site import (
    CABLES,
    HOST_AT,
    HOSTS,
    INSTANCES,
    NODES,
    PORTS,
    arrival,
    dpid,
    interface,
    link_port,
)
from tests.controller.support.tables import Tables

DRAIN = 1
_MOST_HOPS = 200


@cache
def _fields(packet):
    src, dst = ip_address(packet.src), ip_address(packet.dst)
    fields = {
        "eth_type": 0x0800 if src.version == 4 else 0x86DD,
        "eth_dst": packet.dst_mac,
        f"ipv{src.version}_src": int(src),
        f"ipv{src.version}_dst": int(dst),
        "ip_proto": 44 if src.version == 6 and packet.fragment == "later" else packet.protocol,
        "ip_frag": {None: 0, "first": 1, "later": 3}[packet.fragment],
    }
    for name in ("tcp", "udp", "sctp"):
        fields[f"{name}_src"], fields[f"{name}_dst"] = (0, 0) if packet.fragment else (packet.src_port, packet.dst_port)
    return fields


def is_temporary(rule):
    return rule.cookie >> 48 == TEMPORARY >> 48


class Flight:
    """A packet under way, with any copies made of it. `hop` takes one of them through one switch."""

    def __init__(self, site, packet):
        self.packet, self.fates, self.path = packet, [], HOSTS[packet.host][0]
        self._site = site
        start = HOSTS[packet.host]
        self._copies = deque([] if start in site.down else [(start, _fields(packet), ())])

    @property
    def fate(self):
        """How the packet was delivered, or `None`. For a packet that may arrive more than once, see `fates`."""
        assert len(self.fates) <= 1, f"{self.packet} was delivered more than once: {self.fates}"
        return self.fates[0] if self.fates else None

    def hop(self):
        """Tell whether it is still under way."""
        if not self._copies:
            return False
        site = self._site
        (node, port), arriving, instances = self._copies.popleft()

        def is_live(number):
            return (node, number) not in site.down and (node, number) not in site.missing

        for number, fields in site.tables[node].forward(port, arriving, is_live):
            out = (node, number) if is_live(number) else None
            if out in CABLES:
                self._copies.append((CABLES[out], fields, instances))
                self.path += CABLES[out][0]
            elif out in INSTANCES:
                instance, return_port = INSTANCES[out]
                if instance not in site.dropping:
                    self._copies.append(((node, return_port), fields, (*instances, instance)))
            elif out in HOST_AT:
                self.fates.append(arrival(instances, HOST_AT[out], fields["eth_dst"]))
        return bool(self._copies)

    def finish(self):
        assert not all(self.hop() for _ in range(_MOST_HOPS)), f"{self.packet} runs in circles"
        return self


class Connection:
    """A connection. The switch carries out one message at a time, and its answers take time as well."""

    def __init__(self, site, node):
        self.requests, self.answers = deque(), deque()
        self._site, self._node, self._tables = site, node, site.tables[node]
        self._switch = site.deployment.switch(dpid(node), site.now)

    def read(self):
        self.requests.append(self._dump)

    def apply(self, change):
        self._site.changes.append((self._node, change))
        errors = {rule: "OFPFMFC_TABLE_FULL(1)" for rule in change.add if self._site.refuses(self._node, rule)}
        for group in in_dependency_order(change.add_groups):
            if self._node in self._site.out_of_groups:
                errors[group] = "OFPGMFC_OUT_OF_GROUPS(3)"
                users = (rule for rule in change.add if group.id in required_groups(rule.actions, {}))
                errors |= dict.fromkeys(users, "OFPBAC_BAD_OUT_GROUP(9)")
            else:
                self.requests.append(partial(self._tables.add_group, group))
        if not change.atomic:
            replaced = {rule.slot for rule in change.add}
            edits = [{"remove": [rule]} for rule in sorted(change.remove, key=repr) if rule.slot not in replaced]
            edits += [{"add": [rule]} for rule in sorted(change.add - errors.keys(), key=repr)]
            self.requests += (partial(self._tables.edit, **edit, now=self._site.now) for edit in edits)
        elif not errors:
            self.requests.append(partial(self._tables.edit, change.remove, change.add, self._site.now))
        self.requests += (partial(self._tables.remove_group, group) for group in sorted(change.remove_groups, key=repr))
        self.requests.append(partial(self.answers.append, partial(self._switch.was_changed, errors)))

    def _dump(self):
        packets = {rule: self._tables.packets[rule] for rule in self._tables.rules if not is_temporary(rule)}
        now, added_at = self._site.now, self._tables.added_at
        ages = {} if self._switch.rules else {rule: now - added_at[rule.slot] for rule in packets}
        dump = TableDump(packets, frozenset(self._tables.groups.values()), ages)
        self.answers.append(partial(self._switch.was_read, dump))


class Simulation:
    """The site, and a deployment on it that moves only when told to."""

    def __init__(self, setup, *, absent="", named=False):
        self.tables = {node: Tables() for node in NODES}
        self.down, self.missing, self.dropping, self.silent = set(), set(), set(), set()
        self.refuses = lambda node, rule: False
        self.out_of_groups = set()
        self.changes = []
        self.now = 0
        self.setup, self._named = setup, named
        self.restart_controller(node for node in NODES if node not in absent)

    def restart_controller(self, connected=NODES):
        self.deployment = Deployment(self.setup.plan, self.setup.inventory(self._named), DRAIN, self.now)
        self.connections = {}
        self.step()
        for node in connected:
            self.connect(node)

    def load(self, setup, inventory=None):
        self.deployment.load(setup.plan, inventory or setup.inventory(self._named), self.now)
        self.setup = setup
        self.step()

    def connect(self, node):
        self.connections[node] = Connection(self, node)
        self.deployment.switch(dpid(node), self.now).connect(self.connections[node], self._ports(node), self.now)
        self.step()

    def disconnect(self, node):
        if self.connections.pop(node, None):
            self.deployment.switch(dpid(node), self.now).disconnect(self.now)
            self.step()

    def set_link(self, ends, *, up):
        self.set_ports([(x, link_port(y)) for x, y in (ends, ends[::-1])], up=up)

    def set_ports(self, ports, *, up):
        self.down = self.down.difference(ports) if up else self.down.union(ports)
        self.report_ports()

    def report_ports(self):
        for node in self.connections.keys() - self.silent:
            self.deployment.switch(dpid(node), self.now).ports = self._ports(node)
        self.step()

    def step(self):
        self.deployment.step(self.now)

    def moves(self):
        """What can happen next without any time passing."""
        connections = [connection for node, connection in self.connections.items() if node not in self.silent]
        return [partial(self._request, connection) for connection in connections if connection.requests] + [
            partial(self._answer, connection) for connection in connections if connection.answers
        ]

    def pass_time(self, seconds):
        self.now += seconds
        if self.deployment.is_due(self.now):
            self.step()

    def settle(self, seconds=DRAIN):
        """Let all happen that can, for that long."""
        for pause in (*[0.5] * int(2 * seconds), 0):
            for _ in range(10_000):
                if not (moves := self.moves()):
                    break
                moves[0]()
            assert not moves, "the controller never comes to rest"
            self.pass_time(pause)
        return self

    def send(self, packet):
        """A packet, or that of a name in `Setup.packets`, from start to end."""
        return Flight(self, self.setup.packets()[packet] if isinstance(packet, str) else packet).finish()

    def delivered(self):
        """The names of the packets that arrive, each of which must have followed the plan."""
        fates = {name: (self.send(packet).fate, packet) for name, packet in self.setup.packets().items()}
        assert all(fate in (None, self.setup.expected(packet)) for fate, packet in fates.values()), fates
        return {name for name, (fate, _) in fates.items() if fate}

    def rules(self):
        return {node: tables.rules for node, tables in self.tables.items()}

    def groups(self):
        return {node: frozenset(tables.groups.values()) for node, tables in self.tables.items()}

    def states(self):
        return {key.request: chain.state for key, chain in self.deployment.chain_states().items()}

    def cause(self, request):
        return self.deployment.chain_states()[ChainKey(request)].cause

    def _ports(self, node):
        here = (port for port in PORTS if port[0] == node and port not in self.missing)
        return {port[1]: ReportedPort(interface(*port), port not in self.down) for port in here}

    def _request(self, connection):
        connection.requests.popleft()()

    def _answer(self, connection):
        connection.answers.popleft()(self.now)
        self.step()
