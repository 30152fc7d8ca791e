"""The manual's recipes, and the example `edge` with the real Suricata."""

import json
import re
import shutil

import pytest
import yaml

from emulation.lab.programs import search_path
from tests.docs.pages import ROOT, code_blocks

pytestmark = pytest.mark.lab

RUN = ("emulation", "run", "--allow-commands", "--out", "out")


def logs_of_vnfs(folder):
    return "".join(path.read_text() for path in (folder / "out/logs").glob("vnf-*.log"))


def test_every_recipe_passes(command, tmp_path):
    network, *recipes = (yaml.safe_load(block.text) for block in code_blocks(ROOT / "docs/recipes.md"))
    vnfs = {name: vnf for recipe in recipes for name, vnf in recipe["vnfs"].items()}
    requests = [request for recipe in recipes for request in recipe["requests"]]
    assert {vnf.get("mode", "bridge") for vnf in vnfs.values()} == {"bridge", "router", "proxy", "tap"}
    (tmp_path / "net.json").write_text(json.dumps(network | {"vnfs": vnfs, "requests": requests}))
    done = command(*RUN, "net.json")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "guests: GET / from 10.9.0.1 was answered. The server saw it come from 203.0.113.7." in done.stdout
    assert ".53: " in logs_of_vnfs(tmp_path)


def test_edge_passes_one_url_with_the_nats_address_and_suricata_stops_the_other(command, tmp_path):
    if not shutil.which("suricata", path=search_path()):
        pytest.skip("Suricata is not set up: `make test` does that")
    done = command(*RUN, "edge")
    assert done.returncode == 0, done.stdout + done.stderr
    passed = re.search(r"web: GET /index.html from 10.1.0.1 was answered\. .* from (100\.96\.\d+\.2)\.", done.stdout)
    assert "malware: GET /malware.exe from 10.1.1.1 stopped at suricata.1@edge." in done.stdout
    logs = logs_of_vnfs(tmp_path)
    assert "This is Suricata version" in logs
    assert f"IP {passed[1]}." in logs  # the tap comes after the NAT
