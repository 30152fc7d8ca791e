"""Two controllers, a real etcd and real switches, under numbered traffic."""

import os
import signal
import sys

import pytest

from chainsteer.files.text import Text
from controller.runtime.storage.etcd import Etcd, EtcdStore
from emulation.lab.programs import FOLDER, wait_until
from tests.controller.support.cluster import (
    ETCD_URL,
    Peer,
    connect_switches,
    needs_etcd,
    start_etcd,
    start_etcd_cluster,
)
from tests.controller.support.rig import PATIENCE, running
from tests.controller.support.site import setup
from tests.controller.support.web import certificate, plan_text, request
from tests.emulation.isolated import isolated

A, B, C = setup(web="a1 fw b ids c1"), setup(web="a1 d ids c1"), setup(web="a1 nat c1")


@pytest.mark.lab
@needs_etcd
@isolated
def test_the_leader_can_freeze_or_die_and_etcd_can_go_away(ryu_python):
    etcd = start_etcd()
    with running(A) as rig:
        rig.controller.kill()
        rig.traffic.setups += [B, C]
        first = Peer(rig, 0, sys.executable)
        old = first.wait(lambda status: status["cluster"]["role"] == "leader")
        (FOLDER / "other.json").write_text(plan_text(C))
        second = Peer(rig, 1, ryu_python, (FOLDER / "other.json", rig.controller.inventory_file))
        second.wait(lambda status: status["plan"]["sha256"] == old["plan"]["sha256"])  # not its own files
        connect_switches(rig, 2)
        assert second.wait_in_force("follower")["cluster"]["leader"] == first.wait_in_force("leader")["cluster"]["name"]
        assert request("PUT", "/plan", plan_text(B), port=second.port).code == 202
        rig.traffic.wait_for("web", instances=["ids@d"])

        # The frozen leader wakes up without etcd, still believes that it leads, and must find out from the switches.
        first.wait_in_force("leader")
        first.process.send_signal(signal.SIGSTOP)
        assert second.wait_in_force("leader")["cluster"]["generation"] > old["cluster"]["generation"]
        second.process.send_signal(signal.SIGHUP)
        rig.traffic.wait_for("web", instances=["nat@a"])
        second.wait_in_force("leader")
        etcd.kill()
        tables = rig.tables()
        first.process.send_signal(signal.SIGCONT)
        first.wait(lambda status: status["cluster"]["role"] == "follower")
        assert ("obeys a later leader" in first.log(), rig.tables()) == (True, tables)

        assert (
            "does not answer"
            in second.wait(lambda s: not s["cluster"]["etcd"]["reachable"])["cluster"]["etcd"]["error"]
        )
        assert "chainsteer_etcd_up 0.0" in request("GET", "/metrics", port=second.port).text
        assert request("PUT", "/plan", plan_text(A), port=second.port).code == 503
        assert rig.traffic.lost() == {}
        rig.set_link("ac", up=False)
        second.wait(lambda status: status["chains"][0]["detour"] and status["in_force"])
        rig.set_link("ac", up=True)
        rig.traffic.wait_for("web", path="ac")
        rig.traffic.count_afresh()

        start_etcd()
        second.process.kill()
        assert first.wait_in_force("leader")["chains"][0]["forward"]["stages"][0]["instance"] == "nat@a"
        assert request("PUT", "/plan", plan_text(A), port=first.port).code == 202
        rig.traffic.wait_for("web", instances=["fw@a", "ids@b"])

        store = EtcdStore(Etcd(ETCD_URL, PATIENCE))
        assert store.save(store.changes(), Text("plan", "not a plan"), None)
        assert "etcd:/chainsteer/plan" in first.wait(lambda s: not s["last_reload"]["ok"])["last_reload"]["error"]
        assert "upload both" in request("PUT", "/plan", plan_text(B), port=first.port).json["error"]
        assert rig.traffic.lost() == {}
        assert "Traceback" not in first.log() + second.log()


@pytest.mark.lab
@needs_etcd
@isolated
def test_a_cluster_of_three_with_tls_can_lose_the_member_in_use(ryu_python):
    authority = certificate("authority")
    members = start_etcd_cluster(authority)
    key, pem = certificate("client", authority)
    os.environ.update(ETCDCTL_CACERT=authority[1], ETCDCTL_KEY=key, ETCDCTL_CERT=pem)
    with running(A) as rig:
        rig.controller.kill()
        leader = Peer(rig, 0, etcd=",".join(members))
        leader.wait(lambda status: status["cluster"]["role"] == "leader")
        follower = Peer(rig, 1, ryu_python, etcd=",".join(members))
        follower.wait(lambda status: status["cluster"]["etcd"]["reachable"])
        connect_switches(rig, 2)
        next(iter(members.values())).kill()
        leader.process.kill()
        follower.wait_in_force("leader")
        rig.traffic.setups.append(B)
        assert wait_until(lambda: request("PUT", "/plan", plan_text(B), port=follower.port).code == 202, PATIENCE, 0.5)
        rig.traffic.wait_for("web", instances=["ids@d"])
