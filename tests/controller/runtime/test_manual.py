"""docs/deploying.md does what it shows."""

import pytest

from emulation.lab.ovs import Ovs
from tests.docs.pages import ROOT, code_blocks, exchanges, missing_lines, run_shell
from tests.emulation.isolated import isolated

BLOCKS = list(code_blocks(ROOT / "docs/deploying.md"))


@pytest.mark.lab
@isolated
def test_two_bridges_by_hand(tmp_path):
    ovs = Ovs()
    for block in BLOCKS:
        if block.saved_as:
            (tmp_path / block.saved_as).write_text(block.text)
    commands = [exchange for block in BLOCKS if block.language == "console" for exchange in exchanges(block)]
    assert any("vanished" in shown for _, shown in commands)
    for line, shown in commands:
        result = run_shell(line, tmp_path)
        assert (result.returncode, missing_lines(shown, result.stdout)) == (0, []), f"$ {line}\n{result.stdout}"
    assert ovs.vsctl("list-br") == ""
