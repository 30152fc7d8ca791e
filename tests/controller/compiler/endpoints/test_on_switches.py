"""Real frames and real hosts on Open vSwitch, at endpoints that have VLANs, LANs and other traffic."""

import re
import shutil
import socket
from itertools import product

import pytest

from controller import compile_rules
from controller.compiler import carrier
from controller.compiler.endpoints.frames import PROXY_MAC
from controller.rules.rule import HOSTS as HOSTS_TABLE
from emulation.lab.programs import FOLDER, LabError, set_sysctls, start, wait_until
from tests.controller.support.hosts import Lan, Namespace
from tests.controller.support.rig import PATIENCE, PrintedRules, running, switch_entry
from tests.controller.support.shared_site import (
    BROADCAST,
    DROPPED,
    PASSED,
    Delivery,
    Sent,
    Wire,
    add_flooding,
    needs_no_controller,
    shared_setup,
    simulate,
)
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import INSTANCES, TCP, UDP, Packet, host_mac, udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

LAN = {"lan": True}
ADDRESSES = (("10.1.0.1", "10.2.0.1"), ("fd01::1", "fd02::1"))


def tcp(port, **keys):
    return {"match": {"protocol": "tcp", "dst_port": port}, **keys}


SHARED = shared_setup(
    "ac",
    web=("a1 fw c1", tcp([80, "8000-8003"]), {"vlan": 100, "lan": True}, {"vlan": 300}),
    ssh=("c1 ids a1", tcp(22), {"vlan": 300}, {"vlan": 100, "lan": True}),
    sip=("a1 b nat b1", udp(80, priority=1), {"vlan": "untagged"}, {"vlan": 100}),
    rest=("a1 ids b1", {"fragments": True}, {"vlan": "untagged"}, {"vlan": 100, "lan": True}),
    steady="d1 d2",
)


@pytest.mark.kernel
@isolated
def test_printed_rules_translate_vlans_learn_hosts_take_fragments_and_pass_other_traffic():
    rig = PrintedRules(SHARED)
    rig.ovs.ofctl("add-flow", "br-a", "priority=1,actions=normal")
    rig.ovs.purge_cached_flows()
    wire = Wire(rig)
    for near, far in ADDRESSES:
        frames = [
            Sent(Packet("a1", near, far, TCP, 4000, 80), 100),
            Sent(Packet("a1", near, far, TCP, 4000, 81), 100),
            Sent(Packet("a1", near, far, fragment="first")),
            Sent(Packet("a1", near, far, dst_port=80)),
        ]
        there = [
            Delivery(("fw@a",), "c1", 300),
            PASSED,
            Delivery(("ids@a",), "b1", 100),
            Delivery(("nat@b",), "b1", 100),
        ]
        assert wire.outcomes(frames) == there
        rig.ovs.purge_cached_flows()
        reply = wire.send(Sent(Packet("c1", far, near, TCP, 80, 4000), 300))
        wire.finish()
        place, vlan, data = wire.seen[reply][-1]
        assert (place, vlan, int.from_bytes(data[:6])) == (("a", 21), 100, host_mac("a1"))


@isolated
def test_vlans_fragments_errors_and_other_traffic_end_as_planned_and_simulated():
    frames = [
        frame
        for (host, vlan, way), addresses, (protocol, *ports) in product(
            (("a1", 0, 1), ("a1", 100, 1), ("a1", 200, 1), ("c1", 300, -1), ("b1", 100, -1), ("b1", 0, -1)),
            ADDRESSES,
            ((TCP, 4000, 8003), (TCP, 22, 4000), (TCP, 22, 80), (UDP, 4000, 80), (UDP, 4000, 81)),
        )
        for packet in [Packet(host, *addresses[::way], protocol, *ports[::way])]
        for frame in (Sent(packet, vlan), Sent(packet, vlan, error=True), Sent(packet._replace(fragment="later"), vlan))
    ]
    simulation = Simulation(SHARED).settle()
    add_flooding(simulation, SHARED.passing)
    with running(SHARED, named=True) as rig:
        for node in SHARED.passing:
            rig.ovs.ofctl("add-flow", f"br-{node}", "priority=1,actions=normal")
        rig.ovs.purge_cached_flows()
        wire = Wire(rig)
        outcomes = wire.outcomes(frames)
        for sent, outcome in zip(frames, outcomes, strict=True):
            assert outcome == simulate(simulation, sent), sent
            assert outcome in SHARED.allowed(sent), sent
        assert {PASSED, DROPPED, Delivery(("fw@a",), "c1", 300), Delivery(("nat@b",), "a1", 0)} < set(outcomes)

        tags = [carrier.tag(int(rig.cookie("web"), 16), position) for position in range(3)]
        forged = [Sent(Packet(host, dst_mac=tag), 200) for host in ("a1", "a2", "c2") for tag in tags]
        forged += [Sent(Packet("a1"), src_mac=tag) for tag in tags]
        assert set(wire.outcomes(forged)) == {DROPPED}

        # Hosts take a tag with the id 0 for no tag, so neither one nor several may get a packet past its chain.
        hidden = [Sent(Packet("a1", dst_port=80), more_tags=count) for count in (1, 3)]
        assert wire.outcomes(hidden) == [Delivery(("nat@b",), "b1", 100), DROPPED]

        status = rig.wait(lambda status: status["in_force"])
        assert [switch["problems"] for switch in status["switches"]] == [[]] * 4
        assert "changed from outside" not in rig.log()
        assert "tcp packets from port 22 to port 80,8000-8003 match both request 'web' and the replies" in rig.log()
        assert "IP fragments that could belong to 'web' and 'ssh' are dropped" in rig.log()

        ours = {node: set(filter(needs_no_controller, rules)) for node, rules in rig.tables().items()}
        rig.controller.kill()
        errors = [Sent(Packet("a1", *pair, UDP, 4000, 80), error=True) for pair in ADDRESSES]
        by_own_headers = [Delivery(("ids@a",), "b1", 100)] * len(errors)
        assert wait_until(lambda: wire.outcomes(errors, controlled=False) == by_own_headers, PATIENCE)
        for node, lines in compile_rules(SHARED.plan, SHARED.inventory(named=True)).items():
            rig.ovs.ofctl("del-flows", f"br-{node}")
            rig.ovs.ofctl("add-flows", f"br-{node}", "-", stdin="\n".join(lines))
        assert rig.tables() == ours


@isolated
def test_a_retired_instance_stays_closed_and_no_vnf_sees_a_tag_as_a_source():
    with running(shared_setup(web="a1 fw ids c1")) as rig:
        rig.ovs.ofctl("add-flow", "br-a", "priority=1,actions=normal")
        rig.reload(shared_setup(web="a1 ids c1"))
        rig.settle()
        wire = Wire(rig)
        tag, listed = carrier.tag(int(rig.cookie("web"), 16), 1), host_mac("a1")
        broadcast = wire.send(Sent(Packet("a2", dst_mac=BROADCAST)))
        sources = [wire.send(Sent(Packet("a1", *pair), src_mac=mac)) for mac in (tag, listed) for pair in ADDRESSES]
        wire.finish()
        at_firewall = [place for place, _, _ in wire.seen[broadcast] if INSTANCES.get(place, "-")[0] == "fw@a"]
        assert sorted(at_firewall) == [("a", 11), ("a", 12)]
        seen = [{int.from_bytes(data[6:12]) for _, _, data in wire.seen[number]} for number in sources]
        assert seen == [{PROXY_MAC}] * 2 + [{listed}] * 2


@isolated
def test_too_big_errors_follow_their_own_request_and_a_changed_mac_is_named(python):
    plan = shared_setup(web=("a1 fw c1", tcp(443, priority=1), {}, {}), rest=("a1 ids c1", {}, {}, {}), steady="d1 d2")
    with running(plan, python=python) as rig:
        client = Namespace("client").plug("a1").configure("10.0.0.1/24", "fd00::1/64")
        router, server = Namespace("router").plug("c1").configure("10.0.0.2/24", "fd00::2/64"), Namespace("server")
        router.ip(f"link add eth1 mtu 1400 type veth peer name eth0 netns {server.pid}")
        router.configure("10.2.0.2/24", "fd02::2/64", interface="eth1")
        server.configure("10.2.0.1/24", "fd02::1/64")
        with router.inside():
            set_sysctls({"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1, "ipv4/conf/eth0/arp_notify": 1})
        client.ip("route add default via 10.0.0.2", "route add ::/0 via fd00::2")
        server.ip("route add default via 10.2.0.2", "route add ::/0 via fd02::2")
        for host in (client, router, server):
            host.wait_for_addresses()
        rig.traffic.eating.add("ids@a")  # the other request on these ports, whose match fits every ICMP packet
        for address in ("10.2.0.1", "fd02::1"):
            assert client.transfer(server, address, 443, 10_000) == 10_000
            assert "mtu 1400" in client.run("ip", "route", "get", address)

        assert switch_entry(rig.wait(bool), "c")["problems"] == []
        router.ip("link set eth0 address 02:00:00:00:00:22")
        named = "has the MAC 02:00:00:00:00:22, but the packets of request 'web' are sent to 02:00:00:00:00:c1"
        rig.wait(lambda status: any(named in problem for problem in switch_entry(status, "c")["problems"]))
        rig.wait(lambda status: status["chains"][0]["state"] == "lossy" and named in status["chains"][0]["cause"])


@pytest.mark.skipif(not shutil.which("busybox"), reason="BusyBox is not installed: `make test` does that")
@isolated
def test_the_hosts_of_two_lans_reach_each_other_and_get_leases():
    with running(shared_setup(lans=("a1 fw b ids c1", {}, LAN, LAN), steady="d1 d2")) as rig:
        near, far = Lan("a1"), Lan("c1")
        one, other, server = (
            lan.add_host(f"h{number}", f"10.0.0.{number}/24", f"fd00::{number}/64")
            for number, lan in enumerate((near, near, far), start=1)
        )
        for host in (one, other, server):
            host.wait_for_addresses()

        def connect_all():
            for client, address in product((one, other), ("10.0.0.3", "fd00::3")):
                assert client.transfer(server, address, 80) == 1

        connect_all()
        for table in ("a", "c"):  # as after a restart of the switch, while the hosts' caches are still warm
            rig.ovs.ofctl("del-flows", f"br-{table}", f"table={HOSTS_TABLE},cookie={0xC57D << 48:#x}/{0xFFFF << 48:#x}")
        rig.ovs.purge_cached_flows()
        connect_all()
        rig.controller.kill()
        with server.inside():
            set_sysctls({"ipv4/conf/eth0/arp_notify": 1, "ipv6/conf/eth0/ndisc_notify": 1})
        server.ip("link set eth0 address 02:00:00:00:00:33")
        connect_all()

        # This server first asks by ARP whether an address is free.
        (FOLDER / "leases").touch()
        settings = ("start 10.0.0.100", "end 10.0.0.101", "interface eth0", f"lease_file {FOLDER}/leases")
        (FOLDER / "dhcp.conf").write_text("\n".join((*settings, f"pidfile {FOLDER}/dhcp.pid", "")))
        with server.inside():
            start("dhcp", ["busybox", "udhcpd", "-f", "-a", "200", str(FOLDER / "dhcp.conf")])
        near.add_host("new").run("busybox", "udhcpc", "-i", "eth0", "-fnq", "-t", "60", "-T", "1", "-s", "/bin/true")

        rig.traffic.eating.add("fw@a")
        one.run("ip", "neighbour", "flush", "all")
        for address in ("10.0.0.2", "fd00::2"):
            one.ping(address)
        with pytest.raises(LabError):
            one.run("ping", "-c", "1", "-W", "0.5", "10.0.0.3")


@isolated
def test_a_routed_lan_and_two_subnets_behind_one_port():
    def between(src, dst):
        return {"match": {"src": src, "dst": dst}}

    routed = {"lan": True, "gateway": ["10.1.0.254", "10.2.0.254", "fd01::fe", "fd02::fe"]}
    plan = shared_setup(
        four=("a1 fw a1", between("10.1.0.0/24", "10.2.0.0/24"), routed, routed),
        six=("a1 fw a1", between("fd01::/64", "fd02::/64"), routed, routed),
        listed=(
            "b1 ids b1",
            between("10.1.0.0/24", "10.2.0.0/24"),
            {"mac": "02:00:00:00:01:01"},
            {"mac": "02:00:00:00:02:01"},
        ),
        steady="d1 d2",
    )
    with running(plan) as rig:

        def add_host(lan, subnet, number):
            addresses = (f"10.{subnet}.0.{number}/24", f"fd0{subnet}::{number}/64")
            host = lan.add_host(f"h{subnet}{number}", *addresses, mac=2 << 40 | subnet << 8 | number)
            host.ip(f"route add default via 10.{subnet}.0.254", f"route add ::/0 via fd0{subnet}::fe")
            return host

        lan, listed = Lan("a1"), Lan("b1")
        client, neighbour, server = add_host(lan, 1, 1), add_host(lan, 1, 2), add_host(lan, 2, 1)
        pair = add_host(listed, 1, 1), add_host(listed, 2, 1)
        for host in (client, neighbour, server):
            host.wait_for_addresses()
        for address in ("10.2.0.1", "fd02::1"):  # the server has not sent from these yet, so it must be asked
            assert client.transfer(server, address, 80, 10_000) == 10_000
        for address in ("10.1.0.2", "fd01::2"):
            client.ping(address)
            assert "02:00:00:00:01:02" in client.run("ip", "neighbour", "show", address)
        assert pair[0].transfer(pair[1], "10.2.0.1", 80, 10_000) == 10_000
        with client.inside():
            unanswered = socket.socket()
        with unanswered:
            unanswered.setblocking(False)
            unanswered.connect_ex(("10.2.0.99", 80))
            named = "no host on the LAN at port 21 answers for 10.2.0.99"
            rig.wait(lambda status: any(named in problem for problem in switch_entry(status, "a")["problems"]))
            four, six, *_ = rig.wait(bool)["chains"]
            assert (four["state"], named in four["cause"], named in (six["cause"] or "")) == ("lossy", True, False)
        for switch in (lan, listed):  # neither has learned a host on its uplink
            assert re.findall(r"02:00:00:00:0[12]:0\d dev eth0", switch.run("bridge", "fdb")) == []
        rig.wait(lambda status: all(chain["forward"]["stages"][0]["out"] for chain in status["chains"][:3]))
