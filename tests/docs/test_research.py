"""The pages on own solvers, comparisons and simulations do what they show."""

import pytest

from tests.docs.pages import ROOT, code_blocks, exchanges, missing_lines, run_shell


def follow(page, folder, in_lab):
    """Save the page's files, and run either its commands that need the lab or all the others."""
    ran = 0
    for block in code_blocks(ROOT / "docs" / page):
        if block.saved_as:
            (folder / block.saved_as).write_text(block.text)
        for line, shown in exchanges(block) if block.language == "console" else ():
            if ("emulation run" in line) == in_lab:
                result = run_shell(line, folder)
                assert (result.returncode, missing_lines(shown, result.stdout)) == (0, []), f"$ {line}\n{result.stdout}"
                ran += 1
    assert ran


@pytest.mark.slow
@pytest.mark.parametrize("page", ["own-solver.md", "comparing.md", "simulation.md"])
def test_the_commands_print_what_is_shown(tmp_path, page):
    follow(page, tmp_path, in_lab=False)


@pytest.mark.lab
def test_an_own_solvers_plan_passes_in_the_lab(tmp_path):
    follow("own-solver.md", tmp_path, in_lab=True)
