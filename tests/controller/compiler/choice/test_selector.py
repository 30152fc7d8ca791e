"""Choosing a chain for each connection: split requests, standbys and their damping, and lingering."""

from collections import Counter

import pytest

from controller.compiler.choice.probes import MOST_PROBED_QUICKLY, probe_ports
from controller.compiler.routes import ChainKey
from controller.deployment.standbys import FLAP_SECONDS, FLAPS, START_SECONDS
from tests.controller.support.mixed_simulator import MixedSimulation, answer, datagram
from tests.controller.support.mixed_site import mixed_setup

PROTECTED = mixed_setup(web="a1 b fw c1 | a1 d fw c1")


def nodes(site, flow, **options):
    """Where the instances are that a flow's packet and its answer pass."""
    ways = site.round_trip("a1", datagram("a1", 4, flow, 80, **options))
    return "".join(name[-1] for way in ways if way and way.host for name in way.instances)


def states(site):
    return [chain.state for chain in site.deployment.chain_states().values()]


def test_flows_are_split_by_size_and_fragments_take_a_whole_chain_without_being_tracked():
    site = MixedSimulation(mixed_setup(web=(["a1 fw c1", "a1 b fw c1", "a1 d fw c1"], {"sizes": [6, 3, 1]}))).settle()
    ways = Counter(nodes(site, flow) for flow in range(500))
    assert ways == pytest.approx({"aa": 300, "bb": 150, "dd": 50}, abs=40)
    assert nodes(site, 0, fragment=True) in ways


def test_a_connection_stays_on_the_standby_and_no_new_one_is_split_while_one_end_lags():
    site = MixedSimulation(PROTECTED).settle().probe()
    assert (nodes(site, 1), states(site)) == ("bb", ["up", "up"])
    for flow, first_to_notice, way in ((2, "a", "bb"), (3, "c", "dd")):
        site.dropping.add("fw@b")
        assert (nodes(site.probe(), 1), states(site), site.deployment.state) == ("dd", ["down", "up"], "degraded")
        site.dropping.clear()
        assert nodes(site.probe(only_at=first_to_notice), flow) == way
        assert (nodes(site.probe(), flow), nodes(site, 1), nodes(site, flow + 10)) == (way, "dd", "bb")


def test_a_packet_that_was_held_up_in_the_failed_chain_does_not_take_the_replies_back_there():
    site = MixedSimulation(PROTECTED).settle().probe()
    held, idle = site.journey("a1", datagram("a1", 4, 1, 80)), nodes(site, 2)
    held.hop()
    site.dropping.add("fw@b")
    assert nodes(site.probe(), 1) == "dd"
    site.dropping.clear()
    assert held.finish().instances == ["fw@b"]
    assert site.journey("c1", answer(held.fields, "c1")).finish().instances == ["fw@d"]
    assert nodes(site.probe(only_at="a"), 2) == idle == "bb"


def test_a_stream_from_the_server_alone_fails_over():
    site = MixedSimulation(PROTECTED).settle().probe()
    download = answer(site.journey("a1", datagram("a1", 6, 1, 80)).finish().fields, "c1")
    site.dropping.add("fw@b")
    assert site.probe().journey("c1", download).finish().instances == ["fw@d"]


def test_a_flapping_chain_gets_no_new_connections_until_it_has_worked_for_a_while():
    site = MixedSimulation(PROTECTED).settle().probe()
    for flow in range(FLAPS):
        assert nodes(site, flow) == "bb"
        site.dropping.add("fw@b")
        site.probe().dropping.clear()
        site.probe().settle(0)
    assert (nodes(site, 10), "keeps failing" in site.cause("web")) == ("dd", True)
    site.pass_time(FLAP_SECONDS)
    assert (nodes(site.settle(), 11), site.cause("web")) == ("bb", None)


def test_without_probes_traffic_takes_the_first_chain_and_the_status_says_why():
    site = MixedSimulation(PROTECTED).settle()
    assert (nodes(site, 1), states(site), site.deployment.state) == ("bb", ["pending", "pending"], "updating")
    site.settle(START_SECONDS)
    assert (states(site), "UDP port 3784" in site.cause("web")) == (["down", "down"], True)
    site.missing.update((node, number + peer) for node, number in site.sessions.values() for peer in (0, 1))
    site.report_ports()
    assert nodes(site.settle(), 2) == "bb"
    assert "doctor --fix" in site.deployment.chain_states()[ChainKey("web", standby=True)].cause


@pytest.mark.parametrize(("chains", "a_second"), [(MOST_PROBED_QUICKLY, 50), (MOST_PROBED_QUICKLY + 1, 22)])
def test_a_large_plan_is_probed_less_often_and_still_finds_a_failure_within_200_ms(chains, a_second):
    plan = mixed_setup(**{f"r{number}": "a1 b fw c1 | a1 d fw c1" for number in range(chains)}).plan
    timings = [{key: int(value) for key, value in port.timing.items()} for port in probe_ports(plan)]
    assert sum(1000 / timing["min_tx"] for timing in timings) == chains * a_second
    assert sum(timing["min_rx"] * timing["mult"] <= 200 for timing in timings) == 2 * chains


def test_a_host_cannot_send_probes():
    site = MixedSimulation(PROTECTED).settle().probe()
    for port in probe_ports(PROTECTED.plan):
        forged = datagram("a1", 4, 3784, 3784) | {"ipv4_dst": port.address}
        assert site.journey("a1" if port.node == "c" else "c1", forged).finish().end is None


@pytest.mark.parametrize(
    ("route", "fault", "kept"),
    [
        pytest.param("a1 d state fw c1", None, "bbbb", id="it moves"),
        pytest.param("a1 b state c fw c1", None, "bccb", id="only a stateless one moves"),
        pytest.param("a1 d state fw ids c1", None, "dddddd", id="the chain gets another VNF"),
        pytest.param("a1 d state fw c1", "ab", "dddd", id="the old chain loses a link"),
    ],
)
def test_open_connections_keep_a_stateful_instance_for_the_linger_time(route, fault, kept):
    site = MixedSimulation(mixed_setup(web="a1 b state fw c1"), linger=100).settle()
    assert nodes(site, 1) == "bbbb"
    site.load(mixed_setup(web=route))
    if fault:
        site.set_link(fault, up=False)
    site.settle(3).restart_controller()
    assert (nodes(site.settle(3), 1), site.deployment.state) == (kept, "in force")
    assert bool(site.deployment.steps.lingering) == (kept == "bbbb")
    new = nodes(site, 2)
    site.pass_time(100)
    assert nodes(site.settle(3), 1) == new != "bbbb"
    assert site.deployment.steps.idle_since == {}


def test_a_restart_neither_shortens_nor_lengthens_the_linger_time():
    site = MixedSimulation(mixed_setup(web="a1 b state c1"), linger=100).settle()
    assert nodes(site, 1) == "bb"
    site.pass_time(500)
    site.load(mixed_setup(web="a1 d state c1"))
    site.settle(3).pass_time(60)
    site.restart_controller()
    site.settle(3).pass_time(30)
    assert nodes(site.settle(3), 1) == "bb"
    assert nodes(site.settle(3), 1) == "dd"
