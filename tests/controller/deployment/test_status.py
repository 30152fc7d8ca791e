"""What the operator is told: in the status, its table, the metrics and the log."""

import logging
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.api.display import show_status
from controller.api.metrics import metrics_text
from controller.deployment.status import deployment_entries
from controller.rules.actions import NORMAL, Output
from controller.rules.rule import GATE, STEER, TOP, Rule
from controller.runtime.event_log import EventLog
from tests.controller.support.simulator import Simulation
from tests.controller.support.site import setup

AWKWARD_NAME = '[red]"x"\x1b'
LOSS = "3 of 5 vanished in ids@b, which may drop them by policy"
PLAN = setup(web="a1 fw b ids c1", **{AWKWARD_NAME: "d1 nat d2"})


def status_of(site):
    return {
        "state": site.deployment.state,
        "in_force": site.deployment.state == "in force",
        "plan": {"file": "plan.json", "sha256": "0" * 64, "loaded_at": "noon"},
        "last_reload": {"ok": False, "at": "one", "error": "plan.json:1: broken"},
        "reloads": {"accepted": 2, "refused": 1},
        **deployment_entries(site.deployment, site.now),
    }


@pytest.fixture
def lossy():
    """The status after 5 packets, of which ids@b dropped 3."""
    site = Simulation(PLAN, named=True).settle()
    for number in range(5):
        site.dropping = {"ids@b"} if number < 3 else set()
        site.send("web")
    return status_of(site.settle(6))


def test_counts_show_the_stage_at_which_packets_vanish(lossy):
    forward, reply = (lossy["chains"][0][way] for way in ("forward", "reply"))
    assert (forward["entered"], forward["delivered"], reply["entered"]) == (5, 2, 0)
    assert forward["stages"] == [{"instance": "fw@a", "in": 5, "out": 5}, {"instance": "ids@b", "in": 5, "out": 2}]
    assert [stage["instance"] for stage in reply["stages"]] == ["ids@b", "fw@a"]


def test_the_table_points_at_that_stage_and_keeps_names_as_text(lossy, capsys):
    show_status(lossy)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert f"web lossy forward 5 > fw@a 5/5 > ids@b 5/2 > 2 {LOSS}" in lines
    assert lines[0].endswith("is in force, but packets vanish in 1 chain.")
    assert '[red]"x"\\x1b up forward 0 > nat@d 0/0 > 0' in lines
    assert lines[1:3] == ["The reload at one was refused:", "plan.json:1: broken"]


def test_prometheus_reads_the_same(lossy):
    families = text_string_to_metric_families(metrics_text(lossy).decode())
    values = {(s.name, *(s.labels[key] for key in sorted(s.labels))): s.value for f in families for s in f.samples}
    assert {
        ("chainsteer_in_force",): 1,
        ("chainsteer_last_reload_ok",): 0,
        ("chainsteer_reloads_total", "accepted"): 2,
        ("chainsteer_switch_up", "000000000000000a", "a"): 1,
        ("chainsteer_chain_up", '[red]"x"\\x1b'): 1,
        ("chainsteer_chain_up", "web"): 1,
        ("chainsteer_chain_loss_ratio", "forward", "ids@b", "web"): 0.6,
        ("chainsteer_instance_stalled", "ids@b"): 0,
        ("chainsteer_chain_packets_total", "forward", "delivered", "web"): 2,
        ("chainsteer_stage_packets_total", "forward", "ids@b", "out", "web", "2"): 2,
    }.items() <= values.items()


def test_an_absent_switch_is_first_awaited_and_then_a_fault_but_only_if_a_chain_needs_it():
    site = Simulation(PLAN, absent="b").settle()
    assert [switch["state"] for switch in status_of(site)["switches"]] == ["connected", "absent", *["connected"] * 2]
    assert (site.deployment.state, site.settle(10).deployment.state) == ("updating", "degraded")
    site.load(setup(web="a1 fw c1"))
    assert site.settle().deployment.state == "in force"


@pytest.mark.parametrize(
    ("rule", "warning"),
    [
        (Rule(1, GATE, TOP, None, actions=(Output(3),)), "can take packets out of their chains"),
        (Rule(1, STEER, 500, 99), "is in one of the controller's tables"),
        (Rule(1, GATE, 0, None, actions=(Output(NORMAL),)), "can flood"),
        (Rule(1, 7, 0, 99, actions=(Output(21),)), "no chain to port 21 (the ingress of request 'web')"),
        (Rule(1, GATE, 0, 99, goto=STEER), "into the controller's table 201"),
        (Rule(1, GATE, TOP, 99, actions=(Output(98),)), None),
        (Rule(1, GATE, 9, 21, actions=(Output(3),)), None),
    ],
)
def test_only_a_dangerous_foreign_rule_is_a_problem(rule, warning):
    site = Simulation(PLAN)
    site.tables["a"].edit(add=[rule])
    problems = status_of(site.settle())["switches"][0]["problems"]
    assert [warning in problem for problem in problems] == [True] * bool(warning)


def test_the_log_has_one_line_for_each_thing_that_becomes_true(caplog):
    site, events = Simulation(PLAN).settle(), EventLog()
    events.log_changes(site.deployment, site.now)
    with caplog.at_level(logging.INFO, "controller"):
        for up in (False, False, True):
            site.set_ports([("b", 13)], up=up)
            events.log_changes(site.settle().deployment, site.now)
    cause = "port 13 of switch 'b' (instance 'ids@b') is down"
    assert caplog.messages == [
        *(cause, f"request 'web' is down: {cause}", "the plan is degraded"),
        *("request 'web' is up", "the plan is in force"),
    ]


def test_each_chain_of_a_request_has_its_own_state_and_series(caplog):
    first, second = setup(web="a1 fw c1"), setup(web="a1 b ids c1").plan
    plan = replace(
        first.plan, instances=first.plan.instances + second.instances, chains=first.plan.chains + second.chains
    )
    site = Simulation(first._replace(plan=plan)).settle()
    site.set_ports([("b", 13)], up=False)
    status = status_of(site.settle())
    assert [(c["request"], c["state"], c["forward"]["path"]) for c in status["chains"]] == [
        ("web", "up", ("a", "c")),
        ("web", "down", ("a", "b", "c")),
    ]
    assert b'up{request="web"} 1.0\nchainsteer_chain_up{chain="2",request="web"} 0.0' in metrics_text(status)
    EventLog().log_changes(site.deployment, site.now)
    assert "chain 2 of request 'web' is down" in caplog.text


def test_a_rejected_request_is_named(capsys):
    whole = setup(web="a1 fw c1", mail="d1 d2")
    plan = replace(whole.plan, chains=whole.plan.chains[:1], rejected=("mail",))
    status = status_of(Simulation(whole._replace(plan=plan)).settle())
    show_status(status)
    assert "Rejected by the plan, and so not carried: 'mail'." in capsys.readouterr().out
    assert b'chainsteer_request_rejected{request="mail"} 1.0' in metrics_text(status)


def test_an_old_instance_is_needed_until_its_chains_have_drained_also_after_a_restart():
    def old(site):
        return [tuple(each.values()) for each in status_of(site)["old_instances"]]

    site = Simulation(setup(web="a1 fw b ids c1")).settle()
    site.set_ports([("d", 13)], up=False)
    site.load(setup(web="a1 fw d ids c1"))
    assert old(site.settle()) == [("ids@b", False, None)]
    site.restart_controller()
    assert old(site.settle()) == [("ids@b", False, None)]
    site.set_ports([("d", 13)], up=True)
    assert old(site.settle(0)) == [("ids@b", False, 1)]
    assert old(site.settle(2)) == [("ids@b", True, 0)]
    site.load(setup(web="a1 fw b ids c1"))
    assert old(site.settle(2)) == [("ids@d", True, 0)]
