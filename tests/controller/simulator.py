"""Flow tables and switches in memory. `runtime/test_steering.py` holds them to what Open vSwitch does."""

from collections import Counter, deque
from functools import cache, partial
from ipaddress import ip_address

from controller.deployment.deployment import Deployment
from controller.deployment.ports import RealPort
from controller.rules import IN_PORT
from tests.controller.site import CABLES, HOST_AT, HOSTS, INSTANCES, NODES, PORTS, arrival, dpid, interface, link_port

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
        fields[f"{name}_src"], fields[f"{name}_dst"] = (0, 0) if packet.fragment else packet[4:6]
    return fields


class Tables:
    """One switch's rules."""

    def __init__(self):
        self.slots = {}
        self.packets = Counter()
        self._lists = {}

    @property
    def rules(self):
        return frozenset(self.slots.values())

    def edit(self, remove=(), add=()):
        for rule in remove:
            self.slots.pop(rule.slot, None)
        self.slots |= {rule.slot: rule for rule in add}
        self._lists.clear()

    def forward(self, port, fields):
        """Edit the fields and return the output port, or `None` for a drop."""
        fields["metadata"], table = 0, 0
        while rule := self._lookup(table, port, fields):
            self.packets[rule] += 1
            fields |= rule.edits
            if rule.goto is None:
                return port if rule.output == IN_PORT else None if rule.output == port else rule.output
            table = rule.goto
        return None

    def _lookup(self, table, port, fields):
        if (table, port) not in self._lists:
            rules = (rule for rule in self.slots.values() if rule.table == table and rule.port in (None, port))
            self._lists[table, port] = sorted(rules, key=lambda rule: -rule.priority)
        best = None
        for rule in self._lists[table, port]:
            if best and rule.priority < best.priority:
                break
            for name, value, mask in rule.match:
                if name not in fields or fields[name] & (mask or -1) != value:
                    break
            else:
                assert best is None or best[5:] == rule[5:], f"a switch may pick either of {best} and {rule}"
                best = rule
        return best


class Flight:
    """A packet under way, which `hop` takes through one switch."""

    def __init__(self, site, packet):
        self.packet, self.fate, self.path = packet, None, HOSTS[packet.host][0]
        self._site, self._fields, self._instances = site, dict(_fields(packet)), []
        self._at = HOSTS[packet.host] if HOSTS[packet.host] not in site.down else None

    def hop(self):
        """Tell whether it is still under way."""
        if self._at is None:
            return False
        node, port = self._at
        out, self._at = (node, self._site.tables[node].forward(port, self._fields)), None
        if out in self._site.down or out in self._site.missing:
            return False
        if out in CABLES:
            self._at = CABLES[out]
            self.path += self._at[0]
        elif out in INSTANCES and INSTANCES[out][0] not in self._site.eating:
            self._instances.append(INSTANCES[out][0])
            self._at = (node, INSTANCES[out][1])
        elif out in HOST_AT:
            self.fate = arrival(self._instances, HOST_AT[out], self._fields["eth_dst"])
        return self._at is not None

    def finish(self):
        assert not all(self.hop() for _ in range(_MOST_HOPS)), f"{self.packet} runs in circles"
        return self


class Line:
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
        if not change.atomic:
            replaced = {rule.slot for rule in change.add}
            edits = [{"remove": [rule]} for rule in sorted(change.remove, key=repr) if rule.slot not in replaced]
            edits += [{"add": [rule]} for rule in sorted(change.add - errors.keys(), key=repr)]
            self.requests += (partial(self._tables.edit, **edit) for edit in edits)
        elif not errors:
            self.requests.append(partial(self._tables.edit, change.remove, change.add))
        self.requests.append(partial(self.answers.append, partial(self._switch.was_changed, errors)))

    def _dump(self):
        packets = {rule: self._tables.packets[rule] for rule in self._tables.rules}
        self.answers.append(partial(self._switch.was_read, packets))


class Simulation:
    """The site, and a deployment on it that moves only when told to."""

    def __init__(self, setup, *, absent="", named=False):
        self.tables = {node: Tables() for node in NODES}
        self.down, self.missing, self.eating, self.silent = set(), set(), set(), set()
        self.refuses = lambda node, rule: False
        self.changes = []
        self.now = 0
        self.setup, self._named = setup, named
        self.restart_controller(node for node in NODES if node not in absent)

    def restart_controller(self, connected=NODES):
        self.deployment = Deployment(self.setup.plan, self.setup.inventory(self._named), DRAIN, self.now)
        self.lines = {}
        self.step()
        for node in connected:
            self.connect(node)

    def load(self, setup, inventory=None):
        self.deployment.load(setup.plan, inventory or setup.inventory(self._named), self.now)
        self.setup = setup
        self.step()

    def connect(self, node):
        self.lines[node] = Line(self, node)
        self.deployment.switch(dpid(node), self.now).connect(self.lines[node], self._ports(node), self.now)
        self.step()

    def disconnect(self, node):
        if self.lines.pop(node, None):
            self.deployment.switch(dpid(node), self.now).disconnect(self.now)
            self.step()

    def set_link(self, ends, *, up):
        self.set_ports([(x, link_port(y)) for x, y in (ends, ends[::-1])], up=up)

    def set_ports(self, ports, *, up):
        self.down = self.down.difference(ports) if up else self.down.union(ports)
        self.report_ports()

    def report_ports(self):
        for node in self.lines.keys() - self.silent:
            self.deployment.switch(dpid(node), self.now).ports = self._ports(node)
        self.step()

    def step(self):
        self.deployment.step(self.now)

    def moves(self):
        """What can happen next without any time passing."""
        lines = [line for node, line in self.lines.items() if node not in self.silent]
        return [partial(self._request, line) for line in lines if line.requests] + [
            partial(self._answer, line) for line in lines if line.answers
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

    def states(self):
        return {request: chain.state for request, chain in self.deployment.chain_states().items()}

    def cause(self, request):
        return self.deployment.chain_states()[request].cause

    def _ports(self, node):
        here = (port for port in PORTS if port[0] == node and port not in self.missing)
        return {port[1]: RealPort(interface(*port), port not in self.down) for port in here}

    def _request(self, line):
        line.requests.popleft()()

    def _answer(self, line):
        line.answers.popleft()(self.now)
        self.step()
