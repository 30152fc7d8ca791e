"""Compiling and caching, on kernels small enough to compile in a test."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import placement
from placement.solvers.interface import Options
from placement.solvers.search.compilation import CompilationInterrupted, load, rebuilding
from placement.solvers.search.kernels.jit import inner
from placement.solvers.search.rebuilding import rebuilder

CALLEE = """
from placement.solvers.search.kernels.jit import inner
@inner
def answer():
    return {}
"""
CALLER = """
from callee import answer
from placement.solvers.search.kernels.jit import kernel, while_compiling
@kernel
def ask():
    return answer()
calls = []
with while_compiling(lambda: calls.append(1)):
    print(ask(), "compiled" if calls else "cached")
"""


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))

    def run(**variables):
        inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        variables = inherited | variables | {"PYTHONPATH": str(Path(placement.__file__).parent.parent)}
        return subprocess.check_output([sys.executable, "-B", "caller.py"], cwd=tmp_path, env=variables, text=True)

    return run


@pytest.mark.slow
def test_the_cache_serves_until_a_callee_in_another_file_changes(ask, tmp_path):
    assert [ask(), ask()] == ["1 compiled\n", "1 cached\n"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert ask() == "2 compiled\n"


@pytest.mark.slow
def test_a_read_only_install_caches_in_the_home_folder_or_else_not_at_all(ask, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops root too
    writable, blocked = (
        {"HOME": str(tmp_path / name), "XDG_CACHE_HOME": str(tmp_path / name)} for name in ("home", "__pycache__")
    )
    assert [ask(**writable), ask(**writable), ask(**blocked)] == ["1 compiled\n", "1 cached\n", "1 compiled\n"]


@pytest.fixture
def cold(monkeypatch):
    """Make the rebuilder's kernel compile something first."""
    import numba

    rebuild, callee = rebuilder.rebuild, inner(lambda: 1)
    fresh = numba.njit(lambda: callee())
    monkeypatch.setattr(rebuilder, "rebuild", lambda *args: fresh() and rebuild(*args))


@pytest.mark.usefixtures("cold")
def test_compiling_is_announced_and_is_not_taken_from_the_time_limit():
    said = []
    options = Options(time_limit=1, progress=lambda _, text: said.append(text))
    later = load(options, rebuilding)
    assert later.started > options.started
    assert load(later, rebuilding).started == later.started
    assert {text.split()[0] for text in said} == {"compiling"}


@pytest.mark.usefixtures("cold")
def test_ctrl_c_ends_compiling_and_the_next_search_can_take_it_up():
    options = Options(progress=lambda *_: options.interrupted.set())
    with pytest.raises(CompilationInterrupted):
        load(options, rebuilding)
    again = Options()
    assert load(again, rebuilding).started > again.started
