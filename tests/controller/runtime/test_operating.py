"""What an operator sees of real switches, and how the switches prove who they are."""

import json
import socket
import ssl
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from emulation.lab.controller_process import HTTP_ADDRESS
from emulation.lab.ovs import OPENFLOW_ADDRESS, Bridge
from emulation.lab.programs import FOLDER, wait_until
from tests.controller.support.rig import PATIENCE, chain_entry, running, switch_entry
from tests.controller.support.site import setup, udp
from tests.controller.support.web import certificate
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

PLAN = setup(web=("a1 fw b ids c1", udp(80, priority=1)), rest="a1 nat c1")
REST = ("rest", "rest reply")


def get(path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://{HTTP_ADDRESS}{path}", timeout=PATIENCE) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as answer:
        return answer.code, answer.read().decode()


def status_command(*flags):
    words = [sys.executable, "-m", "controller", "status", *flags]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def is_counted_up_to_the_ids(status):
    """Each count is brought up to date at a moment of its own."""
    fw, ids = chain_entry(status, "web")["forward"]["stages"]
    return fw["in"] and fw["out"] and ids["in"]


@isolated
def test_a_late_port_is_named_and_picked_up_and_the_counts_show_who_drops_packets(python):
    with running(PLAN, python=python, named=True, unplugged=[("b", 13)], settled=False) as rig:
        waiting = status_command("--wait", "--json")
        missing = "port 'b-13' of switch 'b' (instance 'ids@b') is missing"
        assert rig.wait_for_chains(web="down", rest="up")["web"] == missing
        assert switch_entry(rig.wait(bool), "b")["problems"] == [missing]
        assert missing in rig.log()
        assert get("/healthz") == (503, "degraded\n")
        impatient = status_command("--timeout", "0.1")
        assert "the plan is still degraded after 0.1 s" in impatient.communicate()[0]
        assert (impatient.returncode, waiting.poll()) == (1, None)

        rig.traffic.eating.add("ids@b")
        rig.plug("b", 13)
        assert json.loads(waiting.communicate(timeout=PATIENCE)[0])["in_force"]
        assert (waiting.returncode, get("/healthz")) == (0, (200, "in force\n"))
        lane = chain_entry(rig.wait(is_counted_up_to_the_ids), "web")["forward"]
        assert [(stage["instance"], stage["in"] > 0, stage["out"] > 0) for stage in lane["stages"]] == [
            ("fw@a", True, True),
            ("ids@b", True, False),
        ]
        assert (lane["entered"] > 0, lane["delivered"], lane["path"]) == (True, 0, ["a", "b", "c"])
        samples = [sample for family in text_string_to_metric_families(get("/metrics")[1]) for sample in family.samples]
        dropping = {"request": "web", "direction": "forward", "instance": "ids@b"}.items()
        assert {s.labels["point"]: s.value > 0 for s in samples if dropping <= s.labels.items()} == {
            "in": True,
            "out": False,
        }

        rig.traffic.eating.clear()
        rig.settle()


@isolated
def test_a_refused_rule_is_tied_to_its_request_and_tried_again(python):
    moved = setup(web=("a1 fw d ids c1", udp(80, priority=1)), rest="a1 nat c1", new=("d1 nat d2", udp(53)))
    with running(PLAN, python=python) as rig:

        def limit(table, rules):
            words = f"-- --id=@t create flow_table flow_limit={rules} overflow_policy=refuse"
            rig.ovs.vsctl(*words.split(), "--", "set", "bridge", "br-d", f"flow_tables:{table}=@t")

        limit(201, 2)
        rig.reload(moved)
        status = rig.wait(lambda status: status["state"] == "degraded")
        for request in ("web", "new"):
            assert chain_entry(status, request)["cause"].startswith("switch 'd' refused a rule: OFPFMFC_TABLE_FULL")
            assert f"refused a rule in table 201 of request '{request}': OFPFMFC_TABLE_FULL" in rig.log()
        assert rig.traffic.wait_for("web").instances == ["fw@a", "ids@b"]

        limit(200, sum("table=200" in rule for rule in rig.tables()["d"]) + 1)  # a bundle now fails as a whole
        limit(201, 100)
        rig.send_sighup()
        rig.traffic.wait_for("web", instances=["fw@a", "ids@d"])
        assert "TABLE_FULL" in rig.wait_for_chains(web="up", new="down")["new"]

        limit(200, 100)
        rig.send_sighup()
        rig.settle()
        assert rig.traffic.lost("web", "web reply", *REST) == {}
        assert switch_entry(rig.wait(bool), "d")["problems"] == []


@isolated
def test_unknown_switches_duplicates_and_dangerous_foreign_rules_are_reported_and_disturb_nothing():
    with running(PLAN) as rig:
        rig.ovs.add_bridges([Bridge("unknown", f"{0xEE:016x}"), Bridge("duplicate", f"{0xB:016x}")])
        rig.ovs.ofctl("add-flow", "unknown", "actions=drop")
        rig.ovs.ofctl("add-flow", "br-c", "priority=0,actions=normal")
        status = rig.wait(lambda status: sum(bool(switch["problems"]) for switch in status["switches"]) == 3)
        assert switch_entry(status, None)["problems"] == ["unknown switch: its dpid is not in the inventory"]
        assert "switch 00000000000000ee: unknown switch" in rig.log()
        assert "the same dpid" in switch_entry(status, "b")["problems"][0]
        assert "can flood" in switch_entry(status, "c")["problems"][0]
        assert [rig.ovs.ofctl("dump-flows", name).count("cookie") for name in ("unknown", "duplicate")] == [1, 0]

        for address in (OPENFLOW_ADDRESS, HTTP_ADDRESS):
            with socket.create_connection(address.split(":")) as lost_client:
                lost_client.sendall(b"SSH-2.0-client\r\n\r\n")
        assert get("/nothing")[0] == 404
        rig.ovs.vsctl("del-br", "unknown", "--", "del-br", "duplicate")
        rig.wait(lambda status: sum(bool(switch["problems"]) for switch in status["switches"]) == 1)
        assert rig.traffic.lost() == {}


def is_greeted(key=None, pem=None):
    """Whether a client with this certificate gets the controller's OpenFlow hello."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.load_verify_locations(FOLDER / "authority.pem")
    if key:
        context.load_cert_chain(pem, key)
    try:
        with context.wrap_socket(socket.create_connection(OPENFLOW_ADDRESS.split(":"), PATIENCE)) as connection:
            return connection.recv(8)[:2] == b"\x04\x00"
    except OSError:
        return False


@isolated
def test_tls_admits_only_switches_with_a_certificate_of_the_authority(python):
    authority = certificate("authority")
    (key, pem), switch = certificate("controller", authority), certificate("switch", authority)
    flags = ("--tls-key", key, "--tls-cert", pem, "--tls-ca", authority[1])
    with running(PLAN, python=python, flags=flags, ssl_files=(*switch, authority[1])) as rig:
        assert is_greeted(*switch)
        assert not is_greeted()
        assert not is_greeted(*certificate("outsider"))
        assert wait_until(lambda: rig.log().count("dropped the connection") >= 2, PATIENCE)
        rig.reload(setup(web=("a1 d fw c1", udp(80, priority=1)), rest="a1 nat c1"))
        rig.traffic.wait_for("web", instances=["fw@d"])
        assert rig.traffic.lost() == {}
