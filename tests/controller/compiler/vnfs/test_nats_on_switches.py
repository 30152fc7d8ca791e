"""Linux NATs, routed and bridging, and HAProxy, with real packets of both IP versions."""

import pytest

from tests.controller.support.linux_network import FAMILIES, address, outside_address
from tests.controller.support.linux_site import LinuxSite, echoes, seen_as
from tests.controller.support.mixed_site import mixed_setup
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab


def from_host(host, family):
    return {"match": {"src": address(host, family)}}


@isolated
def test_replies_and_errors_come_back_through_a_shared_nat(python):
    # The first two match every packet, so only their connections tell their replies apart.
    shared = mixed_setup(one="a1 nat fw c1", two="a2 nat b ids c1")
    bridging = mixed_setup(**{f"v{family}": ("a1 fw b bnat c1", from_host("a1", family)) for family in FAMILIES})
    site = LinuxSite(shared, bridging, python=python)
    for family in FAMILIES:
        for request in ("one", "two"):
            assert site.answered(site.flow(request, family)).source == outside_address("nat@a", family)
            assert echoes(site.connect(request, family))
            closed = site.socket(shared.hosts[request][0], family)
            closed.connect((address("c1", family), 9))
            closed.send(b"to a closed port")
            with pytest.raises(ConnectionRefusedError):
                closed.recv(1)
    assert site.wrong() == {}

    site.reload(bridging)
    site.settle()
    site.forget()
    for family in FAMILIES:
        assert seen_as(site.connect(f"v{family}", family)) == outside_address("bnat@b", family)
        assert site.answered(site.flow(f"v{family}", family)).back == ["bnat@b", "fw@a"]

    only = mixed_setup(v4=("a1 nat c1", from_host("a1", 4)))
    site.reload(only)
    site.settle()
    assert site.answered(site.flow("v4"), size=4000).back == ["nat@a"]


@isolated
def test_a_proxy_ends_a_connection_and_the_rest_of_the_chain_carries_its_own():
    before, detour = (
        mixed_setup(web=(route, {"match": {"protocol": "tcp"}}))
        for route in ("a1 fw proxy b ids c1", "a1 fw proxy d ids c1")
    )
    site = LinuxSite(before, detour)
    for instance in ("fw@a", "ids@b"):
        counters = " ".join(
            f"{kind} saddr {source} counter;"
            for kind, family in (("ip", 4), ("ip6", 6))
            for source in (address("a1", family), outside_address("proxy@a", family))
        )
        site.nft(instance, f"table bridge seen {{ chain c {{ type filter hook forward priority 0; {counters} }}; }}")
    connections = [site.connect("web", family) for family in FAMILIES]
    for family, connection in zip(FAMILIES, connections, strict=True):
        assert seen_as(connection) == outside_address("proxy@a", family)
        assert echoes(connection)
    for instance, expected in (("fw@a", [True, False] * 2), ("ids@b", [False, True] * 2)):
        lines = site.run(instance, "nft", "list", "table", "bridge", "seen").splitlines()
        assert ["packets 0 " not in line for line in lines if "counter" in line] == expected

    site.reload(detour)
    site.settle()
    site.hang("ids@b")
    assert all(map(echoes, connections))
