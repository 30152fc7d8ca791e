"""Each kind of VNF on real switches: the lab's own passes, and one that is wrongly declared fails by name."""

import pytest

from emulation.lab.isolation import run_isolated
from emulation.lab.layout import lay_out
from emulation.lab.steered import SteeredLab
from emulation.packets.frames import parse
from emulation.run.verifying import verify
from tests.emulation.plans import BRIDGE, triangle

pytestmark = pytest.mark.lab

UDP = {"match": {"src": "192.0.2.0/24", "protocol": "udp"}}
WEB = {"match": {"protocol": "tcp", "dst_port": [80, "8000-8099"]}}


def nft(family, hook, rules):
    return f"nft 'table {family} mine {{ chain mine {{ type {hook}; {rules}; }}; }}'"


STRICT = "ct state invalid drop; tcp flags & syn == syn meta length > 100 drop; ct state established accept"
VNFS = {
    "fw": {},
    "router": {"mode": "router"},
    "arm": {"mode": "router", "one_armed": True},
    "keeper": {"mode": "router", "keep_dscp": True},
    "nat": {"mode": "router", "nat": True},
    "bnat": {"nat": True},
    "proxy": {"mode": "proxy"},
    "nproxy": {"mode": "proxy", "nat": True},
    "tap": {"mode": "tap"},
    "strict": {
        "mode": "router",
        "command": "echo 0 >/proc/sys/net/netfilter/nf_conntrack_tcp_loose || true\n"
        + nft("inet", "filter hook forward priority 0", f"{STRICT}; iifname != '$VNF_IN' drop"),
    },
    "remarker": {"mode": "router", "command": nft("ip", "filter hook forward priority 0", "ip dscp set 0")},
    "secret": {"mode": "router", "command": nft("ip", "nat hook postrouting priority 100", "masquerade")},
    "deaf": {"mode": "tap", "command": 'ip link set "$VNF_IN" down'},
    "shut": {"mode": "proxy", "command": nft("inet", "filter hook output priority 0", "tcp dport 80 drop")},
    "late": {"command": f"sleep 600; {BRIDGE}", "start_s": 2},
}
SOUND = {
    "twice": ("a b router.1 fw.1 router.1 c", {}),
    "opposite": ("c b router.1 a", WEB),
    "one arm": ("a b arm.1 c", UDP),
    "keeps": ("a b keeper.1 fw.1 keeper.1 c", UDP),
    "nat": ("a b tap.1 nat.1 tap.1 fw.1 c", {"match": {"src": "198.51.100.0/24"}}),
    "same nat": ("a b nat.1 a", {}),
    "bridging nat": ("a b bnat.1 c", {}),
    "proxy": ("a b fw.1 proxy.1 tap.1 c", WEB | {"http_get": "/"}),
    "proxy's own address": ("a b nproxy.1 fw.1 c", {}),
    "strict": ("a b strict.1 c", {}),
    "blocked by a proxy": ("a b shut.1 c", {"match": {"protocol": "tcp", "dst_port": 80}, "blocked_by": "shut"}),
}
FAULTY = {
    "remarked": ("a b remarker.1 fw.1 remarker.1 c", UDP),
    "undeclared": ("a b secret.1 c", UDP),
    "no copy": ("a b deaf.1 c", UDP),
    "no way out": ("a b shut.2 c", {"match": {"src": "192.0.2.0/24", "protocol": "tcp", "dst_port": 80}}),
    "early": ("a b late.1 c", UDP),
}


def judged(requests):
    """Each request's verdict, and the first and last fields of each forward probe that was delivered."""
    used = {word.split(".")[0] for route, _ in requests.values() for word in route.split()}
    plan = triangle(requests, {name: vnf for name, vnf in VNFS.items() if name in used})

    def experiment():
        lab = SteeredLab(plan, lay_out(plan))
        assert lab.install_rules()
        found = {}
        for chain, evidence in verify(lab, plan):
            ways = ([s for s in evidence.of(p) if s.port.kind == "host"] for p in evidence.probes if not p.reply)
            found[chain.request] = chain, [[parse(s.frame) for s in way] for way in ways if len(way) == 2]
        assert lab.controller.failures() == []
        return found

    return run_isolated(experiment)


@pytest.fixture(scope="module")
def seen():
    return judged(SOUND | FAULTY)


@pytest.mark.parametrize("name", SOUND)
def test_the_labs_own_vnfs_pass(seen, name):
    chain, _ = seen[name]
    assert (chain.failures, chain.passed) == ((), True)
    assert chain.forward.observed == tuple(word for word in SOUND[name][0].split() if "." in word)


@pytest.mark.parametrize(
    ("name", "sources"),
    [
        ("nat", "100.96."),
        ("same nat", ("100.96.", "fd96:")),
        ("bridging nat", ("100.96.", "fd96:")),
        ("proxy's own address", ("100.96.", "fd96:")),
        ("proxy", ("10.0.", "fd00:")),
    ],
)
def test_the_server_sees_the_address_that_the_kind_implies(seen, name, sources):
    _, ends = seen[name]
    assert {str(last.flow.src).startswith(sources) for _, last in ends} == {True}


def test_a_router_with_keep_dscp_keeps_it(seen):
    _, ends = seen["keeps"]
    assert len({first.dscp for first, _ in ends}) > 1
    assert all(first.dscp == last.dscp for first, last in ends)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("remarked", "the router 'remarker.1' changed the DSCP: stop it from re-marking, or set `keep_dscp: true`"),
        ("undeclared", "'secret.1' rewrote the source address: set `nat: true`"),
        ("no copy", "the tap 'deaf.1' got no copy"),
        ("no way out", "lost after it entered 'shut.2' by its first port"),
        ("early", "'late.1' was not ready: it had passed no frame 2 s after its start"),
    ],
)
def test_a_failure_names_the_vnf_and_the_likely_key(seen, name, message):
    chain, _ = seen[name]
    assert not chain.passed
    assert message in chain.failures[0]
