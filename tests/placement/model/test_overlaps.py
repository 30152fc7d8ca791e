"""Exactly the pairs that some packet fits are found, and the requests that would need priorities are named."""

from ipaddress import ip_address, ip_network
from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from placement.model.overlaps import intersection, overlap_warning, overlapping_pairs
from placement.model.scenario import Match, Request

TCP, UDP = 6, 17
ADDRESSES = (("10.0.0.0", "10.0.0.1"), ("::a00:0", "::a00:1"))  # the same numbers in both families
PACKETS = [
    (ip_address(src), ip_address(dst), *rest)
    for family in ADDRESSES
    for src, dst, *rest in product(family, family, (TCP, UDP), (1, 2, 3), (1, 2, 3))
]


def taken(match):
    def fits(src, dst, protocol, src_port, dst_port):
        sides = ((src, match.src, src_port, match.src_ports), (dst, match.dst, dst_port, match.dst_ports))
        return match.protocol in (None, protocol) and all(
            (not prefix or address in prefix) and (not ranges or any(low <= port <= high for low, high in ranges))
            for address, prefix, port, ranges in sides
        )

    return {packet for packet in PACKETS if fits(*packet)}


@st.composite
def matches(draw):
    family = draw(st.sampled_from(ADDRESSES))
    prefixes = st.sampled_from([None, *map(ip_network, family), ip_network(family[0]).supernet()])
    protocol = draw(st.sampled_from([None, TCP, UDP]))
    ports = st.lists(st.sampled_from([(1, 1), (1, 2), (2, 2), (3, 3)]), max_size=2 if protocol else 0)
    return Match.of(draw(prefixes), draw(prefixes), protocol, draw(ports), draw(ports))


@given(st.lists(matches(), max_size=5))
def test_the_sweep_agrees_with_trying_every_packet(candidates):
    sets = list(map(taken, candidates))
    pairs = [(one, other) for one, other in combinations(range(len(candidates)), 2) if sets[one] & sets[other]]
    assert sorted(overlapping_pairs(candidates)) == pairs
    for one, other in pairs:
        assert taken(intersection(candidates[one], candidates[other])) == sets[one] & sets[other]


def request(name, ends, port=None, **keys):
    return Request(name, *ends, (), match=Match.of(None, None, TCP, (), [(port, port)]) if port else Match(), **keys)


def test_requests_that_would_need_priorities_are_named_with_the_packets():
    assert overlap_warning([request("web", "ab", 80), request("rest", "ac")]) == (
        "at node 'a', request 'web' and request 'rest' both match tcp packets to port 80. "
        "If they share a switch port, give them different priorities"
    )
    assert "the replies of 'x' and the replies of 'y'" in overlap_warning(
        [request("x", "ac", 1), request("y", "bc", 1)]
    )


@pytest.mark.parametrize(
    "requests",
    [
        [request("web", "ab", 80, priority=1), request("rest", "ab")],
        [request("web", "ab", 80), request("ssh", "ba", 22)],
        [request("web", "ab", 80), request("x", "cd"), request("y", "cd")],
        [request("web", "aa", 80)],
    ],
    ids=["priorities", "opposite services", "no matches", "one node"],
)
def test_others_get_no_warning(requests):
    assert overlap_warning(requests) is None
