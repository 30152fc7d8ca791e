import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from chainsteer.errors import InputError
from emulation import cli
from emulation.lab.programs import wait_until
from emulation.run import running
from placement.formats import save_plan
from tests.emulation.plans import BRIDGE, triangle

RUN = [sys.executable, "-m", "emulation", "run", "--solver", "paper"]
ODD = "[bold]Zürich $(touch x); 東京 #1 " + "long" * 20


@pytest.fixture
def start(tmp_path):
    """Start the command in a process group, a folder and a temporary folder of its own."""
    started = []

    def start(*args, **env):
        (tmp_path / "tmp").mkdir(exist_ok=True)
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        env = os.environ | {"TMPDIR": str(tmp_path / "tmp")} | env
        started.append(subprocess.Popen([*RUN, *args], cwd=tmp_path, env=env, text=True, process_group=0, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def finish(process, typed=""):
    out, err = process.communicate(typed, timeout=300)
    return process.returncode, out, err


def scenario(tmp_path, command):
    request = {"name": "r", "ingress": "a", "egress": "a", "chain": ["own"]}
    data = {"topology": {"nodes": ["a"], "links": []}, "vnfs": {"own": {"command": command}}, "requests": [request]}
    (tmp_path / "net.json").write_text(json.dumps(data))
    return "net.json"


def test_commands_are_refused_without_the_flag_before_anything_happens(start, tmp_path):
    save_plan(triangle({"r": ("a own.1", {})}, vnfs={"own": {"command": "touch ran"}}), tmp_path / "plan.json")
    (tmp_path / "verdict.json").write_text("old")
    status, out, err = finish(start("plan.json", "--out", "out", "--verdict", "verdict.json"))
    assert (status, out) == (2, "")
    assert err.startswith("plan.json: the lab would run the command of VNF 'own' as root")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.json", "tmp", "verdict.json"]
    assert (tmp_path / "verdict.json").read_text() == "old"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "report.txt"], "report.txt: cannot tell what to write"),
        (["--verdict", "plan.json"], "plan.json: "),
        (["--verdict", "absent/v.json"], "there is no folder 'absent'"),
        (["--out", "plan.json"], "plan.json: cannot make this folder"),
        (["--machines", "4"], "--machines must be from 1 to 3"),
        (["--machines", "0"], "--machines must be from 1 to 3"),
        (["--tunnel", "gre"], "--tunnel must be geneve or vxlan"),
    ],
)
def test_a_bad_flag_or_output_is_refused_before_the_lab_starts(monkeypatch, tmp_path, flags, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "require_lab", lambda: None)
    monkeypatch.setattr(cli, "run_lab", None)
    save_plan(triangle({"r": ("a fw.1", {})}), "plan.json")
    with pytest.raises(InputError, match=message):
        cli.app(["run", "plan.json", *flags])


def test_a_machine_without_the_programs_exits_3_and_writes_nothing(tmp_path):
    script = "from emulation import machine, __main__ as m; machine.search_path = lambda: '.'; m.run(m.app, '')"
    done = subprocess.run([sys.executable, "-c", script, "run", "--out", "o"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (3, b"", [])
    assert b"Placement still works" in done.stderr


@pytest.mark.lab
def test_the_example_passes_twice_at_once_on_both_frameworks(start, tmp_path, ryu_python):
    runs = {
        "os-ken": start("--out", "os-ken", "--report", "os-ken/report.html"),
        "ryu": start("--out", "ryu", "--controller-python", ryu_python),
    }
    for name, process in runs.items():
        status, out, err = finish(process)
        assert status == 0, out + err
        verdict = json.loads((tmp_path / name / "verdict.json").read_text())
        plan = json.loads((tmp_path / name / "plan.json").read_text())
        assert [chain["observed"] for chain in verdict["chains"]] == [chain["instances"] for chain in plan["chains"]]
        assert verdict["framework"].lower().startswith(name)
        assert f"PASSED: 10 of 10 chains followed the plan.\nSteered by {verdict['framework']} on " in out
        assert out.count(" > ".join(plan["chains"][0]["instances"])) >= 2
        assert (f"Report: {tmp_path}/os-ken/report.html\n" in out) == (name == "os-ken")
    assert "<html" in (tmp_path / "os-ken/report.html").read_text()


@pytest.mark.lab
def test_a_vnf_that_does_not_start_is_reported_with_its_output(start, tmp_path):
    net = scenario(tmp_path, "echo no licence for $VNF_IN >&2; exit 7")
    status, out, _ = finish(start(net, "--allow-commands", "--verdict", "v.json", "--report", "r.html"))
    assert status == 1
    assert "the command of 'own.1@a' exited with status 7:\n  no licence for v1-eth0" in out
    assert json.loads((tmp_path / "v.json").read_text())["passed"] is False
    assert "no licence" in (tmp_path / "r.html").read_text()
    (kept,) = (tmp_path / "tmp").iterdir()
    assert str(kept) in out
    assert (kept / "logs/vnf-v1.log").read_text() == "no licence for v1-eth0\n"


@pytest.mark.lab
def test_a_failed_chain_exits_1_and_keeps_the_logs_for_the_calling_user(start, tmp_path):
    user = 4321 if os.geteuid() == 0 else os.geteuid()
    process = start(scenario(tmp_path, "true"), "--allow-commands", "--out", "a/b", SUDO_UID=str(user), SUDO_GID="4321")
    status, out, _ = finish(process)
    assert status == 1
    assert "r: it was lost after it entered 'own.1@a'" in out
    kept = [tmp_path / "a", *(tmp_path / "a").rglob("*")]
    assert {"controller.log", "ovs-vswitchd.log", "rules.log", "inventory.yaml"} <= {path.name for path in kept}
    assert {path.stat().st_uid for path in kept} == {user}


@pytest.mark.lab
def test_a_vnf_that_starts_slowly_in_the_background_is_waited_for_and_its_kept_plan_runs_again(start, tmp_path):
    (tmp_path / "vnf.sh").write_text(f"sleep 4; {BRIDGE}; sleep 600")
    status, out, err = finish(start(scenario(tmp_path, "setsid sh vnf.sh &"), "--allow-commands", "--out", "a/b c"))
    assert status == 0, out + err
    (tmp_path / "vnf.sh").write_text(BRIDGE)
    status, out, err = finish(start("a/b c/plan.json", "--allow-commands"))
    assert status == 0, out + err


@pytest.mark.lab
def test_the_capture_of_a_failed_transfer_has_its_syns(start, tmp_path):
    """Only a real SYN has an MSS option."""
    rule = "type filter hook forward priority filter; tcp option maxseg exists drop;"
    net = scenario(tmp_path, f"nft 'table bridge t {{ chain c {{ {rule} }}; }}'; {BRIDGE}")
    status, out, _ = finish(start(net, "--allow-commands", "--pcap", "pcap"))
    assert status == 1
    assert "r: it was lost after it entered 'own.1@a' by its first port" in out
    assert "the transfer failed: no connection could be made" in out
    with (tmp_path / "pcap/001-r.pcapng").open("rb") as file:
        read = subprocess.run(["tcpdump", "-nr", "-"], stdin=file, capture_output=True, text=True, check=True)
    assert "options [mss 1460" in read.stdout


@pytest.mark.lab
def test_any_name_works_in_the_table_the_prompt_and_the_captures(start, tmp_path):
    data = {
        "topology": {"nodes": [{"name": "s2", "cpus": 0}, ODD], "links": [{"ends": ["s2", ODD], "delay_ms": 1}]},
        "requests": [{"name": "../exit \x1b[2J", "ingress": "s2", "egress": ODD, "chain": ["f w"]}],
    }
    data["requests"].append({"name": "net", "ingress": ODD, "egress": "s2", "chain": ["f w"]})
    (tmp_path / "net.json").write_text(json.dumps(data))
    typed = [
        "nodes",
        "net.ingress ping -c1 net.egress",
        f"'f w.1@{ODD}' ip -brief link",
        "trace net",
        "trace nett",
        "pingall",
        f"link s2 '{ODD}' down",
        "trace net",
        "exit",
    ]
    status, out, err = finish(start("net.json", "--shell", "--pcap", "pcap", "--verdict", "v.json"), "\n".join(typed))
    assert status == 0, out + err
    for text in (f"s2 > {ODD}", "1 received", "v1-eth1", f"ms  entered 'f w.1@{ODD}'", "It followed the plan."):
        assert text in out
    assert "FAILED: it was lost" in out
    assert "no request named 'nett'. Did you mean 'net'?" in err
    assert "\x1b" not in out + err
    assert not (tmp_path / "x").exists()
    assert json.loads((tmp_path / "v.json").read_text())["delays_emulated"] != ("delays were not emulated" in out)
    files = sorted((tmp_path / "pcap").iterdir())
    assert [file.name for file in files] == ["001-_exit_2J.pcapng", "002-net.pcapng"]
    with files[1].open("rb") as file:
        read = subprocess.run(["tcpdump", "-nr", "-"], stdin=file, capture_output=True, text=True, check=True)
    assert read.stdout.count("10.0.2.1.40000 > 10.0.2.2.5001: UDP, length 1472") == 6


def descendants(pid):
    try:
        children = [
            int(n) for task in Path(f"/proc/{pid}/task").iterdir() for n in (task / "children").read_text().split()
        ]
    except OSError:
        return []
    return [each for child in children for each in (child, *descendants(child))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def host_state():
    limits = ["net/core/rmem_max", "net/core/netdev_max_backlog", "fs/file-max", "kernel/pty/max"]
    sysctls = [Path("/proc/sys", name) for name in (*limits, "net/ipv6/conf/default/disable_ipv6")]
    folders = ("/sys/class/net", "/run/chainsteer", "/run/openvswitch", "/run/netns")
    return [path.read_text() for path in sysctls if path.exists()], [sorted(Path(f).glob("*")) for f in folders]


@pytest.mark.lab
@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_ctrl_c_and_kill_9_leave_nothing(start, tmp_path, send, number):
    before = host_state()
    history = tmp_path / ".bash_history"
    history.write_text("ls\n" * 2000)
    net = scenario(tmp_path, "setsid sleep 600 & touch started; wait")
    process = start(net, "--allow-commands", HOME=str(tmp_path), HISTFILE=str(history))
    assert wait_until((tmp_path / "started").exists, 120)
    lab = descendants(process.pid)
    assert len(lab) >= 10
    assert host_state() == before
    send(process.pid, number)
    status, _, err = finish(process)
    assert status in (130, -signal.SIGKILL)
    assert "Traceback" not in err
    assert wait_until(lambda: not any(map(is_running, lab)), 30)
    assert history.read_text() == "ls\n" * 2000
    assert host_state() == before
    assert list((tmp_path / "tmp").iterdir()) == []
