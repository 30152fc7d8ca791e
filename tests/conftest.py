import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from chainsteer.errors import MachineError
from tests.kernel.handover import FOLDER_VARIABLE

ROOT = Path(__file__).parent.parent
IN_GUEST = FOLDER_VARIABLE in os.environ

if not IN_GUEST:  # there the import takes seconds, and no lab test needs it
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
    settings.load_profile("seeded")

# A shell's background job ignores SIGINT, and so would every process that a test of Ctrl-C starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("lab"):
        from emulation.machine import require_lab

        try:
            require_lab()
        except MachineError as error:
            pytest.skip(str(error))
    elif item.get_closest_marker("kernel") and not IN_GUEST:
        pytest.skip("it runs only in the guest of `make test-kernel`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may skip: a missing lab or browser is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def ryu_python():
    python = ROOT / ".venv-ryu" / "bin" / "python"
    if not python.exists():
        pytest.skip("Ryu is not set up: `make test` does that")
    return python


@pytest.fixture
def command(tmp_path):
    """Run `python -m ARGS...` in the test's own folder."""

    def run(*args):
        words = [sys.executable, "-m", *map(str, args)]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=300, check=False)

    return run
