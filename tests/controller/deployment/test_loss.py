"""Verdicts on loss, from counts that lag as a real switch's do."""

from random import Random

import pytest

from controller.deployment.loss import Hop, LossMonitor, Sample
from controller.deployment.status import chain_entries, switch_entries
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import Packet, setup, udp

PLAN = setup(web=("a1 fw b ids c1", udp(80)), mail=("a1 b ids c1", udp(25)))


def send(site, seconds, *names, each=5):
    for _ in range(seconds):
        for name in names * each:
            site.send(name)
        site.settle(1)


def states(site):
    return {chain["request"]: (chain["state"], chain["cause"]) for chain in chain_entries(site.deployment)}


def test_a_hang_after_many_good_packets_is_named_within_5_seconds_and_forgotten_after_it_ends():
    site = Simulation(PLAN).settle()
    send(site, 3, "web", each=1000)
    assert states(site)["web"] == ("up", None)
    site.dropping = {"ids@b"}
    send(site, 5, "web", each=2)
    state, cause = states(site)["web"]
    assert (state, "vanished in ids@b, which now passes nothing" in cause) == ("stalled", True)
    assert states(site.settle(30))["web"][0] == "stalled"
    assert (site.deployment.state, states(site)["mail"]) == ("in force", ("up", None))
    site.dropping = set()
    send(site, 12, "web")
    assert states(site)["web"] == ("up", None)


def test_an_instance_that_passes_other_packets_has_not_stalled():
    site = Simulation(PLAN).settle()
    for _ in range(8):
        site.dropping = {"ids@b"}
        site.send("web")
        site.dropping = set()
        send(site, 1, "mail")
    assert [state for state, _ in states(site).values()] == ["lossy", "up"]
    assert states(site.settle(20))["web"] == ("up", None)


def test_counts_from_before_a_restart_blame_nobody():
    site = Simulation(PLAN).settle()
    site.dropping = {"ids@b"}
    send(site, 1, "web", each=50)
    site.dropping = set()
    site.restart_controller()
    for _ in range(8):
        send(site, 1, "web")
        assert states(site)["web"] == ("up", None)


def test_drops_are_counted_by_cause():
    site = Simulation(PLAN).settle()
    send(site, 1, "web")
    site.set_ports([("a", 11)], up=False)
    site.settle()
    for packet, times in ((Packet("a1", dst_port=9), 1), (Packet("a1", fragment="later"), 2), ("web", 3)):
        for _ in range(times):
            site.send(packet)
    drops = switch_entries(site.settle(3).deployment, site.now)[0]["drops"]
    assert {cause: count for cause, count in drops.items() if count} == {
        "no_request": 1,
        "fragment": 2,
        "chain_down": 3,
    }


@pytest.mark.parametrize("seed", range(20))
def test_a_link_is_blamed_when_it_fails_and_never_for_counts_that_lag(seed):
    rng, monitor = Random(seed), LossMonitor()
    sent = sorted(burst + rng.random() for burst in rng.sample(range(1, 30), 12) for _ in range(100))
    sent += [31 + tenth / 10 for tenth in range(100)]
    monitor.follow({1}, set(), 0)
    for now in range(1, 37):
        lags = rng.uniform(0, 0.5), rng.uniform(0, 0.5)
        counts = sum(at < now - lags[0] for at in sent), sum(at < min(31, now - lags[1]) for at in sent)
        monitor.observe({1}, lambda _: [Hop(0, 1, None, ("a", "b"))], {1: Sample(now, now, counts)}.get)
        assert now > 31 or not monitor.losses
    assert str(monitor.losses[1]).endswith("the link from 'a' to 'b', which now passes nothing")
