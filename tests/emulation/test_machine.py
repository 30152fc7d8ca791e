import os
import sys

import pytest

from chainsteer.errors import MachineError
from emulation import machine


@pytest.mark.parametrize(
    ("platform", "cause"), [("darwin", "it needs Linux"), ("linux", "apt-get install .* openvswitch-switch mininet")]
)
def test_the_message_says_why_and_that_placement_still_works(monkeypatch, tmp_path, platform, cause):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(machine, "search_path", lambda: str(tmp_path))
    with pytest.raises(MachineError, match=f"{cause}.*\nPlacement still works"):
        machine.require_lab()


@pytest.mark.lab
def test_a_user_to_whom_the_tun_device_is_closed_is_told_to_use_sudo(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(os, "access", lambda path, mode: path != "/dev/net/tun")
    with pytest.raises(MachineError, match=r"it needs root.*sudo.*\nPlacement still works"):
        machine.require_lab()


@pytest.mark.lab
def test_a_container_that_forbids_namespaces_is_told_what_to_allow(monkeypatch):
    from emulation.lab import syscalls

    def refuse(_):
        raise PermissionError(1, "unshare: Operation not permitted")

    monkeypatch.setattr(syscalls, "unshare", refuse)
    with pytest.raises(MachineError, match=r"may not make namespaces \(unshare: .*--privileged"):
        machine.require_lab()
