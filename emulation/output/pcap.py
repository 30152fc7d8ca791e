"""Captures for Wireshark: one pcapng file for each request, with every sighting of its probes."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

from emulation.judging.journey import JourneyStep, describe
from emulation.judging.judge import Evidence
from emulation.judging.probes import BULK
from emulation.lab.layout import LabLayout

# Block types and option codes of the pcapng format.
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_COMMENT, _NAME, _DESCRIPTION, _TIME_UNIT, _FLAGS = 1, 2, 3, 9, 2
_BYTE_ORDER = 0x1A2B3C4D
_ETHERNET = 1
_NANOSECONDS = b"\x09"  # times count in units of 10 ** -9 s
_INBOUND, _OUTBOUND = 1, 2
_LONGEST_TEXT = 4000  # characters, so that an option's length fits 16 bits


def capture_file(layout: LabLayout, number: int, evidence: Evidence, *, with_transfers: bool) -> tuple[str, bytes]:
    """A file's name and content. The name has the request's number and as much of its name as is safe in any folder."""
    safe = re.sub(r"\W+", "_", evidence.request.name)[:40]
    probes = [probe for probe in evidence.probes if with_transfers or probe.check != BULK]
    # What answers the SYN of a real connection has the next number. It is not judged, but it explains a failure.
    syns = [(probe, probe.flow) for probe in probes if probe.is_segment and probe.payload is None and probe.flow]
    probes += [replace(syn, number=syn.number + 1, reply=True, flow=flow.reversed()) for syn, flow in syns]
    return f"{number:03}-{safe}.pcapng", b"".join(_blocks(layout, replace(evidence, probes=probes)))


def _blocks(layout: LabLayout, evidence: Evidence) -> Iterator[bytes]:
    yield _block(_SECTION, struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1), {})
    seen = sorted(
        ((sighting, probe) for probe in evidence.probes for sighting in evidence.of(probe)),
        key=lambda pair: pair[0].time_ns,
    )
    ports = {port: n for n, port in enumerate(dict.fromkeys(sighting.port for sighting, _ in seen))}
    for port in ports:
        peer = layout.hosts[port.peer].label if port.kind == "host" else port.peer
        options = {
            _NAME: _text(port.interface),
            _DESCRIPTION: _text(f"{port.node} to {peer}"),
            _TIME_UNIT: _NANOSECONDS,
        }
        yield _block(_INTERFACE, struct.pack("<HHI", _ETHERNET, 0, 0), options)
    for sighting, probe in seen:
        size = len(sighting.frame)
        header = struct.pack("<5I", ports[sighting.port], *divmod(sighting.time_ns, 1 << 32), size, size)
        comment = f"probe {probe.number} ({probe}) {describe(JourneyStep(sighting.port, sighting.leaving), layout)}"
        flags = struct.pack("<I", _OUTBOUND if sighting.leaving else _INBOUND)
        yield _block(_PACKET, header + _padded(sighting.frame), {_COMMENT: _text(comment), _FLAGS: flags})


def _block(kind: int, body: bytes, options: dict[int, bytes]) -> bytes:
    for code, value in (*options.items(), (0, b"")):
        body += struct.pack("<HH", code, len(value)) + _padded(value)
    length = struct.pack("<I", len(body) + 12)  # with the type, and the length itself at both ends
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _text(text: str) -> bytes:
    return text[:_LONGEST_TEXT].encode(errors="replace")
