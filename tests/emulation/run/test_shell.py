import json
import sys

import pytest

from tests.emulation.terminal import Terminal
from topologies.examples import example_path

PROMPT = "mininet> "


@pytest.mark.lab
def test_a_session_at_a_terminal_with_the_firewall_example(tmp_path):
    lab = [sys.executable, "-m", "emulation", "run", example_path("firewall"), "--solver", "paper"]
    # The shell around it stands for `make`: it would die of a Ctrl-C, and afterwards it needs the terminal back.
    around = ["sh", "-c", '"$@"; echo "status $?"; read -r line; echo "read $line."', "sh"]
    with Terminal([*around, *lab, "--allow-commands", "--shell", "--verdict", "v.json"], cwd=tmp_path) as terminal:

        def answer(line):
            terminal.type(f"{line}\n")
            return terminal.until(PROMPT)

        shown = terminal.until(PROMPT)
        assert "PASSED: 2 of 2 chains" in shown
        assert "ok, blocked" in shown
        web, telnet = json.loads((tmp_path / "v.json").read_text())["chains"]
        assert (web["observed_path"], web["blocked_at"]) == (["office", "core", "servers"], None)
        assert (telnet["observed_path"], telnet["blocked_at"]) == (["office", "core"], "firewall.1@core")

        rules = answer("firewall.1@c\t nft list ruleset")
        assert "tcp dport 80 counter packets" in rules
        assert "counter packets 0 " not in rules
        assert answer("trace telnet").endswith("entered 'firewall.1@core' by its first port\nIt followed the plan.\n")
        assert "firewall.1@core" in answer("status")
        assert answer("dpctl show | head -1").count("OFPT_FEATURES_REPLY") == 3
        assert "10.0.1.1" in answer("py net['h1'].IP()")

        terminal.type("web.ingress echo slee''ping; sleep 600\n")
        terminal.until("sleeping")
        terminal.type("\x03")
        assert "Interrupt" in terminal.until(PROMPT)

        terminal.type("web.ingress PS1='in''ner$ ' bash --norc\n")
        terminal.until("inner$ ")
        assert "h1-eth0" in answer("ip -brief link; exit")

        terminal.type("\x04")
        terminal.until("status 0")
        terminal.type("this\n")
        terminal.until("read this.")
