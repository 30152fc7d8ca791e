"""A solver is found by its module's name or its file's path, and its own failures keep their tracebacks."""

import json
import sys

import pytest

from placement import InputError, solve
from tests.placement.handmade import network, request, scenario

LINE = scenario(network("ab"), request("r", "ab", "f"))
SOURCE = """\
def nearest(scenario, options):
    print("thinking")
    return {request.name: [request.ingress] * len(request.chain) for request in scenario.requests}

def broken(scenario, options):
    return 1 / 0

def leaves(scenario, options):
    raise SystemExit(0)

def short(scenario):
    pass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "lib").mkdir()
    for name in ("mine.py", "lib/deep.py", "lib/my solver.py"):
        (tmp_path / name).write_text(SOURCE)
    (tmp_path / "needy.py").write_text("import no_such_library")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    for name in ("mine", "lib", "lib.deep", "my solver"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("where", ["mine", "mine.py", "lib.deep", "lib/my solver.py"])
def test_it_is_found(where):
    assert solve(LINE, f"{where}:nearest").solver == f"{where}:nearest"


def test_a_file_does_not_replace_a_module_of_the_same_name(tmp_path):
    (tmp_path / "lib/json.py").write_text(SOURCE)
    assert solve(LINE, "lib/json.py:nearest").chains
    assert sys.modules["json"] is json


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("mines:nearest", InputError, "no module 'mines'.*Did you mean 'mine'"),
        ("gone.py:nearest", InputError, "no file 'gone.py'"),
        ("mine:neerest", InputError, "Did you mean 'nearest'"),
        ("mine.py", InputError, "mine.py:FUNCTION"),
        ("mine:", InputError, "MODULE:FUNCTION"),
        ("mine:short", InputError, r"two arguments: \(scenario, options\)"),
        ("needy:f", ModuleNotFoundError, "no_such_library"),
        ("mine:broken", ZeroDivisionError, "division"),
        ("mine:leaves", RuntimeError, r"called exit\(0\)"),
    ],
)
def test_each_failure_says_what_it_is(name, error, message):
    with pytest.raises(error, match=message):
        solve(LINE, name)


@pytest.mark.slow
def test_the_command_keeps_stdout_for_the_plan_and_shows_the_solvers_traceback(command, tmp_path):
    (tmp_path / "line.json").write_text(json.dumps(LINE.to_dict()))
    result = command("chainsteer", "placement", "solve", "line.json", "--solver", "mine:nearest", "--json")
    assert (json.loads(result.stdout)["solver"], "thinking" in result.stderr) == ("mine:nearest", True)
    result = command("placement", "solve", "paper", "--solver", "mine:broken")
    assert result.returncode == 1
    assert 'mine.py", line 6, in broken' in result.stderr
