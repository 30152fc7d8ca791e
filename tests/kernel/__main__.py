"""`make test-kernel`: run the tests marked `kernel` on Debian's stock kernel. Arguments reach pytest.

Software emulation is about ten times slower than the host. So the host does all that needs no kernel: it chooses the
tests, compiles their modules and solves the examples. The guest then imports only what the chosen tests use.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from emulation.machine import search_path
from tests.kernel.handover import FOLDER_VARIABLE, Handover
from tests.kernel.qemu import GuestError, run_in_guest

ROOT = Path(__file__).parents[2]
LIMIT_SECONDS = 20 * 60

_SOURCES = ("chainsteer", "topologies", "placement", "controller", "emulation", "tests")
_OPTIONS = ("-m", "kernel", "-p", "no:cacheprovider")


class _Selection:
    """A pytest plugin that keeps the chosen tests."""

    items = ()

    def pytest_collection_finish(self, session):
        self.items = session.items


def main(arguments):
    """Return 0 only if every chosen test ran in the guest and passed."""
    deadline = time.monotonic() + LIMIT_SECONDS
    kernel = (ROOT / (os.environ.get("KERNEL_CACHE") or ".kernel_cache") / "debian").resolve()
    if not kernel.exists():
        raise GuestError(f"there is no kernel in {kernel}. `scripts/setup kernel` downloads it")
    sys.dont_write_bytecode = False
    selection = _Selection()
    if pytest.main([*_OPTIONS, *arguments, "--collect-only", "--verbosity=-2"], plugins=[selection]) != 0:
        raise GuestError("pytest could not collect the tests, or chose none")
    for name in _SOURCES:
        compileall.compile_dir(ROOT / name, quiet=1)

    with tempfile.TemporaryDirectory(prefix="chainsteer-kernel-") as name:
        handover = Handover(Path(name))
        handover.prepare(selection.items)
        status = run_in_guest(
            [
                sys.executable,
                "-m",
                "pytest",
                "-p",
                "pytest_timeout",
                "-p",
                "tests.kernel.guest",
                "-v",
                "--no-summary",
                *_OPTIONS,
                *arguments,
            ],
            env=_guest_environment(handover.folder),
            cwd=ROOT,
            kernel=kernel,
            readable=_python_folders(),
            writable=handover.folder,
            seconds=max(1, round(deadline - time.monotonic())),
        )
        if status == 0 and (missing := handover.not_passed(selection.items)):
            raise GuestError(f"these tests did not run in the guest: {', '.join(missing)}")
    return status


def _guest_environment(folder):
    return {
        FOLDER_VARIABLE: folder,
        "CI": "true",  # a test that cannot run fails
        "PATH": search_path(),
        "HOME": "/root",
        "LANG": "C.UTF-8",
        "COLUMNS": "120",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-SSSE3,-SSE4_2",  # these string functions are slow to emulate
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }


def _python_folders():
    """All that this Python and Ryu's start from or import from, by the names that they use and by the real ones."""
    program = "import json, sys; print(json.dumps([sys.prefix, sys.base_prefix, *sys.path]))"
    pythons = [python for python in (Path(sys.executable), ROOT / ".venv-ryu/bin/python") if python.exists()]
    names = [name for python in pythons for name in json.loads(subprocess.check_output([python, "-I", "-c", program]))]
    return [folder for name in names for folder in (Path(name), Path(name).resolve())]


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except GuestError as error:
        sys.exit(f"test-kernel: {error}")
