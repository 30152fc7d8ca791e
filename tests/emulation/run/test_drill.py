"""Plans with standby chains, parts, existing instances and rejections in the lab, and the drill on them."""

import json

import pytest

from emulation import emulate
from emulation.judging.survival import DrillFault
from emulation.lab.layout import lay_out
from emulation.lab.steered import SteeredLab
from emulation.run.drill import Drill
from placement import save_plan
from tests.emulation.isolated import isolated
from tests.emulation.plans import BRIDGE, triangle

pytestmark = pytest.mark.lab

PROTECTED = "a b fw.1 c | a c fw.2"


def from_net(n, **match):
    return {"match": {"src": f"10.{n}.0.0/24", **match}}


def test_the_drill_shows_what_survives_and_is_in_the_verdict_and_the_report(command, tmp_path):
    requests = {
        "safe": (PROTECTED, from_net(1)),
        "plain": ("a b fw.1 c", from_net(2, protocol="tcp")),
        "split": ("a b fw.1 c + a c fw.2", from_net(3)),
        "unwanted": ("a c", from_net(4) | {"reject_cost": 1}),
    }
    save_plan(triangle(requests, instances=[{"id": "fw.1", "node": "b", "vnf": "fw"}]), tmp_path / "plan.json")
    done = command("emulation", "run", "plan.json", "--drill", "--verdict", "v.json", "--report", "r.html")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "PASSED: 3 of 3 chains followed the plan, and it held through 5 of 5 faults." in done.stdout
    assert "split (part 2)" in done.stdout
    assert "The plan rejects 'unwanted'" in done.stdout

    verdict = json.loads((tmp_path / "v.json").read_text())
    assert [part["observed"] for part in verdict["chains"][2]["parts"]] == [["fw.1"], ["fw.2"]]
    found = {("".join(each["nodes"]), each["request"]): each for each in verdict["drill"]}
    assert [fault for fault, name in found if name == "safe"] == ["b", "c", "ab", "bc", "ac"]
    assert all(each["promised"] and each["survived"] for (_, name), each in found.items() if name == "safe")
    assert found["b", "safe"]["gap_ms"] > 0
    assert (found["c", "plain"]["affected"], found["c", "plain"]["survived"]) == (False, True)
    for down in (("b", "plain"), ("b", "split"), ("c", "split")):
        assert (found[down]["promised"], found[down]["survived"], found[down]["gap_ms"]) == (False, False, None)
    assert "PoP b hangs" in (tmp_path / "r.html").read_text()


@isolated
def test_the_drill_fails_on_a_broken_promise_and_on_a_packet_that_skips_its_chain(monkeypatch):
    """The switches are given a plan without the standby, and one in which a request passes no VNF."""
    monkeypatch.setattr("emulation.run.drill._PROMISE_SECONDS", 1)
    monkeypatch.setattr(Drill, "_wait_for_recovery", lambda self, prober, fault, ongoing: ongoing)
    plan = triangle({"safe": (PROTECTED, from_net(1)), "bare": ("a b fw.1 c", from_net(2))})
    deployed = triangle({"safe": ("a b fw.1 c", from_net(1)), "bare": ("a b c", from_net(2))})
    lab = SteeredLab(deployed, lay_out(plan))
    assert lab.install_rules()
    safe, bare = Drill(lab, plan).run(DrillFault("pop", ("b",)))
    assert (safe.promised, safe.survived, safe.passed) == (True, False, False)
    assert (bare.survived, bare.passed) == (True, False)
    assert "got to a host by no whole chain; the first passed no instance" in bare.failures[0]


def test_a_firewall_that_drops_the_failover_probes_is_named():
    rules = "table bridge t { chain c { type filter hook forward priority filter; udp dport 3784 drop; }; }"
    vnfs = {"ids": {}, "fw": {"command": f"nft '{rules}'; {BRIDGE}"}}
    verdict = emulate(triangle({"r": ("a b ids.1 fw.1 c | a c ids.2 fw.2", {})}, vnfs), allow_commands=True)
    (problem,) = verdict.problems
    assert problem.startswith("the failover probes do not get through 'fw.")
    assert "ids" not in problem
    assert "port 3784" in problem
