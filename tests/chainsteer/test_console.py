"""Output that cannot be delivered gives no traceback, and no exit status that means something else."""

import os
import queue
import subprocess
import sys

import pytest

from chainsteer import console
from chainsteer.console import say_table

PROGRAM = """
import sys
from chainsteer.console import new_app, note, run, say_table

app = new_app("")

@app.command()
def talk():
    note("remark")
    say_table(["result"], [])
    sys.exit(7)

run(app, "")
"""


@pytest.mark.parametrize(
    ("redirection", "status", "out", "err"),
    [
        (">&-", 7, "", "remark\n"),
        (">&0", 7, "", "remark\n"),
        (">/dev/full", 3, "", "remark\ncannot write to stdout: No space left on device\n"),
        ("2>&-", 7, "result\n", ""),
        ("2>&0", 7, "result\n", ""),
    ],
    ids=["stdout closed", "stdout's reader gone", "disk full", "stderr closed", "stderr's reader gone"],
)
def test_a_stream_that_takes_nothing(redirection, status, out, err):
    reader, broken = os.pipe()
    os.close(reader)
    words = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, "-c", PROGRAM, "talk"]
    done = subprocess.run(words, stdin=broken, capture_output=True, text=True, timeout=60, check=False)
    os.close(broken)
    assert (done.returncode, done.stdout, done.stderr) == (status, out, err)


def test_a_piped_table_lines_up_wide_characters(capsys):
    say_table(("node", "CPUs"), [("東京都", 8), ("a", "")])
    assert capsys.readouterr().out == "node    CPUs\n東京都  8\na\n"


def test_long_work_in_a_pipe_prints_its_progress(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(console, "note", lines.put)
    with console.progress() as update:
        update(0.1, "short work")
    assert lines.empty()
    monkeypatch.setattr(console, "_FIRST_LINE_SECONDS", 0.01)
    monkeypatch.setattr(console, "_NEXT_LINE_SECONDS", 0.01)
    with console.progress() as update:
        update(0.25, "cost 70")
        assert any(lines.get(timeout=60).endswith(" s: 25%, cost 70") for _ in range(10_000))
