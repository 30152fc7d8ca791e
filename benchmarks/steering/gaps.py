"""What real packets see on four switches when a link, a table or a controller fails."""

import signal
import sys
import time
from pathlib import Path

from benchmarks.figures import report, timed
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.isolation import run_isolated
from emulation.lab.programs import start, wait_until
from tests.controller.support.cluster import Peer, connect_switches, start_etcd
from tests.controller.support.flooding import RATE, soliciting
from tests.controller.support.rig import running
from tests.controller.support.site import setup
from tests.controller.support.web import TOKEN, token_flags

_HOSTILE_CLIENTS = Path(__file__).with_name("hostile_clients.py")


def gap(rig, fault, *arguments):
    """From the fault until the sending of a packet of `web` that arrives, in both directions."""
    start = time.monotonic()
    fault(*arguments)
    return max(rig.traffic.wait_for(name).sent_at for name in ("web", "web reply")) - start


def slowest_reroute(rig):
    reroutes = []
    for _ in range(5):
        reroutes.append(gap(rig, lambda: rig.set_link("ab", up=False)))
        rig.set_link("ab", up=True)
        rig.traffic.wait_for("web", path="abc")
        rig.wait(lambda status: status["in_force"])
    return max(reroutes)


def time_faults(options):
    return run_isolated(lambda: _faults(options.python))


def _faults(python):
    with running(setup(web="a1 fw b ids c1"), python=python) as rig:
        reroute, wiped = slowest_reroute(rig), gap(rig, rig.ovs.ofctl, "del-flows", "br-b")
    return report("link down, slowest of 5", reroute, 0.5) & report("a switch's tables wiped", wiped, 10)


def time_flood(options):
    return run_isolated(lambda: _flood(options.python))


def _flood(python):
    with running(setup(web="a1 fw b ids c1", noisy="a2 d2"), python=python) as rig, soliciting("a2"):
        rig.traffic.steady = {"web": rig.setup.packets()["web"]}
        gaps = []
        for _ in range(10):
            time.sleep(1.1)  # so that the cuts fall on every phase of the port's muting
            start = time.monotonic()
            rig.set_link("ab", up=False)
            gaps.append(rig.traffic.wait_for("web").sent_at - start)
            rig.set_link("ab", up=True)
            rig.traffic.wait_for("web", path="abc")
    return report(f"link down under {RATE:,} neighbour solicitations a second, slowest of 10", max(gaps), 0.5)


def time_clients(options):
    def slowest():
        with running(setup(web="a1 fw b ids c1"), python=options.python, flags=token_flags()) as rig:
            start("clients", [sys.executable, str(_HOSTILE_CLIENTS), TOKEN])
            assert wait_until(lambda: "an upload was refused" in rig.log(), 60), rig.log()
            gaps = []
            for _ in range(10):
                time.sleep(0.7)
                gaps.append(gap(rig, lambda: rig.set_link("ab", up=False)))
                rig.set_link("ab", up=True)
                rig.traffic.wait_for("web", path="abc")
            return max(gaps)

    return report("link down under hostile HTTP clients, slowest of 10", run_isolated(slowest), 0.5)


def time_leader(options):
    def replacements():
        start_etcd()
        with running(setup(web="a1 fw b ids c1")) as rig:
            rig.controller.kill()
            leader = Peer(rig, 0, options.python)
            leader.wait(lambda status: status["cluster"]["role"] == "leader")
            follower = Peer(rig, 1, options.python)
            follower.wait(bool)
            connect_switches(rig, 2)
            times = []
            for _ in range(5):
                leader.wait_in_force("leader")
                follower.wait_in_force("follower")
                leader.process.kill()
                times.append(timed(follower.wait_in_force, "leader"))
                leader.start()
                leader, follower = follower, leader
            return max(times), sum(rig.traffic.lost().values())

    seconds, lost = run_isolated(replacements)
    return report("replace a killed leader, slowest of 5", seconds, 5) & report("lost meanwhile", lost, 0, "packets")


def count_takeover(options):
    def lost():
        with running(setup(web="a1 fw b ids c1", local="d1 nat d2"), python=options.other_python) as rig:
            rig.controller.kill(signal.SIGTERM)
            rig.controller = ControllerProcess(rig.setup.plan, rig.setup.inventory_data(), options.python)
            rig.settle()
            return sum(rig.traffic.lost().values())

    return report("lost in the takeover", run_isolated(lost), 0, "packets")
