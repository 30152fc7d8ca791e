"""The controller as one of several apps of `ryu-manager`, and frameworks that do not import."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from emulation.lab.programs import read_log, run, start, wait_until
from tests.controller.support.rig import PATIENCE, running, switch_entry
from tests.controller.support.site import dpid, setup
from tests.controller.support.web import request
from tests.controller.test_cli import FILES
from tests.emulation.isolated import isolated


@pytest.mark.lab
@isolated
def test_ryu_manager_steers_and_serves_another_app(ryu_python):
    with running(setup(web="a1 fw b ids c1"), settled=False, absent="abcd") as rig:
        controller = rig.controller
        controller.kill()
        names = {"PLAN": controller.plan_file, "INVENTORY": controller.inventory_file, "HTTP": 8080, "DRAIN": 1}
        words = [ryu_python.with_name("ryu-manager"), "--wsapi-port", "8081", "controller.app", "ryu.app.ofctl_rest"]
        environment = os.environ | {f"CHAINSTEER_{name}": str(value) for name, value in names.items()}
        controller.process = start("controller", words, env=environment)
        controller.wait_until_listening()
        for relay in rig.relays.values():
            relay.refusing = False
        rig.settle()
        rig.traffic.count_afresh()
        assert all(place.startswith("127.0.0.1:") for place in re.findall(r"(\S+:\d+) ", run("ss", "-Hltn")))

        flows = request("GET", f"/stats/flow/{dpid('b')}", port=8081)
        assert flows.code == 200, rig.log()
        assert len(flows.json[str(dpid("b"))]) == switch_entry(rig.wait(bool), "b")["rules"]
        for actions in ([{"type": "GROUP", "group_id": 9}], [{"type": "OUTPUT", "port": "NORMAL"}]):  # one is refused
            entry = json.dumps({"dpid": dpid("b"), "priority": 5, "actions": actions})
            assert request("POST", "/stats/flowentry/add", entry, port=8081).code == 200
        rig.reload(setup(web="a1 d ids c1"))
        rig.settle()
        assert ["can flood" in problem for problem in switch_entry(rig.wait(bool), "b")["problems"]] == [True]
        assert rig.traffic.lost() == {}
        assert controller.kill(signal.SIGTERM) == 0


@pytest.mark.lab
@isolated
def test_the_app_names_the_variables_that_it_needs(ryu_python):
    manager = start("manager", [ryu_python.with_name("ryu-manager"), "controller.app"])
    assert wait_until(lambda: manager.poll() is not None, PATIENCE)
    log = read_log("manager")
    assert (manager.returncode, "set CHAINSTEER_PLAN" in log, "Traceback" in log) == (2, True, False), log


@pytest.mark.slow
def test_a_framework_that_fails_on_import_is_named_with_its_repair(tmp_path):
    (tmp_path / "os_ken").mkdir()
    (tmp_path / "os_ken/__init__.py").write_text("raise AttributeError('too old for this Python')")
    words = [sys.executable, "-m", "controller", "run", *FILES]
    result = subprocess.run(words, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (3, 1), result.stderr
    assert "(AttributeError: too old for this Python). Repair it with `pip install" in result.stderr
