"""Plans with every kind of VNF, several chains and standbys, on the switches and hosts of `site`.

Every switch can have one instance of each type in `VNFS`. A route is written as in `site.setup`. A standby follows its
chain after a `|`, and a split request has a list of routes.
"""

from typing import NamedTuple

from controller.inventory.model import mac_text
from placement.formats import scenario_from_dict
from placement.model.plan import Plan
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution
from tests.controller.support.site import CABLES, HOSTS, LINKS, NODES, host_mac, interface, inventory_of, udp

VNFS = {
    "fw": {},
    "ids": {},
    "state": {"stateful": True},
    "rt": {"mode": "router"},
    "keep": {"mode": "router", "keep_dscp": True},
    "stick": {"mode": "router", "one_armed": True},
    "nat": {"mode": "router", "nat": True},
    "bnat": {"nat": True},
    "proxy": {"mode": "proxy"},
    "tap": {"mode": "tap"},
}
SECOND_CABLE = {("a", 9): ("b", 9), ("b", 9): ("a", 9)}


def arms(instance):
    """The port numbers of an instance such as `fw@a`."""
    vnf = instance.partition("@")[0]
    first = 30 + 2 * list(VNFS).index(vnf)
    return (first,) if vnf in ("stick", "tap") else (first, first + 1)


def arm_mac(node, port):
    return 0x02_00_00_01_00_00 + (int(node, 16) << 8) + port


def mode(instance):
    return VNFS[instance.partition("@")[0]].get("mode", "bridge")


class MixedSetup(NamedTuple):
    """A plan, each request's two hosts, and whether the link from a to b has two cables."""

    plan: Plan
    hosts: dict[str, tuple[str, str]]
    two_cables: bool

    def inventory_data(self, named=False):
        def port(node, number):
            return interface(node, number) if named else number

        def end(host):
            return {"port": port(*HOSTS[host]), "mac": mac_text(host_mac(host))}

        def instance(name):
            macs = [mac_text(arm_mac(name[-1], arm)) for arm in arms(name)]
            routed = {"macs": macs} if mode(name) in ("router", "proxy") else {}
            return {"ports": [port(name[-1], arm) for arm in arms(name)], **routed}

        switches = {node: {"dpid": node, "links": {}} for node in NODES}
        for (here, number), (there, _) in self.cables().items():
            switches[here]["links"].setdefault(there, []).append(port(here, number))
        return {
            "switches": switches,
            "instances": {each.id: instance(each.id) for each in self.plan.instances},
            "endpoints": {name: {"ingress": end(a), "egress": end(b)} for name, (a, b) in self.hosts.items()},
        }

    def inventory(self, named=False):
        return inventory_of(self.inventory_data(named))

    def cables(self):
        return CABLES | SECOND_CABLE if self.two_cables else CABLES

    def chains(self, request):
        """The instances of each of a request's chains and standbys."""
        return [each.instances for chain in self.plan.chains_of.get(request, ()) for each in chain.with_standby]


def mixed_setup(*, two_cables=False, **requests):
    """Each request is a route or a list of routes, perhaps with its other keys. `sizes` gives those of its parts."""
    entries, routes, ids, hosts = [], {}, {}, {}
    for name, given in requests.items():
        texts, keys = given if isinstance(given, tuple) else (given, {})
        keys, texts = dict(keys), [texts] if isinstance(texts, str) else texts
        sizes = keys.pop("sizes", [1] * len(texts))
        parts = []
        for text, size in zip(texts, sizes, strict=True):
            first, *standby = (_route(words.split(), ids) for words in text.split("|"))
            size = size if len(texts) > 1 else None
            parts.append(Route(*first, size=size, standby=Route(*standby[0], size=size) if standby else None))
        source, *words, target = texts[0].split("|")[0].split()
        chain = [word for word in words if word in VNFS]
        entry = {"name": name, "ingress": source[0], "egress": target[0], "chain": chain, "size": sum(sizes)}
        entries.append(entry | {"split": len(texts) > 1} | keys)
        routes[name], hosts[name] = tuple(parts), (source, target)
    scenario = scenario_from_dict(
        {
            "topology": {"nodes": list(NODES), "links": [list(ends) for ends in LINKS]},
            "pop": {"units_per_cpu": 1000, "cpus": len(VNFS)},
            "vnfs": {name: keys for name, keys in VNFS.items() if any(name in entry["chain"] for entry in entries)},
            "requests": entries,
        }
    )
    return MixedSetup(assemble(scenario, "paper", Solution(routes), ids), hosts, two_cables)


def _route(words, ids):
    source, *between, target = words
    segments, keys = [[source[0]]], []
    for word in (*between, target[0]):
        node = segments[-1][-1]
        if word in VNFS:
            keys.append((node, arms(word)[0]))
            ids[keys[-1]] = f"{word}@{node}"
            segments.append([node])
        elif word != node:
            segments[-1].append(word)
    return tuple(keys), tuple(map(tuple, segments))


def random_mixed_setups(rng, count):
    """Plans for the same requests, of which each moves some VNFs, and changes routes, parts and standbys.

    Request number N has the UDP port 5000 + N.
    """
    requests = {}
    for number in range(3):
        types = [rng.choice(list(VNFS)) for _ in range(rng.randint(1, 3))]
        types = [vnf for place, vnf in enumerate(types) if vnf not in ("nat", "bnat") or vnf not in types[:place]]
        # A proxy serves one chain, so the first request alone has one.
        types = [vnf for vnf in types if vnf != "proxy"] + ["proxy"] * (number == 0 and rng.random() < 0.3) or ["rt"]
        rng.shuffle(types)
        requests[f"r{number}"] = (rng.choice(("a1", "a2", "b1")), types, rng.choice(("c1", "d1")), 5000 + number)
    two_cables, chosen, setups = rng.random() < 0.5, {}, []
    for _ in range(count):
        for name, (source, types, target, port) in requests.items():
            if name not in chosen or rng.random() < 0.7:
                parts = _random_parts(rng, source, types, target)
                chosen[name] = parts, udp(port, sizes=[rng.randint(1, 4) for _ in parts])
        setups.append(mixed_setup(two_cables=two_cables, **chosen))
    return setups


def _random_parts(rng, source, types, target):
    def route(pops):
        words, node = [source], source[0]
        for word, goal in (*((vnf, rng.choice(pops)) for vnf in types), (target, target[0])):
            while node != goal:
                node = rng.choice([ends.replace(node, "") for ends in LINKS if node in ends])
                words.append(node)
            words.append(word)
        return " ".join(words)

    parts = []
    for _ in range(1 if "proxy" in types else rng.choice((1, 1, 2, 3))):
        pops = rng.sample(NODES, len(NODES))
        parts.append(route(pops[:2]) + (f" | {route(pops[2:])}" if rng.random() < 0.4 else ""))
    return parts
