import pytest

from emulation.lab.capture import Capture
from emulation.lab.layout import lay_out
from emulation.lab.network import Lab
from tests.emulation.isolated import isolated
from tests.emulation.plans import triangle


@pytest.mark.lab
@isolated
def test_marked_frames_come_whole_and_in_order_and_an_overflow_is_counted():
    layout = lay_out(triangle({"r": ("a", {})}))
    lab = Lab(layout)
    host = layout.endpoints["r"][0]
    frames = [b"\x02" * 12 + b"\x81\x00\x00\x07\x88\xb5" + bytes([n]) * 50 + b"mark" for n in range(40)]
    with Capture(layout, b"mark", slots=32) as capture:
        lab.inject(host, frames[0][:-1])
        for frame in frames[:20]:
            lab.inject(host, frame)
        assert [(s.port, s.leaving, s.frame) for s in capture.read(5)] == [(host.port, False, f) for f in frames[:20]]
        assert capture.lost() == 0
        for frame in frames:
            lab.inject(host, frame)
        assert [s.frame for s in capture.read(5)] == frames[:32]
        assert capture.lost() == 8
