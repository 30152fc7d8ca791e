"""A request's own keys, and its match."""

from ipaddress import ip_network

import pytest

from placement.model.scenario import Match
from tests.topologies.samples import refusal


@pytest.fixture
def web(load):
    """Load a scenario whose one request, on line 3, has these further keys."""

    def read(keys, chain="[fw, ids]"):
        return load(
            f"topology: {{nodes: [a]}}\nrequests:\n- {{name: web, ingress: a, egress: a, chain: {chain}, {keys}}}"
        )

    return read


@pytest.mark.parametrize(
    ("given", "match"),
    [
        ("null", Match()),
        ("{src: any, protocol: ~}", Match()),
        ("{dst: 10.0.0.1}", Match(dst=ip_network("10.0.0.1/32"))),
        ("{src: 10.0.0.0/255.255.0.0}", Match(src=ip_network("10.0.0.0/16"))),
        ("{src: 2001:DB8::/32, protocol: ICMPv6}", Match(src=ip_network("2001:db8::/32"), protocol=58)),
        ("{src: 2001:0:0:0:0:0:0:1}", Match(src=ip_network("2001::1/128"))),
        ("{protocol: 17, src_port: 053, dst_port: 80 – 89}", Match(None, None, 17, (53, 53), (80, 89))),
        ("{protocol: 0}", Match(protocol=0)),
    ],
)
def test_matches(web, given, match):
    assert web(f"match: {given}").requests[0].match == match


@pytest.mark.parametrize(("word", "meaning"), [("TRUE", True), ("yes", True), ("No", False), ("0", False)])
def test_flags(web, word, meaning):
    assert web(f"symmetric: {word}").requests[0].symmetric is meaning


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("size: 1.5", "size: expected a whole number, found '1.5'"),
        ("size: 1e99", "size: must be at most 1,000,000,000"),
        ("max_delay_ms: .nan", "max_delay_ms: expected a number"),
        ("max_delay_ms: '2,5'", "Write 2.5"),
        ("symmetric: maybe", "expected true or false"),
        ("priority: 70000", "must be at most 30,000"),
        ("protocol: tcp", "It belongs under 'match'"),
        ("apart: [fw, ids]", "two pairs of brackets"),
        ("apart: [[fw, nat]]", "the chain has no VNF type named 'nat'"),
        ("apart: [[]]", "a group is empty"),
        ("apart: [[fw, ids]], together: [[ids, fw]]", "cannot be both apart and together"),
        ("blocked_by: nat", "the chain has no VNF type named 'nat'"),
        ("match: {src: 10.0.0.1/24}", "Write 10.0.0.0/24, or 10.0.0.1 for one host"),
        ("match: {src: 10.0.0.010}", "expected an address or a prefix"),
        ("match: {src: 10.0.0.0/8, dst: '::1'}", "mix IPv4 and IPv6"),
        ("match: {src: '::1', protocol: icmp}", "IPv6 addresses with icmpv6"),
        ("match: {protocl: tcp, dst_port: 80}", "Did you mean 'protocol'?"),
        ("match: {dst_port: 80}", "ports need a protocol"),
        ("match: {protocol: tpc}", "Did you mean 'tcp'?"),
        ("match: {protocol: tcp, dst_port: 90-80}", "Write 80-90"),
        ("match: {protocol: tcp, dst_port: 65536}", "ports end at 65535"),
        ("match: {protocol: tcp, dst_port: [80, http]}", "expected a port, a range or a list"),
    ],
)
def test_bad_requests(web, keys, said):
    (message,) = refusal(web, keys).splitlines()
    assert message.startswith("net.yaml:3: request 'web': ")
    assert said in message


def test_a_chain_must_be_a_list(web):
    assert "expected a list of VNF types" in refusal(web, "", "fw")


@pytest.mark.parametrize(
    ("keys", "chain", "said"),
    [
        ("", "[ids, IDS]", "are two VNF types"),
        ("", "[fw > ids]", "is one VNF type"),
        ("", "[firewall ids]", "'firewall ids' is one VNF type"),
        ("", "[a b, a, b, web proxy]", "'a b' is one VNF type"),
        ("", "[a - b]", "'a - b' is one VNF type"),
        ("apart: [[fw], [ids]]", "[fw, ids]", "no effect"),
    ],
)
def test_likely_typos_get_a_warning(web, keys, chain, said):
    (note,) = web(keys, chain).notes
    assert note.startswith("net.yaml:3: warning: ")
    assert said in note
