import pytest

from emulation import MachineError
from emulation.lab import ovs
from emulation.lab.ovs import Bridge, Ovs
from emulation.lab.programs import LabError, ip, run
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab


@isolated
def test_a_port_keeps_its_queueing_discipline_and_a_dead_daemon_is_named():
    """Link delays are a queueing discipline. This one stands for netem, which not every kernel has."""
    switch = Ovs()
    ip(["link add one up type veth peer name other"])
    run("tc", "qdisc", "add", "dev", "one", "root", "tbf", "rate", "1gbit", "burst", "64k", "limit", "1m")
    switch.add_bridges([Bridge("s1", "1" * 16, {1: "one"})], controller=None)
    assert "tbf" in run("tc", "qdisc", "show", "dev", "one")

    switch.stop()
    with pytest.raises(LabError, match="ovs-vswitchd was killed by signal 9"):
        switch.wait_for_main_loop()


@isolated
def test_a_machine_on_which_no_datapath_works_cannot_run_the_lab(monkeypatch):
    monkeypatch.setattr(ovs, "_DATAPATH_TYPES", {"kernel": "absent", "userspace": "absent"})
    with pytest.raises(MachineError, match="forwards nothing, with either datapath"):
        Ovs()
