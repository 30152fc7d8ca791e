"""What real Open vSwitch does with the rules, and with ordinary hosts."""

import struct
from random import Random

import pytest

from controller import compile_rules
from controller.compiler import carrier
from emulation.lab.programs import wait_until
from tests.controller.support.hosts import Namespace
from tests.controller.support.random_plans import PACKETS, random_setups
from tests.controller.support.rig import PATIENCE, running
from tests.controller.support.shared_site import needs_no_controller
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import HOSTS, SCTP, TCP, UDP, Packet, host_mac, setup, udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

MIXED = setup(
    range=("a1 fw b ids c1", udp("8000-8099", priority=2)),
    six=("a1 nat d nat c2", {"match": {"dst": "fd02::/64", "protocol": "tcp", "dst_port": 443}, "priority": 1}),
    sctp=("a1 ids c1", {"match": {"src": "10.1.0.0/16", "protocol": "sctp", "src_port": "1-4000"}, "priority": 1}),
    rest=("a1 b a fw ids fw c1", {"symmetric": False}),
    direct=("b1 b2", {"match": {"src": "10.1.0.0/24", "protocol": "udp"}}),
)
EDGES = [
    packet._replace(fragment=fragment)
    for source, target in (("a1", "c1"), ("a1", "c2"), ("b1", "b2"))
    for src, dst in (
        ("10.1.0.255", "10.2.0.1"),
        ("10.1.1.0", "10.2.0.1"),
        ("fd01::1", "fd02::1"),
        ("fd01::1", "fd03::"),
    )
    for protocol, port in ((UDP, 7999), (UDP, 8000), (UDP, 8099), (UDP, 8100), (TCP, 443), (SCTP, 8000))
    for packet in (Packet(source, src, dst, protocol, 4000, port), Packet(target, dst, src, protocol, port, 4000))
    for fragment in (None, "first", "later")
]


def assert_as_planned_and_simulated(rig, packets):
    simulation = Simulation(rig.setup).settle()
    for trip in rig.traffic.try_all(packets):
        flight = simulation.send(trip.packet)
        assert (trip.fates, trip.path) == ([flight.fate] if flight.fate else [], flight.path), trip.packet
        assert flight.fate == rig.setup.expected(trip.packet) or (trip.packet.fragment and not flight.fate)


@isolated
def test_the_simulator_and_the_switches_agree_on_every_packet():
    with running(MIXED) as rig:
        assert_as_planned_and_simulated(rig, EDGES)
        for plan in random_setups(Random(0), 2):
            rig.reload(plan)
            rig.settle()
            assert_as_planned_and_simulated(rig, PACKETS)
        assert rig.traffic.strays == []


@isolated
def test_the_printed_rules_are_the_installed_ones_and_a_forged_tag_gains_nothing():
    with running(MIXED, named=True) as rig:
        lanes = [int(rig.cookie(name, way), 16) for name in ("range", "rest") for way in ("forward", "reply")]
        installed = rig.tables()
        rig.controller.kill()
        for node, lines in compile_rules(MIXED.plan, MIXED.inventory(named=True)).items():
            rig.ovs.ofctl("del-flows", f"br-{node}")
            rig.ovs.ofctl("add-flows", f"br-{node}", "-", stdin="\n".join(lines))
        assert rig.tables() == {node: set(filter(needs_no_controller, rules)) for node, rules in installed.items()}
        rig.traffic.wait_for(*rig.traffic.steady)

        forged = [carrier.write_tag(lane, position).value for lane in lanes for position in range(4)]
        trips = rig.traffic.try_all([Packet(host, dst_port=8000, dst_mac=mac) for host in HOSTS for mac in forged])
        for mac in (*forged, (1 << 48) - 1):
            rig.traffic.transmit(
                HOSTS["a1"], struct.pack("!6s6sH46x", mac.to_bytes(6), host_mac("a1").to_bytes(6), 0x88B5)
            )
        rig.traffic.wait_for(*rig.traffic.steady)
        for trip in trips:
            fate = MIXED.expected(trip.packet)
            assert (trip.fates, trip.instances) == (([fate], list(fate.instances)) if fate else ([], []))
            assert fate or len(trip.path) == 1
        assert rig.traffic.strays == []


@isolated
def test_ordinary_hosts_find_each_other_with_or_without_the_controller_and_nothing_floods(python):
    plan = setup(hosts="a1 fw b nat c1", other="d1 d2")
    with running(plan, python=python) as rig:
        rig.traffic.steady = {"other": plan.packets()["other"]}
        client, server = (
            Namespace(name).plug(name).configure(f"10.0.0.{number}/24", f"fd00::{number}/64")
            for number, name in enumerate(("a1", "c1"), start=1)
        )
        for host in (client, server):
            host.wait_for_addresses()

        def ping():
            for address in ("10.0.0.2", "fd00::2"):
                client.run("ping", "-c", "1", "-w", str(PATIENCE), address)
                client.run("ping", "-c", "1", "-w", str(PATIENCE), "-s", "4000", address)  # in fragments

        ping()
        assert wait_until(lambda: "REACHABLE" in client.run("ip", "neighbour", "show", "fd00::2"), PATIENCE)
        rig.controller.kill()
        for host in (client, server):
            host.run("ip", "neighbour", "flush", "all")
        ping()

        assert {place for place, _ in rig.traffic.strays} == {
            *(("a", 11), ("b", 1), ("b", 15), ("c", 2)),
            *(("b", 3), ("a", 2), ("a", 12)),
        }
        for _, frame in rig.traffic.strays:
            is_discovery = frame[12:14] == b"\x86\xdd" and frame[20] == 58 and frame[54] in (135, 136)
            assert frame[12:14] != b"\x08\x06"
            assert not is_discovery
