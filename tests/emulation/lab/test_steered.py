import re
import sys

import pytest

from emulation.lab import queues
from emulation.lab.layout import lay_out
from emulation.lab.programs import read_log
from emulation.lab.steered import SteeredLab
from emulation.run import verifying
from tests.emulation.isolated import isolated
from tests.emulation.plans import triangle

pytestmark = pytest.mark.lab


@isolated
def test_no_switch_calls_a_controller_that_is_not_listening_yet(tmp_path):
    """Each failed attempt would double the wait for the next, up to 8 s."""
    python, go = tmp_path / "python", tmp_path / "go"
    python.write_text(f'#!/bin/sh\nuntil [ -e "{go}" ]; do sleep 0.05; done\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    plan = triangle({"r": ("a b", {})})
    lab = SteeredLab(plan, lay_out(plan), python=str(python))
    assert not lab.controller.wait_until_listening(seconds=0)
    go.touch()
    assert lab.install_rules()
    assert read_log("ovs-vswitchd").count("6653: connected") >= 3
    assert "Connection refused" not in read_log("ovs-vswitchd")


@isolated
def test_delays_are_off_only_while_throughput_is_measured(monkeypatch):
    """The delays are recorded and not made, so that this also runs on a kernel without netem."""
    events = []
    monkeypatch.setattr(queues, "run", lambda *_, stdin: events.append([*map(float, re.findall(r"([\d.]+)ms", stdin))]))
    monkeypatch.setattr(verifying, "measure", lambda connection: events.append("measure"))
    plan = triangle({"r": ("a fw.1", {})}, vnfs={"fw": {"delay_ms": 40}})
    lab = SteeredLab(plan, lay_out(plan))
    assert lab.install_rules()
    assert [chain.failures for chain, _ in verifying.verify(lab, plan)] == [()]
    assert events == [[40, 40], [0, 0], "measure", [40, 40]]
