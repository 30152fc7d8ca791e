"""The service's own decisions, with a clock and connections that the test moves."""

import json
from importlib import import_module
from types import SimpleNamespace

import pytest

from controller.deployment.ports import RealPort
from controller.inventory.sources import read_sources
from controller.openflow.session import Session
from placement import save_plan
from tests.controller.openflow.test_session import dump
from tests.controller.site import PORTS, dpid, interface, setup

PLAN = setup(web="a1 fw a2")
REAL_PORTS = {port: RealPort(interface(node, port), up=True) for node, port in PORTS if node == "a"}


class Desk:
    """A service whose loop goes round only when told to, and whose switches all have the dpid of `a`."""

    def __init__(self, module, files):
        self.module, self.files = module, files
        self.now, self.reloads, self.closed = 0, 0, []
        self.service = None

    def start(self):
        self.service = self.module.Service(read_sources(*self.files), 1, self)

    @property
    def stop(self):
        return next(self._stops)

    def tick(self, seconds=0.01):
        self.now += seconds
        self._stops = iter((False, True))
        self.service.run()

    def connect(self):
        session = Session(len, lambda: self.closed.append(session))
        self.service.connected(dpid("a"), session, REAL_PORTS)
        self.tick()
        return session

    def answer(self, session):
        self.service.tables_dumped(dpid("a"), session, dump([]))
        self.tick()

    def hang_up(self, session):
        self.service.disconnected(dpid("a"), session)
        self.tick()

    def switch(self):
        entry = self.service.status()["switches"][0]
        return entry["state"], len(entry["problems"])


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("CHAINSTEER_FRAMEWORK", "os-ken")
    module = import_module("controller.runtime.service")
    desk = Desk(module, (tmp_path / "plan.json", tmp_path / "inventory.yaml"))
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: desk.now))
    monkeypatch.setattr(module, "_COUNTERS_SECONDS", 0)
    monkeypatch.setattr(module.gc, "disable", lambda: None)
    monkeypatch.setattr(module.gc, "collect", lambda: None)
    save_plan(PLAN.plan, desk.files[0])
    desk.files[1].write_text(json.dumps(PLAN.inventory_data()))
    desk.start()
    return desk


def test_a_slow_reload_is_not_taken_for_a_silent_switch(desk, monkeypatch):
    def slow_read(*arguments):
        desk.now += 60
        return read_sources(*arguments)

    monkeypatch.setattr(desk.module, "read_sources", slow_read)
    desk.connect()
    desk.connect()
    desk.reloads += 1
    desk.tick()
    desk.tick()
    assert (desk.switch()[0], desk.service.state(), desk.closed) == ("connected", "updating", [])


def test_a_switch_that_does_not_answer_is_silent(desk):
    desk.connect()
    desk.tick(4)
    assert (desk.switch()[0], desk.service.state()) == ("silent", "degraded")


def test_whichever_of_three_twins_is_left_is_served(desk):
    first, _, third = desk.connect(), desk.connect(), desk.connect()
    desk.answer(first)
    assert desk.switch() == ("connected", 1)
    desk.hang_up(third)
    assert desk.switch() == ("connected", 1)
    desk.hang_up(first)
    assert desk.switch() == ("connected", 0)


def test_a_connection_that_is_replaced_is_closed_so_that_a_slow_switch_calls_again(desk):
    first, second, _ = desk.connect(), desk.connect(), desk.connect()
    desk.tick(1.5)
    desk.answer(second)
    assert (desk.closed, desk.switch()) == ([first], ("connected", 1))


def test_a_reload_says_when_it_had_to_assume_an_encoding(desk, caplog):
    desk.files[1].write_bytes(b"# caf\xe9\n" + desk.files[1].read_bytes())
    desk.reloads += 1
    desk.tick()
    assert "Windows-1252" in caplog.text
