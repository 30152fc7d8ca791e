from ipaddress import ip_network

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulation.packets.flows import edge_flows, fitting_flows, missing_flows, overlap
from placement.model.scenario import Match


def match(src=None, dst=None, **rest):
    return Match(src and ip_network(src), dst and ip_network(dst), **rest)


def fits(match, flow):
    """The meaning of a match, written apart from the code under test."""
    ports = ((match.src_ports, flow.src_port), (match.dst_ports, flow.dst_port))
    return (
        (match.src is None or flow.src in match.src)
        and (match.dst is None or flow.dst in match.dst)
        and match.protocol in (None, flow.protocol)
        and all(not spans or any(low <= port <= high for low, high in spans) for spans, port in ports)
    )


@st.composite
def matches(draw):
    prefixes = draw(
        st.sampled_from(
            [
                ["0.0.0.0/0", "10.0.0.0/8", "10.0.1.0/25", "10.0.1.0/31", "10.0.1.1/32", "224.0.0.0/4"],
                ["::/0", "fd00::/8", "fd00:1::/127", "fd00:1::2/128", "fe80::/10"],
            ]
        )
    )
    prefix = st.sampled_from([None, *prefixes])
    protocol = draw(st.sampled_from([None, 6, 17, 47, 132]))
    span = st.sampled_from([(0, 1023), (80, 80), (443, 443), (80, 6000), (1024, 65535), (8000, 8080)])
    spans = st.lists(span, max_size=2 if protocol in (6, 17) else 0)
    src, dst = (text and ip_network(text) for text in (draw(prefix), draw(prefix)))
    return Match.of(src, dst, protocol, draw(spans), draw(spans))


@settings(max_examples=150)
@given(matches(), st.lists(matches(), max_size=3))
def test_flows_fit_or_miss_as_they_claim(own, rivals):
    assert fitting_flows(own, [], 1)
    for flow in fitting_flows(own, rivals, 1):
        for inside in (flow, *edge_flows(own, rivals, flow)):
            assert fits(own, inside)
            assert not any(fits(rival, inside) for rival in rivals)
        for outside in missing_flows(own, rivals, flow):
            assert not any(fits(other, outside) for other in (own, *rivals))


@settings(max_examples=150)
@given(matches(), matches())
def test_an_overlap_is_what_fits_both(one, other):
    common = overlap(one, other)
    for flow in (*fitting_flows(one, [], 1), *fitting_flows(other, [], 1), *fitting_flows(common or one, [], 1)):
        assert (common is not None and fits(common, flow)) == (fits(one, flow) and fits(other, flow))


def test_match_all_gets_both_families_and_four_protocols():
    flows = fitting_flows(Match(), [], 3)
    assert [(f.version, f.protocol) for f in flows] == [
        *((4, p) for p in (17, 6, 1, 253)),
        *((6, p) for p in (17, 6, 58, 253)),
    ]
    assert str(flows[0]) == "udp from 10.0.3.1 port 40000 to 10.0.3.2 port 5001"


@pytest.mark.parametrize(
    ("src", "dst", "ordinary"),
    [
        ("0.0.0.0/0", "0.0.0.0/0", True),
        ("0.0.0.0/5", "0.0.0.0/5", True),
        ("192.0.2.0/31", "192.0.2.0/31", True),
        ("192.0.2.0/24", "192.0.2.1/32", True),
        ("192.0.2.2/32", "192.0.2.0/24", True),
        ("::/1", "::/1", True),
        ("192.0.2.1/32", "192.0.2.1/32", False),
        (None, "224.0.0.0/4", False),
        ("fe80::/10", None, False),
    ],
)
def test_hosts_get_addresses_they_can_own_wherever_there_are_any(src, dst, ordinary):
    assert {flow.ordinary for flow in fitting_flows(match(src, dst), [], 1)} == {ordinary}


def test_the_only_gap_between_rivals_is_found():
    rivals = [match(protocol=6, dst_port=(0, 8079)), match(protocol=6, dst_port=(8081, 65535))]
    assert {flow.dst_port for flow in fitting_flows(match(protocol=6), rivals, 1)} == {8080}
    assert fitting_flows(match(protocol=6), [*rivals, match(protocol=6, dst_port=(8080, 8080))], 1) == ()


def test_edges_and_misses_lie_on_both_sides_of_each_limit():
    own = match(dst="192.0.2.0/24", protocol=6, dst_port=(8000, 8099))
    (flow,) = fitting_flows(own, [], 1)
    assert [(str(f.dst), f.dst_port) for f in edge_flows(own, [], flow)] == [("192.0.2.0", 8000), ("192.0.2.255", 8099)]
    assert [(str(f.dst), f.protocol, f.dst_port) for f in missing_flows(own, [], flow)] == [
        ("192.0.1.255", 6, 8000),
        ("192.0.3.0", 6, 8000),
        ("192.0.2.2", 6, 7999),
        ("192.0.2.2", 6, 8100),
        ("192.0.2.2", 17, 8000),
        ("192.0.2.2", 253, 8000),
        ("fd00::2", 6, 8000),
    ]
