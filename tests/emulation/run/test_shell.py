import json
import re
import subprocess
import sys

import pytest

from emulation.run.places import LabPlace, Places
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
        assert "v2-eth0 v2-eth1" in answer("nodes")
        assert re.search(r"in v\d-eth0", answer("firewall.1@core echo in $VNF_IN"))

        (lab_id,) = re.findall(r"emulation enter --lab (\d+)", shown)
        enter = [sys.executable, "-m", "emulation", "enter", "--lab", lab_id]
        serve = "import http.server as h; h.test(h.SimpleHTTPRequestHandler, port=80, bind='0')"
        fetch = "import sys, urllib.request as u; print(u.build_opener(u.ProxyHandler({})).open(sys.argv[1]).status)"
        server = subprocess.Popen([*enter, "web.egress", sys.executable, "-uc", serve], stdout=subprocess.PIPE)
        assert any(b"Serving HTTP" in line for line in server.stdout)
        assert "\n200\n" in answer(f'web.ingress {sys.executable} -c "{fetch}" http://web.egress/v.json')
        assert answer("trace web").endswith("It followed the plan.\n")
        wrong = subprocess.run([*enter, "web.egres"], capture_output=True, text=True, check=False)
        assert (wrong.returncode, "Did you mean 'web.egress'?" in wrong.stderr) == (2, True)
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
        server.communicate(timeout=120)  # it ends with the lab
        gone = subprocess.run(enter, capture_output=True, text=True, check=False)
        assert (gone.returncode, f"no lab {lab_id} of yours" in gone.stderr) == (2, True)


@pytest.mark.parametrize(
    ("command", "meant"),
    [
        ("ping web.egress", "ping 10.0.1.2"),
        ("ping 'my host'", "ping fd00::2"),
        ("curl http://web.egress:8080/web.egress", "curl http://10.0.1.2:8080/web.egress"),
        ("curl 'http://my host/a' h2:80", "curl 'http://[fd00::2]/a' 10.0.1.2:80"),
        ("ssh me@web.egress", "ssh me@10.0.1.2"),
        ("cat h2/file web.egress.log http://h2x/ ah2:80", "cat h2/file web.egress.log http://h2x/ ah2:80"),
    ],
)
def test_a_hosts_name_stands_for_its_address(command, meant):
    hosts = [("web.egress", "h2", "10.0.1.2"), ("my host", "h4", "fd00::2")]
    places = Places(1, 1, [LabPlace([name], short, 1, [], [ip], {}, is_host=True) for name, short, ip in hosts])
    assert places.with_addresses(command) == meant
