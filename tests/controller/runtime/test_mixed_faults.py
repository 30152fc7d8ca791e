"""All the kinds of VNF and of chain together on real switches."""

import time
from random import Random

import pytest

from controller import compile_rules
from tests.controller.support.linux_network import FAMILIES, outside_address
from tests.controller.support.linux_site import LinuxSite, seen_as
from tests.controller.support.mixed_faults import SETUPS, Faults
from tests.controller.support.mixed_site import mixed_setup
from tests.controller.support.site import udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab


@isolated
def test_random_faults_put_no_packet_on_a_wrong_chain(python):
    site, rng = LinuxSite(*SETUPS, python=python, flags=("--linger", "2")), Random(1)
    flows = [site.flow(name, family) for name in site.setup.hosts for family in FAMILIES]
    faults = Faults(site, rng)
    with site.traffic(*flows, every=0.03) as trips:
        for fault in rng.sample(faults.all, len(faults.all)):
            fault()
            time.sleep(rng.uniform(0, 0.3))
        faults.repair()
    assert any(trip.answered for trip in trips)
    for flow in flows:
        site.answered(flow)
    assert site.wrong(*SETUPS) == {}


@pytest.mark.kernel
@isolated
def test_the_printed_rules_steer_every_kind_with_no_controller():
    setup = mixed_setup(
        two_cables=True,
        routed=("a1 rt tap keep rt b c1", udp(5000)),
        protected=("a1 b nat c1 | a1 d nat c1", udp(5001)),
        proxied=("a1 proxy c1", {"match": {"protocol": "tcp", "dst_port": 5002}}),
        refused=("a1 rt c1", {"match": {"protocol": "tcp", "dst_port": 23}}),
    )
    site = LinuxSite(setup, controlled=False)
    for node, lines in compile_rules(setup.plan, setup.inventory(named=True)).items():
        site.ovs.ofctl("add-flows", f"br-{node}", "-", stdin="\n".join(lines))
    site.ovs.purge_cached_flows()
    site.nft(
        "rt@a", "table inet f { chain c { type filter hook forward priority 0; tcp dport 23 reject with tcp reset; }; }"
    )
    for family in FAMILIES:
        site.answered(site.flow("routed", family))
        assert seen_as(site.connect("proxied", family)) == outside_address("proxy@a", family)
        with pytest.raises(ConnectionRefusedError):
            site.connect("refused", family)
    site.hang("nat@b")
    for family in FAMILIES:
        assert site.answered(site.flow("protected", family)).source == outside_address("nat@d", family)
    assert site.wrong() == {}
