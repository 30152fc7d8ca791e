"""Which chain a packet from an endpoint is put on."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import compile_rules
from controller.compiler.cookies import SHARED
from controller.compiler.endpoints.claims import Claim
from controller.compiler.endpoints.classifier import classify, destination_id_of
from controller.compiler.endpoints.layout import CLAIMS
from controller.compiler.routes import ChainKey
from controller.inventory.model import Endpoint
from controller.rules.rule import CLASSIFY
from placement import InputError
from placement.model.scenario import Match
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import ICMP, TCP, UDP, Packet, setup, udp

V6 = {"src": "fd01::1", "dst": "fd02::1"}
PORTS = st.integers(0, 65535)


def claim(number, match, priority=0):
    return Claim(f"r{number}", False, match, priority, SHARED + 1 + number, number, Endpoint(1, 2))


def rules_of(claims):
    return [rule for rule in classify("a", 1, claims).rules if rule.priority in CLAIMS]


def with_fallback(match):
    return Simulation(setup(web=("a1 fw c1", {"match": match, "priority": 1}), rest="a1 ids c1")).settle()


def chain_taken(site, **fields):
    fate = site.send(Packet("a1", **fields)).fate
    return fate and {"fw@a": "web", "ids@a": "rest"}[fate.instances[0]]


@pytest.mark.parametrize(
    ("match", "inside", "outside"),
    [
        ({"src": "10.1.0.0/24"}, {"src": "10.1.0.255"}, {"src": "10.1.1.0"}),
        ({"dst": "0.0.0.0/0"}, {}, V6),
        ({"dst": "fd02::/16"}, V6, {}),
        ({"src": "fd01::1"}, V6, V6 | {"src": "fd01::2"}),
        ({"protocol": "tcp"}, V6 | {"protocol": TCP}, {"protocol": UDP}),
        ({"protocol": "icmp"}, {"protocol": ICMP}, V6 | {"protocol": ICMP}),
        ({"protocol": "udp", "src_port": 4000}, {}, {"src_port": 4001}),
        ({"protocol": "udp", "dst_port": "8000-8099"}, V6 | {"dst_port": 8099}, {"dst_port": 8100}),
    ],
)
def test_a_match_takes_its_packets_and_leaves_the_others(match, inside, outside):
    site = with_fallback(match)
    assert (chain_taken(site, **inside), chain_taken(site, **outside)) == ("web", "rest")


def test_packets_of_no_request_get_no_further_than_their_switch():
    site = Simulation(setup(web=("a1 b fw c1", udp(80)))).settle()
    for packet in (Packet("a1", dst_port=81), Packet("c1", dst_port=80), Packet("b1", dst_port=80)):
        flight = site.send(packet)
        assert (flight.fate, len(flight.path)) == (None, 1)


@pytest.mark.parametrize("fragment", ["first", "later"])
@pytest.mark.parametrize(
    ("match", "fields", "taken"),
    [
        ({"protocol": "udp"}, {}, "web"),
        ({"protocol": "udp", "dst_port": 5000}, {}, None),
        ({"protocol": "udp", "dst_port": "0-9"}, {}, None),
        ({"protocol": "udp", "dst_port": 5000}, {"protocol": TCP}, "rest"),
        ({"protocol": "udp", "dst_port": 5000, "src": "10.9.0.0/16"}, {}, "rest"),
        ({"dst": "fd02::/16"}, V6, "web"),
        ({"protocol": "udp"}, V6, None),
    ],
)
def test_a_fragment_takes_the_chain_of_the_whole_or_is_dropped(match, fields, taken, fragment):
    assert chain_taken(with_fallback(match), fragment=fragment, **fields) == taken


def test_deleting_a_chains_rules_does_not_hand_its_packets_to_another():
    site = with_fallback({"protocol": "udp", "dst_port": "4990-5010"})
    lane = site.deployment.program.lanes[ChainKey("web")].forward.cookie
    site.tables["a"].edit(remove=[r for r in site.tables["a"].rules if (r.cookie, r.table) == (lane, CLASSIFY)])
    assert (chain_taken(site), chain_taken(site, dst_port=80)) == (None, "rest")


@given(PORTS, PORTS)
def test_a_port_range_is_covered_exactly_by_few_rules(one, other):
    first, last = sorted((one, other))
    rules = rules_of([claim(0, Match(protocol=UDP, dst_port=(first, last)))])
    ipv4 = [rule.match[-1] for rule in rules if rule.goto and ("eth_type", 0x0800, None) in rule.match]
    blocks = sorted((low, low | 0xFFFF ^ (mask or 0xFFFF)) if f == "udp_dst" else (0, 0xFFFF) for f, low, mask in ipv4)
    assert [low for low, _ in blocks] == [first, *(high + 1 for _, high in blocks[:-1])]
    assert (blocks[-1][1], len(blocks) <= 30) == (last, True)


@given(st.lists(st.integers(-(10**12), 10**12) | st.integers(10**9, 10**9 + 9), min_size=1, max_size=8, unique=True))
def test_any_priorities_keep_their_order_within_openflows_range(priorities):
    rules = rules_of([claim(number, Match(), priority) for number, priority in enumerate(sorted(priorities))])
    levels = [level for _, level in sorted({(destination_id_of(rule), rule.priority) for rule in rules if rule.goto})]
    assert levels == sorted(set(levels))
    assert len(levels) == len(priorities)
    assert all(0 < rule.priority < 0xFFFE for rule in rules)


@pytest.mark.parametrize(
    ("requests", "names"),
    [
        ({"x": ("a1 c1", udp("50-60")), "y": ("a1 d1", udp("60-70"))}, "request 'x' and request 'y'"),
        ({"x": "a1 c1", "y": "b1 c1"}, "the replies of 'x' and the replies of 'y'"),
        (
            {"x": ("a1 c1", udp(80)), "y": ("c1 d1", {"match": {"protocol": "udp"}})},
            "the replies of 'x' and request 'y'",
        ),
        ({"x": "a1 fw a1"}, "request 'x' and the replies of 'x'"),
    ],
)
def test_an_overlap_at_equal_priority_is_refused_with_both_names(requests, names):
    clashing = setup(**requests)
    with pytest.raises(InputError, match=f"switch '[ac]', port 21: {names} match the same packets at priority 0"):
        compile_rules(clashing.plan, clashing.inventory())
