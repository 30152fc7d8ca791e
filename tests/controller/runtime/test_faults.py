"""Each fault on real switches, under steady numbered traffic. `running` checks that no packet ever goes wrong."""

import signal
import time
from random import Random

import pytest

from emulation.lab.programs import wait_until
from tests.controller.support.rig import PATIENCE, chain_entry, running, switch_entry
from tests.controller.support.site import INSTANCES, LINKS, NODES, setup, udp
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

# `web` and `rest` share both hosts, so a packet of `web` that fell through would arrive by the wrong instances.
STAYING = {"rest": "a1 nat c1", "local": "d1 fw nat fw d2"}
A = setup(web=("a1 fw b ids c1", udp(80, priority=1)), **STAYING)
B = setup(web=("a1 d ids c fw c1", udp(80, priority=1)), **STAYING)
C = setup(web=("a1 ids b fw a c nat c1", udp(80, priority=1)), **STAYING)
WEB = ("web", "web reply")
OTHERS = ("rest", "rest reply", "local", "local reply")


def hold_an_update(rig, new, node):
    """Start an update that cannot get past one switch."""
    rig.relays[node].freeze()
    rig.write(new)
    rig.controller.process.send_signal(signal.SIGHUP)
    cookie = rig.wait(lambda status: chain_entry(status, "web")["state"] == "pending")["chains"][0]["forward"]["cookie"]
    assert wait_until(lambda: any(cookie in rule for rule in rig.rule_ages("c")), PATIENCE)


def untouched(rig, rules, since):
    """Whether none of these rules has been added again since then."""
    age = time.monotonic() - since
    ages = {node: rig.rule_ages(node) for node in rules}
    return all(ages[node].get(rule, 0) >= age for node in rules for rule in rules[node])


@isolated
def test_a_new_plan_loses_nothing_touches_no_other_chain_and_can_be_undone(python):
    with running(A, python=python) as rig:
        first, start = rig.tables(), time.monotonic()
        staying = [rig.cookie(name, way) for name in STAYING for way in ("forward", "reply")]
        kept = {node: {rule for rule in first[node] if any(cookie in rule for cookie in staying)} for node in "acd"}
        assert all(kept.values())

        rig.reload(B)
        rig.settle()
        assert rig.traffic.wait_for("web").instances == ["ids@d", "fw@c"]
        assert rig.tables() != first
        rig.reload(A)
        rig.settle()

        assert rig.traffic.lost() == {}
        assert rig.tables() == first
        assert untouched(rig, kept, start)
        assert "changed from outside" not in rig.log()


@isolated
def test_a_second_reload_in_mid_update_is_safe():
    with running(A) as rig:
        first = rig.tables()
        hold_an_update(rig, B, "d")
        rig.reload(C)
        rig.traffic.wait_for("web", instances=["ids@a", "fw@b", "nat@c"])
        rig.relays["d"].thaw()
        for plan in (A, B, C, B, A):  # each while the last one drains
            rig.reload(plan)
        rig.settle()
        assert rig.traffic.lost() == {}
        assert rig.tables() == first


@isolated
def test_broken_files_are_refused_and_the_old_plan_stays():
    with running(A) as rig:
        controller, tables, plan = rig.controller, rig.tables(), rig.wait(bool)["plan"]
        clashing = setup(web=("a1 fw b ids c1", udp(80)), **STAYING)
        for damage, cause in (
            (lambda: controller.plan_file.write_text('{"version": 1,'), "plan.json:1: not valid JSON"),
            (controller.plan_file.unlink, "plan.json"),
            (lambda: controller.inventory_file.write_text("switches: {}"), "the plan's node 'a' is missing"),
            (lambda: controller.write(clashing.plan), "request 'web' and request 'rest' match the same packets"),
        ):
            damage()
            reload = rig.send_sighup()
            assert (reload["ok"], cause in reload["error"], cause in rig.log()) == (False, True, True), reload
            status = rig.wait(bool)
            assert (status["plan"], status["in_force"], rig.tables()) == (plan, True, tables)
            rig.write(A)
        rig.reload(B)
        rig.traffic.wait_for("web", instances=["ids@d", "fw@c"])
        assert rig.traffic.lost() == {}


@isolated
def test_a_stopped_controller_leaves_its_rules_and_the_next_one_keeps_them(python):
    with running(A, python=python) as rig:
        tables, start = rig.tables(), time.monotonic()
        for how, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 0)):
            assert rig.controller.kill(how) == status
            rig.traffic.wait_for(*WEB)
            rig.controller.start()
            rig.settle()
        assert rig.controller.kill(signal.SIGINT) == 0
        assert rig.traffic.lost() == {}
        assert rig.tables() == tables
        assert untouched(rig, tables, start)


@isolated
def test_a_controller_killed_in_mid_update_is_finished_by_the_next():
    with running(A) as rig:
        first = rig.tables()
        hold_an_update(rig, B, "d")
        rig.controller.kill()
        rig.relays["d"].cut()
        rig.relays["d"].thaw()
        rig.controller.start()
        rig.traffic.wait_for("web", instances=["ids@d", "fw@c"])
        rig.controller.kill()  # now while the old rules drain
        rig.write(A)
        rig.controller.start()
        rig.settle()
        assert rig.traffic.lost() == {}
        assert rig.tables() == first


@isolated
def test_a_switch_that_reconnects_loses_nothing_and_one_that_restarts_is_repaired(python):
    with running(A, python=python, named=True) as rig:
        tables = rig.tables()
        rig.relays["b"].refusing = True
        rig.relays["b"].cut()
        rig.wait_for_switch("b", "absent")
        assert "switch 'b' is silent" not in rig.log()
        rig.relays["b"].refusing = False
        rig.settle()
        assert rig.traffic.lost() == {}

        rig.relays["b"].cut(unnoticed=True)
        rig.restart_switches()
        assert wait_until(lambda: rig.tables() == tables, PATIENCE)
        rig.settle()
        rig.traffic.count_afresh()
        assert rig.traffic.lost() == {}


@isolated
def test_deleted_and_changed_rules_are_repaired_and_foreign_ones_left_alone():
    with running(A) as rig:
        rig.ovs.ofctl("add-flow", "br-b", "cookie=7,priority=9,in_port=99,actions=drop")
        rig.ovs.ofctl("add-flow", "br-b", "table=5,actions=output:98")
        tables, web = rig.tables(), rig.cookie("web")
        for damage in (
            [("del-flows", "br-a", f"cookie={web}/-1")],
            [
                ("mod-flows", "br-b", f"cookie={web}/-1,table=201,in_port=1,actions=output:3"),  # past ids@b
                ("del-flows", "br-c", f"cookie={web}/-1"),
                ("add-flow", "br-b", f"cookie={web},table=201,priority=500,in_port=14,actions=output:1"),
            ],
        ):
            for command in damage:
                rig.ovs.ofctl(*command)
            assert wait_until(lambda: rig.tables() == tables, PATIENCE, every=0.1)
            rig.settle()
        assert "switch 'b': our rules were changed from outside" in rig.log()
        rig.reload(B)
        rig.settle()
        assert rig.traffic.lost(*OTHERS) == {}
        assert sum("cookie=0xc57e" not in rule for rule in rig.tables()["b"]) == 2


@isolated
def test_a_link_that_goes_down_is_routed_around_until_it_returns(python):
    limited = setup(
        {"ac": {"capacity": 1}, "cd": {"delay_ms": 5}},
        web=("a1 fw b ids c1", udp(80, priority=1)),
        quick=("a2 b ids b1", {"max_delay_ms": 4}),
        **STAYING,
    )
    with running(limited, python=python) as rig:
        tables = rig.tables()
        rig.set_link("ab", up=False)
        assert rig.traffic.wait_for("web", path="adcbc").instances == ["fw@a", "ids@b"]  # `rest` fills a-c
        assert rig.traffic.wait_for("web reply", path="cbcda").instances == ["ids@b", "fw@a"]
        causes = rig.wait_for_chains(web="rerouted", quick="down", rest="up", local="up")
        assert causes["web"] == "the link between 'a' and 'b' is down"
        assert causes["quick"] == f"{causes['web']} and no other route is within the limits"
        assert rig.traffic.stopped("quick", "quick reply")
        assert rig.traffic.lost(*OTHERS) == {}

        rig.set_link("ab", up=True)
        rig.traffic.wait_for("quick")
        rig.traffic.wait_for("web", path="abc")
        rig.settle()
        assert rig.traffic.lost(*WEB, *OTHERS) == {}
        assert rig.tables() == tables


@isolated
def test_a_chain_whose_instance_is_unplugged_is_dropped_and_does_not_fall_through():
    with running(A) as rig:
        rig.set_port("b", 14, up=False)
        causes = rig.wait_for_chains(web="down", rest="up", local="up")
        assert causes["web"] == "port 14 of switch 'b' (instance 'ids@b') is down"
        assert f"request 'web' is down: {causes['web']}" in rig.log()
        assert rig.traffic.stopped(*WEB)
        rig.set_port("b", 14, up=True)
        rig.settle()
        assert rig.traffic.lost(*OTHERS) == {}


@isolated
def test_an_absent_or_silent_switch_holds_up_only_the_chains_that_use_it():
    moved = setup(web=("a1 fw b fw c1", udp(80, priority=1)), rest="a1 ids d c1", local="d1 ids d2")
    with running(A, absent="b", settled=False) as rig:
        rig.traffic.wait_for(*OTHERS)
        assert rig.wait_for_chains(web="pending", rest="up", local="up")["web"] == "switch 'b' is not connected"
        assert rig.traffic.stopped(*WEB)
        rig.relays["b"].refusing = False
        rig.settle()
        rig.traffic.count_afresh()

        rig.relays["b"].freeze()
        rig.reload(moved)
        rig.traffic.wait_for("rest", instances=["ids@a"])
        rig.traffic.wait_for("local", instances=["ids@d"])
        status = rig.wait(lambda status: switch_entry(status, "b")["state"] == "silent")
        assert chain_entry(status, "web")["cause"] == "switch 'b' does not answer"
        assert rig.traffic.wait_for("web").instances == ["fw@a", "ids@b"]
        rig.relays["b"].thaw()
        rig.settle()
        assert rig.traffic.lost() == {}


@isolated
def test_random_faults_misdirect_nothing_and_leave_no_trace(python):
    rng = Random("ryu" in str(python))
    with running(A, python=python) as rig:
        tables = rig.tables()
        cookies = [rig.cookie("web"), rig.cookie("web", "reply"), rig.cookie("rest")]
        unplugged = set()

        def toggle(port):
            rig.set_port(*port, up=port in unplugged)
            unplugged.symmetric_difference_update([port])

        def restart_controller():
            rig.controller.kill()
            rig.controller.start()
            rig.wait(bool)

        faults = [
            *[lambda: rig.reload(rng.choice((A, B, C)))] * 8,
            *[lambda: toggle(rng.choice([(x, 1 + NODES.index(y)) for x, y in LINKS]))] * 6,
            *[lambda: toggle(rng.choice(list(INSTANCES)))] * 4,
            *[lambda: rig.relays[rng.choice(NODES)].cut()] * 3,
            *[lambda: rig.ovs.ofctl("del-flows", f"br-{rng.choice(NODES)}", f"cookie={rng.choice(cookies)}/-1")] * 3,
            *[lambda: rig.ovs.ofctl("del-flows", f"br-{rng.choice(NODES)}")] * 2,
            *[restart_controller] * 2,
            rig.restart_switches,
        ]
        rng.shuffle(faults)
        for fault in faults:
            fault()
            time.sleep(rng.uniform(0, 0.3))
        for port in list(unplugged):
            toggle(port)
        rig.reload(A)
        assert wait_until(lambda: rig.tables() == tables, PATIENCE, every=0.1)
        rig.settle()
        rig.traffic.count_afresh()
        assert rig.traffic.lost() == {}
