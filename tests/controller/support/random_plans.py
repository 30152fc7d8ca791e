"""Random plans for the site, and packets that try every edge of their matches."""

from itertools import product

from controller import compile_rules
from placement import InputError
from tests.controller.support.site import ARMS, HOSTS, LINKS, TCP, UDP, Packet, setup

_MATCHES = (
    {},
    {"protocol": "udp"},
    {"protocol": "udp", "dst_port": 53},
    {"protocol": "udp", "dst_port": "50-59"},
    {"protocol": "tcp", "dst_port": 53},
    {"src": "10.1.0.0/24"},
    {"src": "10.1.0.0/16", "dst": "10.2.0.0/24", "protocol": "udp"},
    {"dst": "fd02::/64"},
    {"dst": "fd02::/64", "protocol": "udp"},
)
_SOURCES, _TARGETS = ("a1", "a2", "b1"), ("c1", "a2", "d1")
_ADDRESSES = (("10.1.0.1", "10.2.0.1"), ("10.1.1.1", "10.2.0.1"), ("10.3.0.1", "10.4.0.1"), ("fd01::1", "fd02::1"))
_KINDS = ((UDP, 53), (UDP, 59), (UDP, 60), (TCP, 53))

PACKETS = [
    packet
    for (src, dst), (protocol, port) in product(_ADDRESSES, _KINDS)
    for packet in (
        *(Packet(host, src, dst, protocol, 4000, port) for host in _SOURCES),
        *(Packet(host, dst, src, protocol, port, 4000) for host in _TARGETS),
    )
]
PACKETS += [packet._replace(fragment=part) for packet in PACKETS if 53 in packet for part in ("first", "later")]


def random_setups(rng, count):
    """Plans that each keep some requests of the one before, and move, alter, add or drop the others."""
    requests, setups = {}, []
    while len(setups) < count:
        changed = dict(requests)
        for name in rng.sample("pqrst", rng.randint(1, 5) if requests else 4):
            route, keys = _random_request(rng)
            roll = rng.random()
            if name in changed and roll < 0.5:
                before = changed[name][0].split()
                changed[name] = _random_route(rng, before[0], before[-1]), changed[name][1]
            elif name in changed and roll < 0.6:
                changed[name] = changed[name][0], keys
            elif name in changed and roll < 0.75 and len(changed) > 1:
                del changed[name]
            else:
                changed[name] = route, keys
        candidate = setup(**changed)
        try:
            compile_rules(candidate.plan, candidate.inventory())
        except InputError:
            continue
        requests = changed
        setups.append(candidate)
    return setups


def _random_request(rng):
    route = _random_route(rng, rng.choice(_SOURCES), rng.choice(_TARGETS))
    return route, {
        "match": rng.choice(_MATCHES),
        "priority": rng.randint(0, 6),
        "symmetric": rng.random() < 0.8,
    }


def _random_route(rng, source, target):
    words, node = [source], HOSTS[source][0]
    length = rng.randint(1, 6)
    while len(words) < length or node != HOSTS[target][0]:
        if len(words) < length and rng.random() < 0.6:
            words.append(rng.choice(list(ARMS)))
        else:
            node = rng.choice([ends.replace(node, "") for ends in LINKS if node in ends])
            words.append(node)
    return " ".join((*words, target))
