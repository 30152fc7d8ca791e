"""`make test-kernel` fails whenever the guest has not passed every chosen test. A shell script stands in for QEMU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.kernel.qemu import outermost

ROOT = Path(__file__).parents[2]

# The folder shared for writing is the one with the initramfs.
QEMU = """#!/bin/sh
while [ "$1" != -initrd ]; do shift || exit 1; done
cd "$(dirname "$2")"
"""
PASS = "echo test_case.py::test_case >passed.txt"
RUNNER = """
import sys
from tests.kernel import __main__ as runner, qemu
qemu._write_initramfs = lambda *_: None
runner._SOURCES, runner.LIMIT_SECONDS = (), int(sys.argv[1])
sys.exit(runner.main(sys.argv[2:]))
"""


@pytest.fixture
def run_with(tmp_path):
    (tmp_path / "debian/boot").mkdir(parents=True)
    (tmp_path / "debian/boot/vmlinuz-0").touch()
    (tmp_path / "pytest.ini").write_text("[pytest]\nmarkers = kernel")
    (tmp_path / "test_case.py").write_text("import pytest\n@pytest.mark.kernel\ndef test_case(): ...")

    def run(guest, *arguments, seconds=300):
        for name, text in (("qemu-system-x86_64", QEMU + guest), ("modprobe", "")):
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "KERNEL_CACHE": str(tmp_path)}
        env["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        words = [sys.executable, "-c", RUNNER, str(seconds), tmp_path / "test_case.py", *arguments]
        return subprocess.run(words, cwd=ROOT, env=env, capture_output=True, text=True, check=False)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("guest", "status", "message"),
    [
        (f"{PASS}; echo 0 >status", 0, ""),
        ("echo 2 >status", 2, ""),
        ("echo 0 >status", 1, "did not run in the guest: test_case.py::test_case"),
        (f"{PASS}; echo Kernel panic >console.log", 1, "before its command ended. Its console ends:\n  Kernel panic"),
        (f"{PASS}; echo 0 >status; exit 7", 1, "QEMU exited with status 7"),
    ],
)
def test_it_passes_only_if_the_guest_passed_every_test_and_ended_well(run_with, guest, status, message):
    result = run_with(guest)
    assert result.returncode == status, result.stderr
    assert message in result.stderr


@pytest.mark.slow
def test_a_guest_that_hangs_fails_and_so_does_a_choice_of_no_test(run_with):
    hung = run_with("exec sleep 600", seconds=1)
    assert (hung.returncode, "stopped at its time limit" in hung.stderr) == (1, True)
    empty = run_with("echo 0 >status", "-k", "absent")
    assert (empty.returncode, "chose none" in empty.stderr) == (1, True)


def test_a_folder_is_shared_once(tmp_path):
    for name in ("a/b", "ab"):
        (tmp_path / name).mkdir(parents=True)
    assert outermost(tmp_path / name for name in ("a/b", "ab", "a", "a", "absent")) == [tmp_path / "a", tmp_path / "ab"]
