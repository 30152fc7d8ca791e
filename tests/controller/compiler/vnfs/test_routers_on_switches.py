"""Linux routers, taps, rejecting firewalls and links of two cables, with real packets of both IP versions."""

import errno
import socket
from pathlib import Path

import pytest

from emulation.lab.programs import LabError
from tests.controller.support.linux_network import FAMILIES, address, outside_address
from tests.controller.support.linux_site import LinuxSite, echoes
from tests.controller.support.mixed_site import arms, mixed_setup
from tests.controller.support.site import interface, udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

OTHERS = {
    "shared": ("a1 rt ids c1", udp(5001, priority=1)),
    "kept": ("a2 keep fw keep c2", {}),
    "stick": ("a1 stick tap b stick c1", udp(5002, priority=1)),
}
TWICE = mixed_setup(twice=("a1 fw rt ids rt c1", {"fragments": True}), **OTHERS)
MOVED = mixed_setup(twice=("a1 fw rt b ids a rt c1", {"fragments": True}), **OTHERS)
REJECT = "tcp dport 23 reject with tcp reset; tcp dport 24 reject with icmpx admin-prohibited;"


def passed(instance):
    """The frames that an instance has sent back to its switch."""
    counters = (f"/sys/class/net/{interface(instance[-1], arm)}/statistics/rx_packets" for arm in arms(instance))
    return sum(int(Path(counter).read_text()) for counter in counters)


def refusal(site, request, family, port):
    with pytest.raises(OSError) as caught:  # noqa: PT011 (the error is returned)
        site.connect(request, family, port)
    return caught.value.errno


@isolated
def test_routers_keep_every_packet_on_its_chain(python):
    site = LinuxSite(TWICE, MOVED, python=python)
    flows = {(name, family): site.flow(name, family) for name in TWICE.hosts for family in FAMILIES}
    for flow in flows.values():
        site.answered(flow)

    # With a queue in the router, one flow's first and second visits are mixed up in it.
    for router in ("rt@a", "keep@a"):
        site.run(
            router,
            *["tc", "qdisc", "add", "dev", "eth1", "root", "tbf", "rate", "4mbit", "burst", "2000", "limit", "1000000"],
        )
    for (name, _), flow in flows.items():
        burst = [site.send(flow, dscp=dscp) for dscp in range(64)]
        assert site.lost(burst) == []
        assert [trip.dscp for trip in burst] == (list(range(64)) if name == "kept" else [0] * 64)
    for family in FAMILIES:
        site.answered(flows["twice", family], size=4000)
        assert echoes(site.connect("twice", family))
        assert echoes(site.connect("kept", family))

    with site.traffic(*flows.values(), every=0.03) as trips:
        site.reload(MOVED)
        site.settle()
        site.controller.kill()
        site.controller.start()
        site.settle()
    assert site.lost(trips) == []
    assert site.answered(flows["twice", 6]).there == ["fw@a", "rt@a", "ids@b", "rt@a"]

    # Open vSwitch cannot write the DSCP of these packets, so they must not get to the router at all.
    raw = site.socket("a1", 4, socket.SOCK_RAW, socket.IPPROTO_RAW)
    ends = b"".join(socket.inet_aton(address(host, 4)) for host in ("a1", "c1"))
    site.nft("rt@a", "table ip zero { chain c { type filter hook prerouting priority 0; ip protocol 0 counter; }; }")
    for dscp in range(64):
        raw.sendto(bytes((0x45, dscp << 2, 0, 0, 0, 0, 0, 0, 64, 0, 0, 0)) + ends + bytes(8), (address("c1", 4), 0))
    site.answered(flows["twice", 4])
    assert "counter packets 0 " in site.run("rt@a", "nft", "list", "table", "ip", "zero")
    assert site.wrong(TWICE, MOVED) == {}

    # A router that re-marks to a standard class loses the packets.
    remark = "ip dscp set ef; ip6 dscp set 0;"
    site.nft("rt@a", f"table inet remark {{ chain c {{ type filter hook forward priority 0; {remark} }}; }}")
    remarked = [site.send(flows["twice", family]) for family in FAMILIES]
    for family in FAMILIES:
        site.answered(flows["stick", family])
    assert [trip.source for trip in remarked] == [None, None]

    # A tap that has died stops nothing.
    site.set_port("a", *arms("tap@a"), up=False)
    status = site.status(lambda status: "tap@a" in str(status["switches"]))
    assert status["chains"][3]["state"] not in ("down", "pending")
    assert site.answered(flows["stick", 4]).there == ["stick@a", "stick@b"]


@isolated
def test_what_a_vnf_originates_goes_back_through_the_stages_before_it():
    keeping, marking = (mixed_setup(bridged="a1 ids b fw c1", routed=f"a2 ids b {each} c2") for each in ("keep", "rt"))
    site = LinuxSite(keeping, marking)

    def reject(instance, family, hook):
        site.nft(instance, f"table {family} refuse {{ chain c {{ type filter hook {hook} priority 0; {REJECT} }}; }}")

    def check(request):
        for family in FAMILIES:
            site.answered(site.flow(request, family))
            for port, errors in ((23, [errno.ECONNREFUSED]), (24, [errno.EHOSTUNREACH, errno.EACCES])):
                before = passed("ids@a")
                assert refusal(site, request, family, port) in errors
                assert passed("ids@a") >= before + 2

    try:
        reject("fw@b", "netdev", "ingress device eth0")
    except LabError:  # a kernel has `reject` for bridges in one of two families of tables
        reject("fw@b", "bridge", "prerouting")
    for router in ("rt@b", "keep@b"):
        reject(router, "inet", "forward")
    check("bridged")
    check("routed")
    site.reload(marking)
    site.settle()
    check("routed")

    # A router's error about a packet that is too large lets the sender find the path's MTU.
    for family in FAMILIES:
        next_hop = outside_address("rt@b", family)[:-1] + "1"
        site.run("rt@b", "ip", "route", "add", address("c2", family), "via", next_hop, "mtu", "lock", "1400")
        assert echoes(site.connect("routed", family))


@isolated
def test_two_cables_share_the_flows_and_either_can_fail_without_the_controller():
    site = LinuxSite(mixed_setup(web="a1 b fw c1", back="a2 b a d1", two_cables=True))
    flows = [site.flow(name, family) for name in ("web", "back") for family in FAMILIES for _ in range(20)]

    def sent(port):
        return int(Path(f"/sys/class/net/{interface('a', port)}/statistics/tx_packets").read_text())

    for flow in flows:
        site.answered(flow)
    assert min(sent(2), sent(9)) >= 20

    site.set_port("a", 2, up=False)
    status = site.status(lambda status: "is down" in str(status["switches"]))
    assert [chain["forward"]["path"] for chain in status["chains"]] == [["a", "b", "c"], ["a", "b", "a", "d"]]
    site.controller.kill()
    for flow in flows:
        site.answered(flow)
    site.set_port("a", 2, up=True)
    site.set_port("a", 9, up=False)
    for flow in flows:
        site.answered(flow)
    assert site.wrong() == {}
