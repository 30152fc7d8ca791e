"""This controller takes over the rules of the first release."""

import pytest

from tests.controller.support.released import SITE, released_rules
from tests.controller.support.rig import running
from tests.controller.support.site import NODES
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab


@isolated
def test_no_packet_is_lost_and_no_lane_is_replaced():
    with running(SITE, absent=NODES, settled=False) as rig:
        for node, lines in released_rules().items():
            rig.ovs.ofctl("add-flows", f"br-{node}", "-", stdin="\n".join(lines))
        rig.ovs.purge_cached_flows()
        rig.traffic.wait_for(*rig.traffic.steady)
        before = rig.tables()
        rig.traffic.count_afresh()

        for relay in rig.relays.values():
            relay.refusing = False
        rig.settle()
        assert rig.traffic.lost() == {}
        after = rig.tables()
        assert after != before
        assert all(rule in after[node] for node in NODES for rule in before[node] if "table=201," in rule)
