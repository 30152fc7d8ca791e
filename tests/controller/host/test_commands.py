"""`controller doctor` and `controller inventory --discover` on real bridges."""

import json
import re
import shlex
from dataclasses import replace
from itertools import pairwise

import pytest
import yaml
from typer.testing import CliRunner

from controller.cli import app
from controller.compiler.program import compile_routes
from controller.compiler.routes import planned_routes
from controller.host.checks import findings
from controller.host.model import Interface, LocalBridge, SwitchHost
from controller.inventory.skeleton import skeleton
from emulation.lab import ovs as lab
from emulation.lab.programs import FOLDER, ip, run
from placement import save_plan, scenario_from_dict, solve
from tests.controller.support.site import inventory_of
from tests.emulation.isolated import isolated

PLAN_FILE, INVENTORY_FILE = FOLDER / "plan.json", FOLDER / "inventory.yaml"
MATCH = {"src": "10.0.0.1", "dst": "10.0.0.2"}
SCENARIO = {
    "topology": {"nodes": ["left", {"name": "right", "cpus": 0}], "links": [["left", "right"]]},
    "requests": [{"name": "web", "ingress": "left", "egress": "right", "chain": ["fw"], "match": MATCH}],
}
INVENTORY = {
    "version": 1,
    "switches": {
        "left": {"dpid": "00000000000000a1", "links": {"right": ["l1", "l2"]}},
        "right": {"dpid": "00000000000000a2", "links": {"left": ["r1", "r2"]}},
    },
    "instances": {"fw.1@left": {"ports": ["fw-in", "fw-out"]}},
    "endpoints": {
        "web": {
            "ingress": {"port": "host1", "mac": "02:00:00:00:00:01"},
            "egress": {"port": "host2", "mac": "02:00:00:00:00:02"},
        }
    },
}


def invoke(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.stdout


def doctor(*flags):
    return invoke("doctor", PLAN_FILE, "--inventory", INVENTORY_FILE, *flags)


def two_bridges(plan):
    """They are joined by a veth pair and by a pair of patch ports. Each has a host, and `left` has a VNF."""
    ovs = lab.Ovs()
    ip(["link add l1 up type veth peer name r1", "link set r1 up", "netns add vnf"])
    for arm in ("out", "in"):
        ip([f"link add fw-{arm} up type veth peer name {arm}side netns vnf"])
        run("ip", "-n", "vnf", "link", "set", f"{arm}side", "up")
    for n in (1, 2):
        ip([f"netns add n{n}", f"link add host{n} up type veth peer name eth0 netns n{n} address 02:00:00:00:00:0{n}"])
        run("ip", "-n", f"n{n}", "-batch", "-", stdin=f"link set eth0 up\naddress add 10.0.0.{n}/24 dev eth0\n")
    left = lab.Bridge("br-left", f"{0xA1:016x}", {1: "l1", 2: "fw-out", 3: "fw-in", 4: "host1"})
    ovs.add_bridges([left, lab.Bridge("right", f"{0xA2:016x}", {1: "r1", 2: "host2"})])
    for bridge, port, peer in (("br-left", "l2", "r2"), ("right", "r2", "l2")):
        ovs.vsctl(*f"add-port {bridge} {port} -- set interface {port} type=patch options:peer={peer}".split())
    save_plan(plan, PLAN_FILE)
    INVENTORY_FILE.write_text(json.dumps(INVENTORY))
    return ovs


@pytest.fixture(scope="module")
def plan():
    return solve(scenario_from_dict(SCENARIO), "paper")


@pytest.mark.lab
@isolated
def test_discovery_finds_what_the_cables_tell_and_marks_the_rest(plan):
    ovs = two_bridges(plan)
    status, text = invoke("inventory", PLAN_FILE, "--discover")
    assert (status, yaml.safe_load(text)) == (0, INVENTORY)
    assert re.findall(r"(\w+):[^\n#]*# (?:GUESS|NOT FOUND)", text) == ["ports"]

    ovs.vsctl("del-br", "right")
    text = invoke("inventory", PLAN_FILE, "--discover")[1]
    assert re.findall(r"(\w+)\"?: +# NOT FOUND", text) == ["right", "dpid", "left", "port", "mac"]
    with pytest.raises(ValueError, match="dpid"):
        inventory_of(yaml.safe_load(text))


@pytest.mark.lab
@isolated
def test_each_fault_is_found_the_safe_ones_are_fixed_and_the_printed_commands_repair_the_rest(plan):
    ovs = two_bridges(plan)
    assert doctor()[0] == 0
    ovs.vsctl(
        *["set", "bridge", "br-left", "fail_mode=standalone", "stp_enable=true", "other_config:disable-in-band=false"]
    )
    ovs.vsctl(*["set", "bridge", "right", "protocols=OpenFlow10", "--", "del-port", "fw-in"])
    ovs.vsctl(*["set", "port", "host1", "vlan_mode=dot1q-tunnel", "--", "del-port", "l2", "--", "del-port", "r2"])
    ip(["link add under up type veth peer name other", "link set other up", "address add 192.0.2.1/24 dev under"])
    for bridge, port, kind in (("br-left", "l2", "geneve"), ("right", "r2", "vxlan")):
        ovs.vsctl(*f"add-port {bridge} {port} -- set interface {port} type={kind} options:remote_ip=192.0.2.2".split())
    ovs.ofctl("set-frags", "br-left", "drop")
    ovs.ofctl("mod-port", "br-left", "host1", "no-receive")
    safe = ["standalone", "in-band", "STP", "lack OpenFlow13", "fragment mode is drop", "vlan-limit"]
    risky = ["'fw-in' (instance 'fw.1@left') is missing", "no-receive", "carries 1450 bytes"]

    def faults(text):
        return [word for word in safe + risky if re.search(f"^FAULT: .*{re.escape(word)}", text, re.MULTILINE)]

    status, text = doctor()
    assert (status, faults(text)) == (1, safe + risky), text
    status, text = doctor("--fix")
    assert (status, faults(text)) == (1, risky), text
    for command in re.findall(r"^    (.*)  # not run", text, re.MULTILINE):
        run(*shlex.split(command))
    assert doctor() == (0, "Checked 2 bridges: nothing is wrong.\n")

    ip(["address add 192.0.2.9/32 dev right"])
    ovs.vsctl("del-fail-mode", "right")
    assert "could be cut off" in doctor("--fix")[1]
    assert ovs.vsctl("get-fail-mode", "right") == ""


@pytest.mark.parametrize(("links", "is_too_long"), [(63, False), (64, True)])
def test_a_run_of_patch_ports_may_be_63_long(links, is_too_long):
    nodes = [f"n{number}" for number in range(links + 1)]
    request = {"name": "far", "ingress": nodes[0], "egress": nodes[-1], "chain": []}
    topology = {"nodes": nodes, "links": list(map(list, pairwise(nodes)))}
    plan = solve(scenario_from_dict({"topology": topology, "requests": [request]}), "paper")
    inventory = inventory_of(yaml.safe_load(skeleton(plan)))

    def bridge(node, switch):
        kinds = {number: "patch" if number in switch.links.values() else "system" for number in (1, 2)}
        return LocalBridge(node, switch.dpid, tuple(Interface(f"{node}-{n}", n, kind) for n, kind in kinds.items()))

    host = SwitchHost(tuple(bridge(*entry) for entry in inventory.switches.items()), vlan_limit=2)
    found = findings(compile_routes(plan, inventory, planned_routes(plan, inventory)), host)
    assert ["crosses 64 patch ports" in finding.text for finding in found] == [True] * is_too_long


@pytest.mark.lab
@isolated
def test_a_routers_arms_are_taken_out_of_the_floods_of_a_shared_bridge(plan):
    ovs = two_bridges(replace(plan, scenario=scenario_from_dict(SCENARIO | {"vnfs": {"fw": {"mode": "router"}}})))
    router = {"ports": ["fw-in", "fw-out"], "macs": ["02:00:00:00:00:14", "02:00:00:00:00:15"]}
    INVENTORY_FILE.write_text(json.dumps(INVENTORY | {"instances": {"fw.1@left": router}}))
    ovs.ofctl("add-flow", "br-left", "priority=0,actions=normal")
    assert (doctor()[0], doctor("--fix")[0]) == (1, 0)
    trace = run("ovs-appctl", "ofproto/trace", "br-left", "in_port=host1,dl_dst=ff:ff:ff:ff:ff:ff", "--names")
    assert ("l1" in trace.splitlines()[-1], "fw-" in trace) == (True, False), trace
