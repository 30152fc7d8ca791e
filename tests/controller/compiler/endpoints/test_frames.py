"""The answer to a neighbour solicitation, read by os-ken's packet library."""

import pytest
from os_ken.lib.packet import ethernet, icmpv6, ipv6, packet

from controller.compiler.endpoints import frames


def advertisement(data):
    return frames.advertisement(frames.read_frame(data))


def frame(source, target, kind=icmpv6.ND_NEIGHBOR_SOLICIT, hops=255):
    body = icmpv6.icmpv6(kind, data=icmpv6.nd_neighbor(dst=target))
    built = ethernet.ethernet("33:33:ff:00:00:02", "02:00:00:00:00:01", 0x86DD)
    built /= ipv6.ipv6(nxt=58, hop_limit=hops, src=source, dst="ff02::1:ff00:2")
    built /= body
    built.serialize()
    return bytes(built.data)


def test_a_solicitation_is_answered_with_the_proxy_address_and_a_right_checksum():
    answer = advertisement(frame("fd00::1", "fd00::2"))
    link, ip, icmp = parsed = packet.Packet(answer)
    assert (link.dst, ip.src, ip.dst, ip.hop_limit) == ("02:00:00:00:00:01", "fd00::2", "fd00::1", 255)
    assert (icmp.type_, icmp.data.dst, icmp.data.option.hw_src) == (136, "fd00::2", "02:c5:7e:00:00:01")
    icmp.csum = 0
    parsed.serialize()
    assert parsed.data == answer


@pytest.mark.parametrize(
    "other",
    [
        frame("::", "fd00::2"),
        frame("fd00::2", "fd00::2"),
        frame("fd00::1", "fd00::2", hops=64),
        frame("fd00::1", "fd00::2", kind=icmpv6.ND_NEIGHBOR_ADVERT),
        frame("fd00::1", "fd00::2")[:70],
        b"",
    ],
    ids=["address check", "own address", "routed", "advertisement", "cut short", "empty"],
)
def test_nothing_else_is_answered(other):
    assert advertisement(other) is None
