"""What the operator is told: in the status, its table, the metrics and the log."""

import logging

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.api.client import show_status
from controller.api.metrics import metrics_text
from controller.deployment.status import chain_entries, switch_entries
from controller.rules import GATE, STEER, TOP, Rule
from controller.runtime.journal import Journal
from tests.controller.simulator import Simulation
from tests.controller.site import setup

ODD = '[red]"x"\x1b'
PLAN = setup(web="a1 fw b ids c1", **{ODD: "d1 nat d2"})


def status_of(site):
    return {
        "state": site.deployment.state,
        "in_force": site.deployment.state == "in force",
        "plan": {"file": "plan.json", "sha256": "0" * 64, "loaded_at": "noon"},
        "last_reload": {"ok": False, "at": "one", "error": "plan.json:1: broken"},
        "reloads": {"accepted": 2, "refused": 1},
        "switches": switch_entries(site.deployment, site.now),
        "chains": chain_entries(site.deployment),
    }


@pytest.fixture
def eaten():
    """The status after 5 packets, of which ids@b kept 3."""
    site = Simulation(PLAN, named=True).settle()
    for number in range(5):
        site.eating = {"ids@b"} if number < 3 else set()
        site.send("web")
    return status_of(site.settle(6))


def test_counts_show_the_stage_at_which_packets_vanish(eaten):
    forward, reply = (eaten["chains"][0][way] for way in ("forward", "reply"))
    assert (forward["entered"], forward["delivered"], reply["entered"]) == (5, 2, 0)
    assert forward["stages"] == [{"instance": "fw@a", "in": 5, "out": 5}, {"instance": "ids@b", "in": 5, "out": 2}]
    assert [stage["instance"] for stage in reply["stages"]] == ["ids@b", "fw@a"]


def test_the_table_points_at_that_stage_and_keeps_names_as_text(eaten, capsys):
    show_status(eaten)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "web up forward 5 > fw@a 5/5 > ids@b 5/2 > 2 3 of 5 vanished in ids@b" in lines
    assert '[red]"x"\\x1b up forward 0 > nat@d 0/0 > 0' in lines
    assert lines[1:3] == ["The reload at one was refused:", "plan.json:1: broken"]


def test_prometheus_reads_the_same(eaten):
    families = text_string_to_metric_families(metrics_text(eaten).decode())
    values = {(s.name, *(s.labels[key] for key in sorted(s.labels))): s.value for f in families for s in f.samples}
    assert {
        ("chainsteer_in_force",): 1,
        ("chainsteer_last_reload_ok",): 0,
        ("chainsteer_reloads_total", "accepted"): 2,
        ("chainsteer_switch_up", "000000000000000a", "a"): 1,
        ("chainsteer_chain_up", '[red]"x"\\x1b'): 1,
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
        (Rule(1, GATE, TOP, None, output=3), "can take packets out of their chains"),
        (Rule(1, STEER, 500, 99), "is in one of the controller's tables"),
        (Rule(1, GATE, 0, None, output=0xFFFFFFFA), "can flood"),
        (Rule(1, GATE, TOP, 99, output=98), None),
        (Rule(1, GATE, 9, 21, output=3), None),
    ],
)
def test_only_a_dangerous_foreign_rule_is_a_problem(rule, warning):
    site = Simulation(PLAN)
    site.tables["a"].edit(add=[rule])
    problems = status_of(site.settle())["switches"][0]["problems"]
    assert [warning in problem for problem in problems] == [True] * bool(warning)


def test_the_log_has_one_line_for_each_thing_that_becomes_true(caplog):
    site, journal = Simulation(PLAN).settle(), Journal()
    journal.note(site.deployment, site.now)
    with caplog.at_level(logging.INFO, "controller"):
        for up in (False, False, True):
            site.set_ports([("b", 13)], up=up)
            journal.note(site.settle().deployment, site.now)
    cause = "port 13 of switch 'b' (instance 'ids@b') is down"
    assert caplog.messages == [
        *(cause, f"request 'web' is down: {cause}", "the plan is degraded"),
        *("request 'web' is up", "the plan is in force"),
    ]
