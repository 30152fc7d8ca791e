import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from placement import check_plan, load_plan, load_scenario, save_plan, solve
from topologies.sources.generate import paper_scenario

NET = """\
topology:
  nodes: [a, b, c]
  links: [[a, b], [b, c]]
requests:
  - {name: web, ingress: a, egress: c, chain: [firewall, ids]}
"""


@pytest.fixture
def place(command, tmp_path):
    (tmp_path / "net.yaml").write_text(NET)
    return lambda *args: command("placement", *args)


def test_solve_is_total_and_check_agrees(place):
    solved = place("solve", "net.yaml", "--solver", "paper", "-o", "plan.json")
    assert solved.returncode == 0
    for text in ("a > b > c", "2520 = 2500 opening + 20 links", "PoPs     1", "proven optimal", "stretch  1.00"):
        assert text in solved.stdout
    checked = place("check", "plan.json")
    assert (checked.returncode, checked.stdout) == (0, "valid: 1 chain on 2 instances, cost 2520\n")


@pytest.mark.slow
def test_the_bundled_example_gives_the_same_bytes_twice_and_only_the_plan(place):
    first, second = place("solve", "--json"), place("solve", "--json")
    assert first.stdout == second.stdout
    assert len(json.loads(first.stdout)["chains"]) == 10


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [("ingress: a", "ingress: z", 2, "net.yaml:5: "), ("ids]", "ids], size: 4", 1, "'web'")],
)
def test_a_failure_is_one_message_and_leaves_the_output_alone(place, tmp_path, old, new, status, message):
    (tmp_path / "net.yaml").write_text(NET.replace(old, new))
    (tmp_path / "plan.json").write_text("precious")
    result = place("solve", "net.yaml", "-o", "plan.json")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert message in result.stderr
    assert (tmp_path / "plan.json").read_text() == "precious"


def test_the_scenario_is_never_overwritten(place, tmp_path):
    assert place("solve", "net.yaml", "-o", "./net.yaml").returncode == 2
    assert (tmp_path / "net.yaml").read_text() == NET


@pytest.mark.slow
def test_check_finds_an_edited_cost_and_a_false_proof(place, tmp_path):
    plan = json.loads(place("solve", "net.yaml", "--solver", "paper", "--json").stdout)
    plan["chains"][0]["segments"][-1] += ["b", "c"]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    result = place("check", "plan.json")
    assert result.returncode == 1
    assert "cost.total says 2520, but it is 2540" in result.stdout

    plan.update(cost={"total": 2540, "opening": 2500, "links": 40}, lower_bound=2540)
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    result = place("check", "plan.json", "--exact")
    assert result.returncode == 1
    assert "20 (0.79%) above the optimum of 2520" in result.stdout


@pytest.mark.slow
def test_previous_prints_the_difference(place, tmp_path):
    place("solve", "net.yaml", "--solver", "paper", "-o", "plan.json")
    (tmp_path / "net.yaml").write_text(NET + "  - {name: mail, ingress: a, egress: c, chain: [nat]}\n")
    result = place("solve", "net.yaml", "--previous", "plan.json", "-o", "plan.json")
    assert "1 kept, 1 added, 0 moved, 0 dropped" in result.stdout
    assert "added   mail: nat.1@" in result.stdout


@pytest.mark.slow
def test_the_report_takes_an_earlier_plan_and_a_title(place, tmp_path):
    scenario = load_scenario(tmp_path / "net.yaml")
    for node in "ac":
        save_plan(solve(scenario, lambda *_, node=node: {"web": [node] * 2}), tmp_path / f"{node}.json")
    assert place("report", "c.json", "--previous", "a.json", "--title", "Monday", "-o", "r.html").returncode == 0
    assert all(text in (tmp_path / "r.html").read_text() for text in ("Monday", "firewall.1@a", "firewall.1@c"))


@pytest.mark.slow
def test_a_terminal_sees_progress_and_ctrl_c_writes_the_best_plan_so_far(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(paper_scenario(200, 260)))
    screen, terminal = pty.openpty()
    words = [sys.executable, "-m", "placement", "solve", "net.json", "--time-limit", "3000", "-o", "plan.json"]
    env = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=terminal, env=env) as process:
        os.close(terminal)
        try:
            drawn = b""
            while b"0:00:01" not in drawn:
                drawn += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"wrote" not in drawn:
                drawn += os.read(screen, 4096)
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(screen)
    assert b"interrupted" in drawn
    assert check_plan(load_plan(tmp_path / "plan.json")) == []
