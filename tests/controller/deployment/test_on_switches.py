"""The status against real Open vSwitch: dead ports, loss, foreign rules, long names and tunnels."""

import re

import pytest

from controller.compiler.choice.probes import probe_ports
from emulation.lab.programs import wait_until
from tests.controller.support.linux_site import LinuxSite
from tests.controller.support.mixed_site import arms, mixed_setup
from tests.controller.support.rig import PATIENCE, chain_entry, running, switch_entry
from tests.controller.support.site import Packet, setup, udp
from tests.controller.support.web import controller_command, request
from tests.emulation.isolated import isolated

pytestmark = pytest.mark.lab

PLAN = setup(web=("a1 fw b ids c1", udp(80)), local="d1 nat d2")
WEB = ("web", "web reply")


def unmatched(status):
    return switch_entry(status, "a")["drops"]["no_request"]


def is_troubled(chain):
    """On a slow machine, the packet or two that are inside an instance can be enough of the traffic to look lossy."""
    lost = [loss["lost"] for direction in ("forward", "reply") if (loss := chain[direction]["loss"])]
    return chain["state"] not in ("up", "lossy") or max(lost, default=0) > 2


@isolated
def test_a_port_is_down_when_it_cannot_forward_or_a_protocol_says_so():
    with running(PLAN) as rig:
        for setting, repair in (("no-forward", "forward"), ("no-receive", "receive")):
            rig.ovs.ofctl("mod-port", "br-b", "13", setting)
            assert rig.wait_for_chains(web="down")["web"].endswith(f"(instance 'ids@b') is set to {setting}")
            rig.ovs.ofctl("mod-port", "br-b", "13", repair)
            rig.settle()
        for on, off in (  # each on one end of the link only, so that nothing answers
            ("set interface a-2 bfd:enable=true", "clear interface a-2 bfd"),
            ("set interface a-2 cfm_mpid=1 other_config:cfm_interval=100", "clear interface a-2 cfm_mpid"),
            ("set port a-2 lacp=active", "del-port a-2; add-port br-a a-2 -- set interface a-2 ofport_request=2"),
        ):
            rig.ovs.vsctl(*on.split())
            rig.traffic.wait_for("web", path="acbc")
            assert "is down according to BFD, CFM or LACP" in switch_entry(rig.wait(bool), "a")["problems"][0]
            for command in off.split(";"):  # in one transaction, Open vSwitch would keep the port and its state
                rig.ovs.vsctl(*command.split())
            rig.traffic.wait_for("web", path="abc")


@pytest.mark.kernel
@isolated
def test_a_hang_is_named_a_replugged_port_is_not_and_drops_are_counted():
    with running(PLAN, named=True) as rig:
        rig.traffic.eating.add("ids@b")
        assert "vanished in ids@b" in rig.wait_for_chains(web="stalled", local="up")["web"]
        assert wait_until(lambda: "request 'web' is stalled" in rig.log(), PATIENCE)
        rig.traffic.eating.clear()

        rig.ovs.vsctl("del-port", "b-14")
        rig.wait(lambda status: switch_entry(status, "a")["drops"]["chain_down"])
        rig.ovs.vsctl("add-port", "br-b", "b-14", "--", "set", "interface", "b-14", "ofport_request=77")
        rig.settle()
        before = unmatched(rig.wait(bool))  # steady packets that came before the first classifier
        for _ in range(7):
            rig.traffic.send(Packet("a2"))  # not one of the plan's ports
            rig.traffic.send(Packet("a1", dst_port=9))
        rig.wait(lambda status: unmatched(status) >= before + 7)
        assert not wait_until(lambda: is_troubled(chain_entry(rig.wait(bool), "web")), 4, every=0.2)
        assert unmatched(rig.wait(bool)) < before + 14


@isolated
def test_every_way_for_a_foreign_rule_to_reach_our_ports_is_reported():
    dangerous = [
        "normal,output:98",
        "write_actions(flood)",
        "clone(all)",
        "group:5",
        "output:21",
        "output(port=21,max_len=100)",
        "output:NXM_NX_REG1[0..15]",
        "resubmit(2,0)",
        "resubmit(,201)",
        "ct(table=201)",
        "goto_table:200",
    ]
    with running(PLAN) as rig:
        rig.ovs.ofctl("add-group", "br-a", "group_id=5,type=all,bucket=output:98,bucket=output:11")
        rules = enumerate([*dangerous, "output:98", "resubmit(,5)", "ct(table=5)"], start=1)
        text = "".join(f"cookie={n},priority={n},ip,in_port=99,actions={actions}\n" for n, actions in rules)
        rig.ovs.ofctl("add-flows", "br-a", "-", stdin=text)
        status = rig.wait(lambda status: len(switch_entry(status, "a")["problems"]) >= len(dangerous))
        priorities = [int(problem.split()[6].rstrip(",")) for problem in switch_entry(status, "a")["problems"]]
        assert sorted(priorities) == list(range(1, len(dangerous) + 1))


@isolated
def test_a_chain_never_moves_to_another_port_with_the_same_first_15_bytes():
    def add(tenant):
        """A patch port to a bridge of its own, on which the rig's host c1 is for tenant a, and c2 for tenant b."""
        near, far = f"patch-to-tenant-{tenant}", f"from-{tenant}"
        for bridge, port, peer in (("br-c", near, far), (tenant, far, near)):
            words = f"--may-exist add-port {bridge} {port} -- set interface {port} type=patch options:peer={peer}"
            rig.ovs.vsctl(*words.split())

    def restart():
        rig.controller.kill()
        rig.controller.start()

    with running(PLAN, unplugged=[("c", 21), ("c", 22)], settled=False) as rig:
        for tenant, host in (("a", "c-21"), ("b", "c-22")):
            kind = rig.ovs.vsctl("get", "bridge", "br-c", "datapath_type").strip()
            rig.ovs.vsctl(*f"add-br {tenant} -- set bridge {tenant} datapath_type={kind}".split())
            rig.ovs.vsctl("add-port", tenant, host, "--", "set", "bridge", tenant, "fail_mode=secure")
            rig.ovs.ofctl("add-flow", tenant, "actions=flood")
        add("a")
        inventory = PLAN.inventory_data()
        inventory["endpoints"]["web"]["egress"]["port"] = "patch-to-tenant-a"
        rig.controller.write(PLAN.plan, inventory)
        assert rig.send_sighup()["ok"]
        rig.settle()
        add("b")
        restart()
        rig.settle()

        rig.ovs.vsctl("del-port", "patch-to-tenant-a")
        for event in (bool, rig.send_sighup, restart):
            event()
            assert "the same first 15 bytes" in rig.wait_for_chains(web="down")["web"]
        assert rig.traffic.stopped(*WEB)

        add("a")  # only the host can tell that this is the right one
        files = (rig.controller.plan_file, "--inventory", rig.controller.inventory_file)
        assert (
            "repaired: bridge 'br-c': the controller cannot tell"
            in controller_command("doctor", *files, "--fix").stdout
        )
        rig.settle()
        assert "cannot tell" not in controller_command("doctor", *files).stdout


@isolated
def test_geneve_and_vxlan_ports_are_links():
    """They report no carrier or speed of their own. The lab on several machines sends packets through them."""
    with running(PLAN, settled=False) as rig:
        rig.settle()
        rig.ovs.vsctl("del-port", "a-2", "--", "del-port", "b-1")
        rig.traffic.wait_for("web", path="acbc")
        for kind in ("geneve", "vxlan"):
            for bridge, number in (("a", 2), ("b", 1)):
                options = f"type={kind} options:remote_ip=127.0.0.{number + 1} ofport_request={number}"
                rig.ovs.vsctl(*f"add-port br-{bridge} t{number} -- set interface t{number} {options}".split())
            rig.wait(lambda status: chain_entry(status, "web")["forward"]["path"] == ["a", "b", "c"])
            rig.ovs.vsctl("del-port", "t1", "--", "del-port", "t2")
            rig.traffic.wait_for("web", path="acbc")


@isolated
def test_the_status_follows_a_failover_a_dead_tap_and_an_instance_that_lingers():
    staying = {"safe": ("a1 b fw c1 | a1 d fw c1", udp(5001)), "seen": ("a1 tap c1", udp(5002))}
    old, new = (mixed_setup(kept=(f"a1 {node} state c1", udp(5003)), **staying) for node in "bd")
    site = LinuxSite(old, new, flags=("--linger", "8"))
    files = (site.controller.plan_file, "--inventory", site.controller.inventory_file)

    def active(status):
        return [chain["standby"] for chain in status["chains"] if chain["request"] == "safe" and chain["active"]]

    site.ovs.vsctl("del-port", next(probe_ports(old.plan)).peer)
    site.status(lambda status: "doctor --fix" in (chain_entry(status, "safe")["cause"] or ""))
    assert controller_command("doctor", *files, "--fix").returncode == 0
    site.ovs.vsctl("set", "interface", next(probe_ports(old.plan)).name, "bfd:mult=9")
    advice = controller_command("doctor", *files, "--fix")
    assert advice.returncode == 0
    site.ovs.vsctl(*re.findall(r"note: .* another timing .*\n +ovs-vsctl (.*)", advice.stdout)[0].split())
    assert "another timing" not in controller_command("doctor", *files).stdout
    site.status(lambda status: status["in_force"] and active(status) == [False])
    site.reload(new)
    site.status(lambda status: [each["instance"] for each in status["old_instances"]] == ["state@b"])
    site.hang("fw@b")
    site.set_port("a", *arms("tap@a"), up=False)
    site.status(lambda status: active(status) == [True] and chain_entry(status, "safe")["forward"]["loss"])
    site.status(lambda status: status["old_instances"][0]["can_be_switched_off"])
    table, metrics = controller_command("status").stdout, request("GET", "/metrics").text
    for line in ("vanished in fw@b", "tap tap@a gets no copies", "'state@b' can be switched off now", "up, in use"):
        assert line in table, table
    for line in (
        'active{request="safe",standby="true"} 1',
        'tap_up{instance="tap@a"} 0',
        'in_use{instance="state@b"} 0',
    ):
        assert line in metrics, metrics
