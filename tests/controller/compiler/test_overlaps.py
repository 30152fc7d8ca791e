"""The sweep finds exactly the pairs that some packet fits."""

from ipaddress import ip_network
from itertools import combinations, product

from hypothesis import given
from hypothesis import strategies as st

from controller.compiler.overlaps import overlapping_pairs
from placement.model.scenario import Match
from tests.controller.support.site import TCP, UDP, Packet, fits

ADDRESSES = (("10.0.0.0", "10.0.0.1"), ("::a00:0", "::a00:1"))  # the same numbers in both families
PACKETS = [
    Packet("a1", src, dst, protocol, src_port, dst_port)
    for family in ADDRESSES
    for src, dst, protocol, src_port, dst_port in product(family, family, (TCP, UDP), (1, 2, 3), (1, 2, 3))
]


@st.composite
def matches(draw):
    family = draw(st.sampled_from(ADDRESSES))
    prefixes = st.sampled_from([None, *map(ip_network, family), ip_network(family[0]).supernet()])
    protocol = draw(st.sampled_from([None, TCP, UDP]))
    ports = st.sampled_from([None, (1, 1), (1, 2), (2, 3), (3, 3)] if protocol else [None])
    return Match(draw(prefixes), draw(prefixes), protocol, draw(ports), draw(ports))


@given(st.lists(matches(), min_size=1, max_size=5))
def test_the_sweep_agrees_with_trying_every_packet(candidates):
    taken = [{packet for packet in PACKETS if fits(packet, match)} for match in candidates]
    pairs = [(one, other) for one, other in combinations(range(len(candidates)), 2) if taken[one] & taken[other]]
    assert sorted(overlapping_pairs(candidates, most=100)) == pairs


def test_it_stops_at_the_most_that_anyone_would_read():
    assert len(overlapping_pairs([Match()] * 5000, most=3)) == 3
