"""Random plans with VLANs, LANs, fragments and other traffic: each frame ends as its plan says, during updates too."""

from itertools import product
from random import Random

import pytest

from controller import compile_rules
from controller.compiler import carrier
from placement import InputError
from tests.controller.support.shared_site import DROPPED, PASSED, Sent, add_flooding, shared_setup, simulate
from tests.controller.support.simulator import DRAIN, Simulation
from tests.controller.support.site import TCP, UDP, Packet

ROUTES = ("a1 fw b ids c1", "a1 ids c1", "a1 d nat c1", "c1 fw a1", "a1 b fw b1", "b1 nat c1", "a1 fw a1")
MATCHES = (
    {},
    {"protocol": "udp"},
    {"protocol": "udp", "dst_port": [53, "59-60"]},
    {"protocol": "tcp", "dst_port": 53},
    {"protocol": "tcp", "dst_port": 60},
    {"src": "10.1.0.0/24"},
    {"src": "10.3.0.0/24", "protocol": "tcp"},
    {"src": "fd01::/64", "dst": "fd02::/64"},
)
ENDS = ({}, {}, {"lan": True}, {"vlan": 10}, {"vlan": 20, "lan": True}, {"vlan": "untagged"})
ADDRESSES = (("10.1.0.1", "10.2.0.1"), ("10.3.0.1", "10.2.0.1"), ("fd01::1", "fd02::1"))
PORTS = ((4000, 53), (4000, 54), (4000, 60), (53, 60))
FRAMES = [
    frame
    for host, vlan, addresses, protocol, ports, way in product(
        ("a1", "b1", "c1"), (0, 10, 20), ADDRESSES, (TCP, UDP), PORTS, (1, -1)
    )
    for packet in [Packet(host, *addresses[::way], protocol, *ports[::way])]
    for frame in (
        Sent(packet, vlan),
        Sent(packet, vlan, error=True),
        *(Sent(packet._replace(fragment=part), vlan) for part in ("first", "later")),
    )
]


def random_setup(rng, passing):
    while True:
        requests = {
            name: (
                rng.choice(ROUTES),
                {"match": rng.choice(MATCHES), "priority": rng.randint(0, 3), "fragments": rng.random() < 0.3},
                *rng.choices(ENDS, k=2),
            )
            for name in "pqrs"[: rng.randint(1, 4)]
        }
        candidate = shared_setup(passing, **requests)
        try:
            compile_rules(candidate.plan, candidate.inventory())
        except InputError:
            continue
        return candidate


def simulation(given):
    site = Simulation(given, named=True).settle()
    add_flooding(site, given.passing)
    return site


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_each_frame_takes_its_requests_chain_or_none(seed):
    rng, outcomes = Random(seed), set()
    for passing in ("", "a", "abc"):
        site = simulation(given := random_setup(rng, passing))
        for sent in rng.sample(FRAMES, 500):
            outcomes.add(outcome := simulate(site, sent))
            assert outcome in given.allowed(sent), (sent, given.plan.scenario.requests, given.ends)
    assert {PASSED, DROPPED} < outcomes


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_an_update_loses_neither_the_requests_frames_nor_the_operators(seed):
    rng = Random(seed)
    site = simulation(old := random_setup(rng, "abc"))
    for _ in range(3):
        site.load(new := random_setup(rng, "abc"))
        seen = None
        while site.deployment.state != "in force":
            rng.choice(site.moves() or [lambda: site.pass_time(DRAIN)])()
            if rng.random() < 0.2 and (rules := site.rules()) != seen:
                seen = rules
                # An error that goes by way of the controller is looked up in the rules that it last confirmed.
                for sent in rng.sample([sent for sent in FRAMES if not sent.error], 12):
                    either = old.allowed(sent) | new.allowed(sent)
                    if old.allowed(sent) != new.allowed(sent) and not old.is_endpoint(sent.packet.host):
                        either.add(DROPPED)  # a new port's requests are dropped until their chains are ready
                    assert simulate(site, sent) in either, sent
        old = new
    assert site.deployment.program.rules == Simulation(new, named=True).deployment.program.rules


def test_the_operators_rules_put_no_frame_into_a_chain_and_take_none_out():
    site = simulation(shared_setup("abc", web=("a1 fw b ids c1", {"match": {"protocol": "udp", "dst_port": 5000}})))
    lanes = list(site.deployment.program.all_lanes())
    for lane, position, host in product(lanes, range(4), ("a1", "a2", "b1", "c2")):
        tag = carrier.tag(lane.cookie, position)
        for forged in (Sent(Packet(host, dst_port=1, dst_mac=tag)), Sent(Packet(host, dst_port=1), src_mac=tag)):
            assert simulate(site, forged) == DROPPED
    assert simulate(site, Sent(Packet("a1", dst_port=1))) == PASSED

    tables = site.tables["b"]
    tables.edit(remove=[rule for rule in tables.rules if rule.cookie == lanes[0].cookie])
    assert simulate(site, Sent(Packet("a1"))) == DROPPED
