import pytest
from os_ken.lib.packet import packet, packet_utils

from emulation.judging.probes import ProbeMaker, probe_number
from emulation.lab.layout import lay_out
from emulation.packets.flows import Flow
from emulation.packets.frames import ETHERTYPES, ethernet_frame, ip_packet, parse
from tests.emulation.plans import triangle


def probes_of(**keys):
    plan = triangle({"r": ("a b fw.1", keys)})
    maker, (request,) = ProbeMaker(lay_out(plan), b"mark"), plan.scenario.requests
    return [*maker.unmatched(request), *(p for each in maker.exchanges(request) for p in maker.conversation(*each))]


def framed(flow, data):
    return ethernet_frame("02:00:00:00:00:01", "02:00:00:00:00:02", ETHERTYPES[flow.version], data)


def test_another_parser_finds_the_headers_and_checksums_right():
    sent = [p for p in probes_of() if p.flow and p.payload and p.flow.protocol != 253]
    assert len(sent) == 26
    for probe in sent:
        header = packet.Packet(framed(probe.flow, probe.packet())).protocols[1]
        assert (header.src, header.dst) == (str(probe.flow.src), str(probe.flow.dst))
        body = probe.packet()[len(header) :]
        if probe.flow.version == 4:
            assert (header.flags, packet_utils.checksum(probe.packet()[:20])) == (2, 0)
        icmp = probe.flow.protocol == 1
        assert (packet_utils.checksum(body) if icmp else packet_utils.checksum_ip(header, len(body), body)) == 0
        assert (len(probe.packet()) == 1500) == (probe.check == "full-size")
        assert probe_number(framed(probe.flow, probe.packet())) == probe.number


def test_an_icmp_error_that_quotes_a_probe_is_not_that_probe():
    probe = next(p for p in probes_of() if p.flow)
    flow = Flow(probe.flow.dst, probe.flow.src, 1, 1, 1)
    error = bytearray(framed(flow, ip_packet(flow, probe.packet())))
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


def test_forged_tcp_is_a_whole_connection_whose_numbers_add_up():
    probes = [p for p in probes_of(match={"protocol": "tcp", "src": "192.0.2.0/24"}) if p.check != "unmatched"]
    first = [parse(framed(p.flow, p.packet())) for p in probes if p.opener == probes[0].number]
    assert [(each.tcp.flags, len(each.payload)) for each in first] == [
        *((0x02, 0), (0x12, 0)),
        *((0x10, 48), (0x10, 1448)) * 2,
        (0x04, 0),
    ]
    next_seq = {}
    for each in first:
        assert each.tcp.seq == next_seq.get(each.flow, each.tcp.seq)
        assert each.tcp.ack == (next_seq[each.flow.reversed()] if each.tcp.flags & 0x10 else 0)
        next_seq[each.flow] = each.tcp.seq + len(each.payload) + bool(each.tcp.flags & 0x02)
    assert len({p.flow.src_port for p in probes if p.turn == 0}) == 3


def test_every_port_of_a_list_is_probed_and_so_are_its_neighbours():
    probes = [p for p in probes_of(match={"protocol": "udp", "dst_port": [53, "80-82", 443]}) if p.flow and not p.reply]
    assert {p.flow.dst_port for p in probes if p.check != "unmatched"} == {53, 80, 82, 443}
    assert {p.flow.dst_port for p in probes if p.check == "unmatched" and p.flow.protocol == 17} == {
        *(52, 54, 79, 83, 442, 444)
    }
