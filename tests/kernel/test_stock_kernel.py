"""The tests that need netem, and so run only in the guest. The other `kernel` tests are among the lab's own."""

import pytest

from emulation import emulate
from emulation.lab.programs import run
from placement import load_plan
from placement.model.delays import path_delay
from tests.controller.support.rig import running
from tests.controller.support.site import CABLES, interface, setup, udp
from tests.emulation.isolated import isolated
from tests.kernel.guest import packets
from tests.kernel.handover import Handover
from topologies.examples import example_names

pytestmark = pytest.mark.kernel


@pytest.fixture
def example_plan(example):
    """The plan that the host made for a bundled example."""
    return load_plan(Handover.in_guest().plan_file(example))


@pytest.mark.parametrize("example", example_names())
def test_a_bundled_example_passes_with_its_delays(example_plan):
    network, before = example_plan.scenario.network, packets("sch_netem")
    verdict = emulate(example_plan, allow_commands=True)
    assert (verdict.problems, [chain.failures for chain in verdict.chains if chain.failures]) == ((), [])
    assert (verdict.passed, verdict.datapath) == (True, "kernel")
    assert {chain.request for chain in verdict.chains} == {chain.request for chain in example_plan.chains}
    assert all(chain.throughput_mbps != 0 for chain in verdict.chains)
    print({chain.request: (chain.rtt_ms, chain.throughput_mbps) for chain in verdict.chains})  # shown by ARGS=-s
    for chain in verdict.chains:
        assert chain.rtt_ms is None or chain.rtt_ms >= path_delay(network, example_plan.chain[chain.request].path)
    if any(link.delay_ms for link in network.links):
        assert verdict.delays_emulated
        assert packets("sch_netem") > before


@isolated
def test_packets_that_are_on_slow_links_during_an_update_arrive_by_one_plan():
    old = setup(web=("a1 fw b ids c1", udp(80, priority=1)), rest="a1 nat c1")
    new = setup(web=("a1 d ids c fw c1", udp(80, priority=1)), rest="a1 nat c1")
    with running(old) as rig:
        assert rig.ovs.datapath == "kernel"
        before = packets("sch_netem")
        run(
            "tc", "-batch", "-", stdin="".join(f"qdisc add dev {interface(*p)} root netem delay 20ms\n" for p in CABLES)
        )
        rig.traffic.count_afresh()  # a device drops packets while its queue is being replaced
        for plan, instances in ((new, ["ids@d", "fw@c"]), (old, ["fw@a", "ids@b"])):
            rig.reload(plan)
            rig.settle()
            assert rig.traffic.wait_for("web").instances == instances
        assert rig.traffic.lost() == {}
        assert packets("sch_netem") > before
