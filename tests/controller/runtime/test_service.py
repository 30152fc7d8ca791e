"""The service's own decisions, with a clock and connections that the test moves."""

import json
import threading
from importlib import import_module
from types import SimpleNamespace

import pytest

from chainsteer.files.text import Text
from controller.deployment.ports import ReportedPort
from controller.inventory.sources import read_sources
from controller.openflow.session import Session
from controller.runtime.settings import ControllerSettings
from placement import InputError, save_plan
from tests.controller.openflow.test_session import dump
from tests.controller.support.site import PORTS, dpid, interface, setup

PLAN = setup(web="a1 fw a2")
REAL_PORTS = {port: ReportedPort(interface(node, port), up=True) for node, port in PORTS if node == "a"}


class Harness:
    """A service whose loop goes round only when told to, and whose switches all have the dpid of `a`."""

    def __init__(self, module, files):
        self.module, self.files = module, files
        self.now, self.reloads, self.closed = 0, 0, []
        self.service = None

    def start(self):
        self.service = self.module.Service(ControllerSettings(*self.files, drain=1), self)

    @property
    def stop(self):
        return next(self._stops)

    def tick(self, seconds=0.01):
        self.now += seconds
        self._stops = iter((False, True))
        self.service.run()

    def connect(self):
        session = Session(len, lambda: self.closed.append(session))
        self.service.switches.connected(dpid("a"), session, REAL_PORTS)
        self.tick()
        return session

    def answer(self, session):
        self.service.switches.tables_dumped(dpid("a"), session, dump([]))
        self.tick()

    def disconnect(self, session):
        self.service.switches.disconnected(dpid("a"), session)
        self.tick()

    def switch(self):
        entry = self.service.status()["switches"][0]
        return entry["state"], len(entry["problems"])


@pytest.fixture
def harness(tmp_path, monkeypatch):
    monkeypatch.setenv("CHAINSTEER_FRAMEWORK", "os-ken")
    module = import_module("controller.runtime.service")
    harness = Harness(module, (tmp_path / "plan.json", tmp_path / "inventory.yaml"))
    for name in ("service", "stepper"):
        monkeypatch.setattr(f"controller.runtime.{name}.time", SimpleNamespace(monotonic=lambda: harness.now))
    monkeypatch.setattr(module, "_COUNTERS_SECONDS", 0)
    monkeypatch.setattr(module.gc, "disable", lambda: None)
    monkeypatch.setattr(module.gc, "collect", lambda: None)
    save_plan(PLAN.plan, harness.files[0])
    harness.files[1].write_text(json.dumps(PLAN.inventory_data()))
    harness.start()
    return harness


def test_a_slow_reload_is_not_taken_for_a_silent_switch(harness, monkeypatch):
    def slow_read(*arguments):
        harness.now += 60
        return read_sources(*arguments)

    monkeypatch.setattr(harness.module, "read_sources", slow_read)
    harness.connect()
    harness.connect()
    harness.reloads += 1
    harness.tick()
    harness.tick()
    assert (harness.switch()[0], harness.service.state(), harness.closed) == ("connected", "updating", [])


def test_a_switch_that_does_not_answer_is_silent(harness):
    harness.connect()
    harness.tick(4)
    assert (harness.switch()[0], harness.service.state()) == ("silent", "degraded")


def test_a_burst_of_port_changes_waits_for_no_step_and_is_read_once(harness):
    session, reads = harness.connect(), []
    harness.answer(session)
    before = harness.switch()[1]

    def read_ports():
        reads.append(harness.now)
        return {number: ReportedPort(port.name, False, "is down") for number, port in REAL_PORTS.items()}

    def burst():
        for _ in range(100):
            harness.service.switches.ports_changed(dpid("a"), session, read_ports)

    events = threading.Thread(target=burst, daemon=True)
    with harness.service._stepper.locked():
        events.start()
        events.join(60)
        assert not events.is_alive()
    harness.tick()
    assert len(reads) == 1
    assert harness.switch()[1] > before


def test_whichever_of_three_duplicates_is_left_is_served(harness):
    first, _, third = harness.connect(), harness.connect(), harness.connect()
    harness.answer(first)
    assert harness.switch() == ("connected", 1)
    harness.disconnect(third)
    assert harness.switch() == ("connected", 1)
    harness.disconnect(first)
    assert harness.switch() == ("connected", 0)


def test_a_connection_that_is_replaced_is_closed_so_that_a_slow_switch_reconnects(harness):
    first, second, _ = harness.connect(), harness.connect(), harness.connect()
    harness.tick(1.5)
    harness.answer(second)
    assert (harness.closed, harness.switch()) == ([first], ("connected", 1))


def test_a_reload_says_when_it_had_to_assume_an_encoding(harness, caplog):
    harness.files[1].write_bytes(b"# caf\xe9\n" + harness.files[1].read_bytes())
    harness.reloads += 1
    harness.tick()
    assert "Windows-1252" in caplog.text


def test_a_plan_that_comes_as_text_is_taken_or_refused_like_a_file_and_sighup_still_reads_the_files(harness):
    new, service = setup(other="a1 ids a2"), harness.service
    plan, inventory = Text("upload", json.dumps(new.plan.to_dict())), Text("too", json.dumps(new.inventory_data()))

    def loaded():
        status = service.status()
        return status["last_reload"]["ok"], [(chain["request"], chain["state"]) for chain in status["chains"]]

    with pytest.raises(InputError, match="the plan's request 'other' is missing"):
        service.load(plan, harness.files[1])
    assert loaded() == (False, [("web", "pending")])
    service.load(plan, inventory)
    assert (loaded(), service.status()["plan"]["file"]) == ((True, [("other", "pending")]), "upload")
    harness.reloads += 1
    harness.tick()
    assert (loaded(), service.status()["reloads"]) == ((True, [("web", "pending")]), {"accepted": 2, "refused": 1})
