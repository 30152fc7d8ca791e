"""The tutorial, the README and the API page do what they show."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.docs.pages import ROOT, code_blocks, exchanges, missing_lines, run_shell


@pytest.mark.lab
@pytest.mark.usefixtures("ryu_python")
@pytest.mark.parametrize(("example", "framework"), [(0, "os-ken"), (0, "ryu"), (1, "os-ken")])
def test_make_emulate_prints_what_the_readme_shows(tmp_path, example, framework):
    blocks = [block for block in code_blocks(ROOT / "README.md") if block.language == "console"]
    assert len(blocks) == 2
    ((line, shown),) = exchanges(blocks[example])
    shown = re.sub(r"[\d.]+ +[\d.]+(?=  ok$)|(?<=^Steered by ).*", "...", shown, flags=re.MULTILINE)
    # The first assignments undo those of the `make test` that runs this.
    make = line.replace("make", f"make SCENARIO= ARGS= FRAMEWORK={framework} OUT={shlex.quote(str(tmp_path))}")
    result = run_shell(f"COLUMNS=100 TERM=xterm script -qec {shlex.quote(make)} /dev/null </dev/null", ROOT)
    printed = re.sub(r"\x1b\[[\d;]*m", "", result.stdout)
    assert (result.returncode, missing_lines(shown, printed)) == (0, []), printed
    assert f"Steered by {framework} " in printed
    assert f"Report: {tmp_path / 'report.html'}" in printed


@pytest.mark.lab
def test_the_tutorial(tmp_path):
    ran = []
    for block in code_blocks(ROOT / "docs/tutorial.md"):
        if block.saved_as:
            (tmp_path / block.saved_as).write_text(block.text)
            continue
        assert block.language == "console"
        for line, shown in exchanges(block):
            result = run_shell(line, tmp_path)
            assert (result.returncode, missing_lines(shown, result.stdout)) == (0, []), f"$ {line}\n{result.stdout}"
            ran.append(line)
    assert any("emulation run" in line for line in ran)


@pytest.mark.lab
def test_the_python_api(tmp_path):
    program = "\n".join(block.text for block in code_blocks(ROOT / "docs/api.md") if block.language == "python")
    shown = "\n".join(line.partition("# prints: ")[2] for line in program.splitlines())
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert shown.strip()
    assert (result.returncode, missing_lines(shown, result.stdout)) == (0, []), result.stdout + result.stderr


@pytest.mark.parametrize(
    ("shown", "missing"),
    [("a  1\n...\nc ...", []), ("a 2", ["a 2"]), ("b 2\na 1", ["a 1"]), ("a", ["a"])],
)
def test_output_is_compared_by_line_and_in_order(shown, missing):
    assert missing_lines(shown, "a 1\nb 2\nc 3\n") == missing
