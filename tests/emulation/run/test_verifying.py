"""The verdict on real switches: it passes what is right, and catches each kind of fault."""

import re

import pytest

from emulation.lab.capture import Capture
from emulation.lab.isolation import run_isolated
from emulation.lab.layout import lay_out
from emulation.lab.programs import LabError, ip, run
from emulation.lab.steered import SteeredLab
from emulation.run import verifying
from tests.emulation.isolated import isolated
from tests.emulation.plans import triangle

pytestmark = pytest.mark.lab

RIGHT = "a b fw.1 ids.1 c"
MISSTEERED = {
    "skipped": "a b ids.1 c",
    "swapped": "a b ids.1 fw.1 c",
    "wrong instance": "a b fw.2 ids.1 c",
    "detour": "a c b fw.1 ids.1 c",
}


def deploy(plan, layout=None):
    lab = SteeredLab(plan, layout or lay_out(plan))
    assert lab.install_rules()
    return lab


def verify(lab, plan):
    return {chain.request: chain for chain, _ in verifying.verify(lab, plan)}


def overrule(lab, port, rule):
    """Put a rule for what arrives on a port ahead of the controller's."""
    switch, where = lab.layout.switches[port.node].name, f"table=0,in_port={port.number}"
    lowered = re.sub(r"priority=\d+", "priority=1", lab.ovs.ofctl("--no-stats", "dump-flows", switch, where))
    lab.ovs.ofctl("del-flows", switch, where)
    lab.ovs.ofctl("add-flows", switch, "-", stdin=f"{lowered}\n{where},priority=2,{rule}\n")


def tamper(device, rule):
    """Put an nftables rule on the frames that arrive at an interface of the current namespace."""
    hook = f'type filter hook ingress device "{device}" priority 0'
    run("nft", "-f", "-", stdin=f"table netdev t {{\n chain {device} {{\n {hook}\n {rule}\n }}\n}}\n")


@pytest.fixture(scope="module")
def caught():
    """One lab in which every request but one has a fault of its own, judged against the plan without them."""
    tampered = ("dead", "doubled", "corrupted", "leaked", "small", "bulk", "lossy", "shortcut")
    own_vnf = {name: (f"a b {name}.1 c", {}) for name in tampered}
    udp, some = {"match": {"protocol": "udp"}}, {"match": {"src": "192.0.2.0/24"}}
    web = {"match": {"protocol": "tcp", "dst_port": "80-89"}}
    same = {"sound": (RIGHT, {}), **own_vnf}
    plan = triangle(
        same
        | dict.fromkeys([*MISSTEERED, "bare replies"], (RIGHT, {}))
        | dict.fromkeys(["wide", "narrow"], (RIGHT, web))
        | {"outranked": ("b fw.1 c", udp | {"priority": 1}), "usurper": ("b c", some)}
    )
    deployed = triangle(
        same
        | {name: (route, {}) for name, route in MISSTEERED.items()}
        | {
            "bare replies": (RIGHT, {"symmetric": False}),
            "wide": (RIGHT, {"match": {"protocol": "tcp", "dst_port": "80-90"}}),
            "narrow": (RIGHT, {"match": {"protocol": "tcp", "dst_port": "81-89"}}),
            "outranked": ("b fw.1 c", udp),
            "usurper": ("b c", some | {"priority": 1}),
        }
    )

    def experiment():
        lab = deploy(deployed, lay_out(plan, deployed))
        lab.controller.kill()  # or it would repair the rule below
        boxes = lab.layout.boxes
        with lab.inside(boxes["dead.1"]):
            ip(["link del wire"])
        for name, rule in (
            ("corrupted.1", "udp dport 5001 @th,128,32 set 0"),
            ("small.1", "meta length > 1400 drop"),
            ("bulk.1", "tcp flags & psh != 0 drop"),
            ("lossy.1", "tcp flags & syn == 0 meta length > 1000 numgen inc mod 20 == 5 drop"),
        ):
            with lab.inside(boxes[name]):
                tamper(boxes[name].interfaces[0], rule)
        with lab.inside(boxes["doubled.1"]):
            mirror(*boxes["doubled.1"].interfaces)
        mirror(boxes["leaked.1"].ports[1].interface, lab.layout.endpoints["dead"][1].port.interface)
        # Only established connections skip the VNF, which a SYN would never show.
        start, end = lab.layout.endpoints["shortcut"]
        direct = lab.layout.links["a", "c"], lab.layout.links["c", "a"]
        overrule(lab, start.port, f"tcp,tcp_flags=-syn,actions=mod_dl_dst:{end.mac},{direct[0].number}")
        overrule(lab, direct[1], f"dl_dst={end.mac},actions={end.port.number}")
        return verify(lab, plan)

    return run_isolated(experiment)


def mirror(source, target):
    """Send a copy of what arrives at one interface out of another."""
    copy = f"u32 match u32 0 0 action mirred egress mirror dev {target}"
    run("tc", "-batch", "-", stdin=f"qdisc add dev {source} ingress\nfilter add dev {source} ingress {copy}\n")


def test_tcp_may_lose_segments_and_send_them_again(caught):
    assert caught["lossy"].failures == ()


def test_the_faults_of_others_do_not_fail_a_sound_chain(caught):
    sound = caught["sound"]
    assert sound.failures == ()
    assert (sound.forward.observed, sound.reply.observed) == (("fw.1", "ids.1"), ("ids.1", "fw.1"))
    assert set(sound.checks) == {"small", "ping", "full-size", "bulk TCP", "unmatched"}
    assert sound.rtt_ms > 0
    assert sound.throughput_mbps > 0


@pytest.mark.parametrize(
    ("name", "observed", "message"),
    [
        ("skipped", "ids.1", "it entered 'ids.1' by its first port; in the plan it entered 'fw.1'"),
        ("swapped", "ids.1 fw.1", "it entered 'ids.1' by its first port; in the plan it entered 'fw.1'"),
        ("wrong instance", "fw.2 ids.1", "it entered 'fw.2' by its first port; in the plan it entered 'fw.1'"),
        ("detour", "fw.1 ids.1", "it crossed from 'a' to 'c'; in the plan it crossed from 'a' to 'b'"),
        ("dead", "dead.1", "lost after it entered 'dead.1'"),
        ("doubled", "doubled.1", "2 copies were delivered"),
        ("corrupted", "corrupted.1", "content had changed when it left 'corrupted.1'"),
        ("leaked", "leaked.1", "a stray copy reached host 'dead.egress'"),
        ("small", "small.1", "(forward, full-size"),
        ("bulk", "bulk.1", "it then left 'bulk.1' by its second port (forward, bulk TCP"),
        ("shortcut", "", "crossed from 'a' to 'c'; in the plan it crossed from 'a' to 'b' (forward, small, tcp"),
        ("outranked", "", "(forward, priority, udp from 192.0.2.1"),
        ("bare replies", "fw.1 ids.1", "(reply, "),
        ("wide", "fw.1 ids.1", "should have been dropped"),
        ("narrow", "", "(forward, match edge"),
    ],
)
def test_a_fault_is_caught_and_located(caught, name, observed, message):
    chain = caught[name]
    assert not chain.passed
    assert chain.forward.observed == tuple(observed.split())
    assert message in chain.failures[0]


@isolated
def test_every_kind_of_match_and_route_passes():
    matches = [
        {"src": "192.0.2.1/32", "dst": "192.0.2.2/32", "protocol": "tcp", "src_port": 7, "dst_port": "8000-8099"},
        {"src": "0.0.0.0/0", "dst": "0.0.0.0/0"},
        {"src": "2001:db8::/32", "dst": "2001:db8::7/128"},
        {"src": "192.0.2.9", "dst": "192.0.2.9"},
        {"dst": "239.0.0.0/8", "protocol": "udp"},
        {"protocol": "udp", "dst_port": "0-1023"},
        {"protocol": "tcp", "src_port": ["1000-1001", 2000], "dst_port": [80, 443, "8000-8099"]},
        {"protocol": "sctp", "dst_port": 2905},
        *({"protocol": protocol} for protocol in ("icmp", "icmpv6", "gre", "esp", "ah")),
    ]
    requests = {f"match {n}": (RIGHT, {"match": match}) for n, match in enumerate(matches)} | {
        "revisit": ("a fw.3 b ids.1 a fw.3 b ids.1 a", {}),
        "empty": ("a", {}),
        "twin": ("b fw.1 ids.1 c", {"match": matches[0]}),
        "other twin": ("a b ids.1 fw.1 c", {"match": matches[0]}),
        "one arm": ("a b arm.1 arm.1 c", {}),
        "direct replies": (RIGHT, {"symmetric": False}),
        "rest": ("c b fw.1 a", {}),
        "udp": ("c b ids.1 a", {"match": {"protocol": "udp", "dst_port": "0-6000"}, "priority": 1}),
        "net": ("c a", {"match": {"src": "10.0.0.0/8", "dst": "192.0.2.0/24"}, "priority": 2}),
        "other net": ("c b a", {"match": {"src": "172.16.0.0/12", "dst": "192.0.2.0/24"}, "priority": 2}),
    }
    plan = triangle(requests, vnfs={"fw": {}, "ids": {}, "arm": {"one_armed": True}})
    lab = deploy(plan)
    chains = verify(lab, plan)
    assert {name: chain.failures for name, chain in chains.items()} == dict.fromkeys(requests, ())
    assert chains["revisit"].forward.observed == ("fw.3", "ids.1", "fw.3", "ids.1")
    assert chains["direct replies"].reply.observed == ()
    assert "bulk TCP" in chains["match 2"].checks
    assert lab.layout.endpoints["rest"] == lab.layout.endpoints["udp"] == lab.layout.endpoints["other net"]
    assert [name for name, chain in chains.items() if "priority" in chain.checks] == ["udp", "net", "other net"]


@isolated
def test_an_overflowing_capture_and_a_loop_stop_the_judging(monkeypatch):
    plan = triangle({"r": (RIGHT, {})})
    lab = deploy(plan)
    lab.controller.kill()
    with monkeypatch.context() as patch:
        patch.setattr(lab, "capture", lambda mark: SlowCapture(lab.layout, mark, slots=32))
        with pytest.raises(LabError, match="the capture missed"):
            verify(lab, plan)

    box = lab.layout.boxes["fw.1"]
    overrule(lab, box.ports[1], f"actions={box.ports[0].number}")
    with pytest.raises(LabError, match=r"caught in a loop\. It left host 'r.ingress'.*entered 'fw\.1'"):
        verify(lab, plan)


class SlowCapture(Capture):
    def read(self, wait=0):
        run("sleep", "0.1")
        return super().read()
