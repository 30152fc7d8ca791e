import pytest
from os_ken.lib.packet import packet, packet_utils

from emulation.lab.layout import lay_out
from emulation.packets.flows import Flow
from emulation.packets.frames import ETHERTYPES, ethernet_frame, ip_packet
from emulation.probing.probes import ProbeMaker, probe_number
from tests.emulation.plans import triangle


def probes_of(**keys):
    plan = triangle({"r": ("a b fw.1", keys)})
    return ProbeMaker(lay_out(plan), b"mark").full_set(plan.scenario.requests[0])


def framed(flow, data):
    return ethernet_frame("02:00:00:00:00:01", "02:00:00:00:00:02", ETHERTYPES[flow.version], data)


def test_another_parser_finds_the_headers_and_checksums_right():
    sent = [p for p in probes_of() if p.flow and p.packet and p.flow.protocol != 253]
    assert len(sent) == 20
    for probe in sent:
        header = packet.Packet(framed(probe.flow, probe.packet)).protocols[1]
        assert (header.src, header.dst) == (str(probe.flow.src), str(probe.flow.dst))
        body = probe.packet[len(header) :]
        if probe.flow.version == 4:
            assert (header.flags, packet_utils.checksum(probe.packet[:20])) == (2, 0)
        icmp = probe.flow.protocol == 1
        assert (packet_utils.checksum(body) if icmp else packet_utils.checksum_ip(header, len(body), body)) == 0
        assert (len(probe.packet) == 1500) == (probe.check == "full-size")
        assert probe_number(framed(probe.flow, probe.packet)) == probe.number


def test_an_icmp_error_that_quotes_a_probe_is_not_that_probe():
    probe = next(p for p in probes_of() if p.flow)
    flow = Flow(probe.flow.dst, probe.flow.src, 1, 1, 1)
    error = bytearray(framed(flow, ip_packet(flow, probe.packet)))
    error[34] = 3
    assert probe_number(bytes(error)) is None


@pytest.mark.parametrize(
    ("keys", "checks"),
    [
        ({}, {"small", "ping", "full-size", "unmatched"}),
        ({"match": {"protocol": "udp", "dst_port": "53-54"}}, {"small", "full-size", "match edge", "unmatched"}),
        ({"match": {"protocol": "icmp"}}, {"ping", "full-size", "unmatched"}),
    ],
)
def test_the_checks_follow_the_match_in_both_directions(keys, checks):
    probes = probes_of(**keys)
    assert {(p.check, p.reply) for p in probes} == {(check, reply) for check in checks for reply in (False, True)}
    assert len({p.number for p in probes}) == len(probes)
