"""Standbys, split requests and lingering connections, with real packets of both IP versions."""

import time
from collections import Counter

import pytest

from emulation.lab.programs import wait_until
from tests.controller.support.linux_network import FAMILIES, outside_address
from tests.controller.support.linux_site import LinuxSite, echoes, seen_as
from tests.controller.support.mixed_site import arms, mixed_setup
from tests.controller.support.rig import PATIENCE
from tests.controller.support.site import udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

KINDS = ("fw", "rt", "nat")
PROTECTED = mixed_setup(
    **{vnf: (f"a1 b {vnf} c1 | a1 d {vnf} c1", udp(5000 + number)) for number, vnf in enumerate(KINDS)}
)


def way(site, flow):
    """The instances that a flow's datagrams take now, which must be the same in both directions."""
    trip = site.answered(flow)
    return trip.there if trip.there == trip.back[::-1] else None


def reaches(site, flows, node):
    """Whether flows come to take the instances on one node. A flow is made anew each time, if it is a function."""

    def arrived(flow):
        found = way(site, flow() if callable(flow) else flow)
        return found and all(instance.endswith(node) for instance in found)

    return all(wait_until(lambda flow=flow: arrived(flow), PATIENCE, every=0.1) for flow in flows)


@isolated
def test_chains_fail_over_and_return_without_the_controller():
    site = LinuxSite(PROTECTED)
    fresh = [lambda vnf=vnf, family=family: site.flow(vnf, family) for vnf in KINDS for family in FAMILIES]
    site.hang("rt@b")
    status = site.status(lambda status: status["chains"][2]["state"] == "down")
    assert (status["state"], "UDP port 3784" in status["chains"][2]["cause"]) == ("degraded", True)
    site.hang("rt@b", hung=False)
    site.settle()
    site.controller.kill()

    def hang(instance, *, failed):
        site.hang(instance, hung=failed)

    def lose_an_arm(instance, *, failed):
        site.set_port(instance[-1], arms(instance)[1], up=not failed)

    for fault in (hang, lose_an_arm):
        assert reaches(site, fresh, "b")
        flows = [make() for make in fresh]
        for flow in flows:
            site.answered(flow)
        for vnf in KINDS:
            fault(f"{vnf}@b", failed=True)
        assert reaches(site, flows, "d")

        # On the return, open connections stay where they are, and new ones go back.
        with site.traffic(*flows, every=0.05) as trips:
            for vnf in KINDS:
                fault(f"{vnf}@b", failed=False)
            assert reaches(site, fresh, "b")
        assert site.lost(trips) == []
        assert all(trip.there == trip.back for trip in trips)

    # The standby is probed too, so the connections that stayed there leave it when it fails.
    for vnf in KINDS:
        site.hang(f"{vnf}@d")
    assert reaches(site, flows, "b")
    for vnf in KINDS:
        site.hang(f"{vnf}@b")
    stopped = [site.send(flow) for _ in range(20) for flow in flows]
    assert not wait_until(lambda: any(trip.source for trip in stopped), 1.5)
    assert site.wrong() == {}


@isolated
def test_a_split_request_spreads_its_flows_by_size_and_a_dead_part_takes_its_standby():
    parts = ["a1 {0} c1", "a1 b {0} c1 | a1 d {0} c1", "a1 c {0} c1"]
    requests = {
        vnf: ([part.format(vnf) for part in parts], udp(5000 + number, sizes=[5, 3, 2]))
        for number, vnf in enumerate(KINDS)
    }
    site = LinuxSite(mixed_setup(**requests))
    for vnf in KINDS:
        flows = {}
        for family in FAMILIES:
            trips = [site.answered(site.flow(vnf, family)) for _ in range(500)]
            assert all(trip.there == trip.back for trip in trips)
            flows |= {trip.flow: trip.there[0] for trip in trips}
            # On a slow machine, a late probe can send some flows to the standby.
            shares = Counter(trip.there[0].replace("@d", "@b") for trip in trips)
            assert [shares[f"{vnf}@{node}"] / 500 for node in "abc"] == pytest.approx([0.5, 0.3, 0.2], abs=0.1)
        site.hang(f"{vnf}@b")
        for flow, instance in list(flows.items())[::25]:
            assert reaches(site, [flow], instance[-1].replace("b", "d"))
        assert site.wrong() == {}
        site.forget()


@isolated
def test_open_connections_keep_their_stateful_instances_until_the_linger_ends(python):
    old, new = (mixed_setup(web=f"a1 {node} nat state c1") for node in "bd")
    site = LinuxSite(old, new, python=python, flags=("--linger", "3600"))
    connections = {family: site.connect("web", family) for family in FAMILIES}
    flows = [site.flow("web", family) for family in FAMILIES]
    assert reaches(site, flows, "b")

    with site.traffic(*flows, every=0.05) as trips:
        site.reload(new)
        site.settle()
        moved_at = time.monotonic()
        site.controller.kill()
        site.controller.start()
        site.settle()
    assert site.lost(trips) == []
    assert {tuple(trip.there) for trip in trips} == {("nat@b", "state@b")}
    for family, connection in connections.items():
        assert echoes(connection)
        assert seen_as(site.connect("web", family)) == outside_address("nat@d", family)

    # The switches tell a new controller how much of the time has gone, in whole seconds.
    site.controller.kill()
    time.sleep(max(0, moved_at + 5 - time.monotonic()))
    site.controller._flags = ("--drain", "1", "--linger", str(time.monotonic() - moved_at - 1))
    site.controller.start()
    site.settle()
    assert [way(site, flow) for flow in flows] == [["nat@d", "state@d"]] * len(flows)
    assert wait_until(lambda: "output" not in site.ovs.ofctl("dump-flows", "br-b", "table=201"), PATIENCE, every=0.1)
    assert site.wrong(old, new) == {}
