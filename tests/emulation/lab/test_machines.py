"""A lab of several Open vSwitch daemons joined by tunnels, with shaped links."""

from pathlib import Path

import pytest

from emulation.judging.survival import DrillFault
from emulation.lab.layout import lay_out
from emulation.lab.programs import wait_until
from emulation.lab.steered import SteeredLab
from emulation.run.drill import Drill
from emulation.run.verifying import conclusion, trace, verify
from tests.emulation.isolated import isolated
from tests.emulation.plans import triangle

pytestmark = pytest.mark.lab

LINKS = [["a", "b"], ["b", "c"], {"ends": ["a", "c"], "capacity": "2 Mbit/s"}]
REQUESTS = {
    "there and back": ("a b fw.1 a c b router.1 c", {"match": {"src": "10.1.0.0/24"}}),
    "shaped": ("a c", {"match": {"src": "2001:db8::/32"}}),
}


@pytest.mark.parametrize(("machines", "tunnel"), [(3, "geneve"), (2, "vxlan")])
@isolated
def test_chains_pass_every_check_across_tunnels(machines, tunnel):
    topology = {"nodes": ["a", "b", "c"], "links": LINKS}
    plan = triangle(REQUESTS, {"fw": {}, "router": {"mode": "router"}}, topology=topology)
    lab = SteeredLab(plan, lay_out(plan, machines=machines, tunnel=tunnel), unit_mbps=plan.scenario.unit_mbps)
    assert lab.install_rules()
    daemons = lab.machines.daemons
    assert len({Path(f"/proc/{ovs.switch_daemon.pid}/ns/net").readlink() for ovs in daemons}) == machines
    assert all(f"type: {tunnel}" in ovs.vsctl("show") for ovs in daemons)

    long, shaped = (chain for chain, _ in verify(lab, plan))
    assert (long.failures, shaped.failures) == ((), ())
    assert long.forward.observed_path == ("a", "b", "a", "c", "b", "c")
    assert {"full-size", "bulk TCP"} <= set(long.checks)
    assert 0 < shaped.throughput_mbps < 2.2

    # The checks can fail: a cable with no room for the tunnel's headers loses full-size packets.
    port = lab.layout.links["c", "b"]
    daemons[-1].vsctl("set", "interface", port.interface, "mtu_request=1500")
    long, _ = (chain for chain, _ in verify(lab, plan))
    assert "full-size" in long.failures[0]

    lab.set_link("a", "c", up=False)
    request = plan.scenario.request["shaped"]
    detour = "It passed the planned instances, on a detour: a > b > c."
    assert wait_until(lambda: conclusion(plan, lab.layout, trace(lab, plan, request)) == detour, 120)


@pytest.mark.kernel
@isolated
def test_routed_vnfs_parts_shaping_and_a_fault_on_two_machines():
    """One small lab for all that the bundled examples leave untested on the kernel datapath."""
    requests = {
        "web": ("a b router.1 proxy.1 c", {"match": {"src": "10.1.0.0/24", "protocol": "tcp"}}),
        "split": ("a b router.1 c + a c router.2", {"match": {"src": "10.2.0.0/24", "protocol": "udp"}}),
    }
    vnfs = {"router": {"mode": "router", "keep_dscp": True}, "proxy": {"mode": "proxy"}}
    plan = triangle(requests, vnfs, topology={"nodes": ["a", "b", "c"], "links": LINKS})
    lab = SteeredLab(plan, lay_out(plan, machines=2), unit_mbps=plan.scenario.unit_mbps)
    assert lab.install_rules()
    web, split = (chain for chain, _ in verify(lab, plan))
    assert (web.failures, split.failures, len(split.parts)) == ((), (), 2)
    (result,) = Drill(lab, plan).run(DrillFault("pop", ("b",)))
    assert (result.request, result.survived, result.passed) == ("split", False, True)
