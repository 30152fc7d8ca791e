"""Time the controller. All but `compile` need what the lab needs.

python benchmarks/controller.py [CASE...] [--ryu] [--plan FILE] [--against DIR] [--chains N]

compile   1,300 chains on 1,000 nodes, or the plan given
install   1,000 chains on 50 real switches, against ovs-ofctl
updates   the same: change one chain, reroute, repair
memory    the same, over 200 reloads that each change another chain
faults    the longest gap that real packets see, on four switches
flood     the same, while another host sends 10,000 neighbour solicitations a second
clients   the same, while HTTP clients stall, poll and send large uploads
leader    from killing the leader of two controllers until the other is in charge. It needs etcd
compare   install, change and reroute, as a ratio to the checkout in --against, which has its own .venv
takeover  the packets lost while this controller takes over from that one
"""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path[0] = str(ROOT)  # or this file would stand in for the package of the same name

# ruff: noqa: E402
import argparse
import os
import re
import signal
import statistics
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import yaml

from controller import compile_rules, load_inventory
from controller.inventory.skeleton import skeleton
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.isolation import run_isolated
from emulation.lab.ovs import OPENFLOW_ADDRESS, Bridge, Ovs
from emulation.lab.programs import FOLDER, ip, read_log, start, wait_until
from placement import load_plan, scenario_from_dict, solve
from placement.solvers.assembly import assemble, instance_keys, solution_of
from placement.solvers.interface import Solution
from tests.controller.support.cluster import Peer, connect_switches, start_etcd
from tests.controller.support.flooding import RATE, soliciting
from tests.controller.support.rig import running
from tests.controller.support.site import setup
from tests.controller.support.web import TOKEN, token_flags
from topologies.sources.generate import paper_scenario


def report(what, value, most, unit="s"):
    """Print a figure, and say whether it met its target."""
    print(f"{what}: {value:.3g} {unit} (target {most} {unit}){'' if value <= most else '  MISSED'}", flush=True)
    return value <= most


def timed(action, *arguments):
    start = time.monotonic()
    action(*arguments)
    return time.monotonic() - start


def time_compile(options):
    plan = load_plan(options.plan) if options.plan else solve(scenario_from_dict(paper_scenario(1000, 1300)), "paper")
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(skeleton(plan))
        file.flush()
        inventory = load_inventory(file.name)
    seconds = timed(compile_rules, plan, inventory)
    rules = sum(map(len, compile_rules(plan, inventory).values()))
    return report(f"compile {len(plan.chains)} chains to {rules} rules, as text", seconds, 2)


def large_plan(chains):
    data = paper_scenario(50, chains, seed=1)
    data["pop"] |= {"units_per_cpu": 30}
    for number, request in enumerate(data["requests"]):
        request["match"] = {"src": f"10.1.{number // 256}.{number % 256}", "dst": "10.2.0.0/16"}
    return solve(scenario_from_dict(data), "paper")


def variant(plan, *, only=None, moved=None):
    """The plan with only its first chains, or with one of them taking a longer way."""
    scenario = replace(plan.scenario, requests=plan.scenario.requests[:only])
    routes = dict(solution_of(plan).routes)
    if moved is not None:
        request = scenario.requests[moved]
        (route,) = routes[request.name]
        *first, last = route.segments
        aside = scenario.network.neighbours[request.egress][0]
        routes[request.name] = (replace(route, segments=(*first, (*last, aside, request.egress))),)
    return assemble(
        scenario, plan.solver, Solution(routes), {key: name for name, key in instance_keys(plan.instances).items()}
    )


class Switches:
    """A bridge for each node. Links are veth pairs; instances and hosts are patch ports, which cost nothing."""

    def __init__(self, plan):
        self.ovs = Ovs()
        self.inventory = yaml.safe_load(skeleton(plan))
        for request in plan.scenario.requests:
            ends = self.inventory["endpoints"][request.name]
            ends["ingress"]["port"], ends["egress"]["port"] = 1001, 1002
        links = {node: switch["links"] for node, switch in self.inventory["switches"].items()}
        ip(f"link add {a}-{b} type veth peer name {b}-{a}" for a, b in (k.ends for k in plan.scenario.network.links))
        ip(f"link set {a}-{b} up" for a, b in plan.scenario.network.link)
        self.nodes = list(links)
        bridges = (
            Bridge(node, switch["dpid"], {port: f"{node}-{other}" for other, port in links[node].items()})
            for node, switch in self.inventory["switches"].items()
        )
        self.ovs.add_bridges(bridges, controller=None)
        pairs = [(node, (1001, 1002)) for node in links]
        pairs += [(instance.node, self.inventory["instances"][instance.id]["ports"]) for instance in plan.instances]
        words = []
        for node, ports in pairs:
            for port, peer in (ports, ports[::-1]):
                words += ["--", "add-port", node, f"{node}p{port}", "--", "set", "interface", f"{node}p{port}"]
                words += ["type=patch", f"options:peer={node}p{peer}", f"ofport_request={port}"]
        self.ovs.vsctl(*words)

    def start_controller(self, plan, python):
        self.controller = ControllerProcess(plan, self.inventory, python, ("--drain", "0.5"))
        assert wait_until(self.controller.status, 60), self.controller.failures()
        target = f"tcp:{OPENFLOW_ADDRESS}"
        connect = [word for node in self.nodes for word in ("--", "set-controller", node, target)]
        self.until("is in force", self.ovs.vsctl, *connect)

    def stop_controller(self):
        """Removing a bridge's last controller also empties its tables."""
        self.controller.kill()
        self.ovs.vsctl(*(word for node in self.nodes for word in ("--", "del-controller", node)))

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.controller.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")  # in user and in system mode

    def until(self, pattern, action, *arguments):
        """The seconds from an action until the controller logs this."""
        seen = len(read_log("controller"))
        start = time.monotonic()
        action(*arguments)
        assert wait_until(lambda: re.search(pattern, read_log("controller")[seen:]), 60, 0.004), read_log("controller")
        return time.monotonic() - start

    def reload(self, plan, pattern="is (draining|in force)"):
        self.controller.write(plan)
        return self.until(pattern, self.controller.process.send_signal, signal.SIGHUP)

    def rest(self):
        assert wait_until(lambda: read_log("controller").endswith("is in force\n"), 60), read_log("controller")

    def megabytes(self, field):
        status = Path(f"/proc/{self.controller.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024


def on_fifty_switches(case):
    def run(options):
        plan = large_plan(options.chains)
        return run_isolated(lambda: case(plan, Switches(plan), options.python))

    return run


@on_fifty_switches
def time_install(plan, site, python):
    (FOLDER / "by-hand.yaml").write_text(yaml.safe_dump(site.inventory))
    rules = compile_rules(plan, load_inventory(FOLDER / "by-hand.yaml"))
    for node, lines in rules.items():
        (FOLDER / f"{node}.flows").write_text("\n".join(lines))
    by_hand = {}
    for command in ("add-flows", "--bundle add-flows"):  # the first waits for the switch after every rule
        words = ("--no-names", *command.split())
        by_hand[command] = sum(timed(site.ovs.ofctl, *words, node, FOLDER / f"{node}.flows") for node in rules)
        for node in rules:
            site.ovs.ofctl("del-flows", node)

    smallest = variant(plan, only=1)
    site.start_controller(smallest, python)
    installs = []
    for attempt in range(3):
        if attempt:
            site.reload(smallest, "is in force")
        installs.append(site.reload(plan, "is in force"))
    ours = statistics.median(installs)
    print(f"install {sum(map(len, rules.values()))} rules, from SIGHUP: {ours:.2f} s")
    met = [
        report(f"  against {s:.2f} s of ovs-ofctl {command}", ours / s, 3, "times") for command, s in by_hand.items()
    ]

    return all(met)


def links_by_use(plan):
    """The chains on each link, and the links that have a way around them, the busiest first."""
    users = Counter(hop for chain in plan.chains for hop in {tuple(sorted(hop)) for hop in pairwise(chain.path)})
    neighbours = plan.scenario.network.neighbours
    return users, [hop for hop, _ in users.most_common() if all(len(neighbours[node]) > 2 for node in hop)]


def compare(options):
    plan = large_plan(options.chains)
    return run_isolated(lambda: _compare(plan, Switches(plan), options))


def _compare(plan, site, options):
    """The two take turns, so that a change in the machine's load affects both."""
    a, b = links_by_use(plan)[1][0]
    smallest, changed = variant(plan, only=1), variant(plan, moved=0)
    samples = {}

    def measure(key, action, *arguments):
        cpu = site.cpu_seconds()
        seconds = action(*arguments)
        samples.setdefault(key, []).append((seconds, site.cpu_seconds() - cpu))
        site.rest()

    for which, python in [("that", other_python(options)), ("this", options.python)] * options.rounds:
        site.start_controller(smallest, python)
        for attempt in range(2):
            if attempt:
                site.reload(smallest, "is in force")
            measure(("install", which), site.reload, plan, "is in force")
        for new in (changed, plan, changed, plan):
            measure(("change one chain", which), site.reload, new)
        for _ in range(2):
            measure(("reroute", which), site.until, "is (draining|degraded)", ip, [f"link set {a}-{b} down"])
            site.until("is in force", ip, [f"link set {a}-{b} up"])
        site.stop_controller()
    met = []
    for what in ("install", "change one chain", "reroute"):
        (this, this_cpu), (that, that_cpu) = (
            map(statistics.median, zip(*samples[what, which], strict=True)) for which in ("this", "that")
        )
        figures = f"{this:.3f} s against {that:.3f} s; CPU {this_cpu:.2f} s against {that_cpu:.2f} s"
        met.append(report(f"{what} ({figures})", this / that, 1.25, "times"))
    return all(met)


def other_python(options):
    return options.against.absolute() / (".venv-ryu" if options.python else ".venv") / "bin/python"


def count_takeover(options):
    def lost():
        with running(setup(web="a1 fw b ids c1", local="d1 nat d2"), python=other_python(options)) as rig:
            rig.controller.kill(signal.SIGTERM)
            rig.controller = ControllerProcess(rig.setup.plan, rig.setup.inventory_data(), options.python)
            rig.settle()
            return sum(rig.traffic.lost().values())

    return report("lost in the takeover", run_isolated(lost), 0, "packets")


@on_fifty_switches
def time_updates(plan, site, python):
    site.start_controller(plan, python)
    met, changes = [], []
    for moved in range(5):
        for new in (variant(plan, moved=moved), plan):
            changes.append(site.reload(new))
            site.rest()
    met.append(
        report(f"change one chain, median of 10 (slowest {max(changes):.3f} s)", statistics.median(changes), 0.2)
    )

    users, ranked = links_by_use(plan)
    for which, (a, b) in (("a median", ranked[len(ranked) // 2]), ("the busiest", ranked[0])):
        seconds = site.until("is (draining|degraded)", ip, [f"link set {a}-{b} down"])
        assert not any(chain["state"] == "down" for chain in site.controller.status()["chains"])
        met.append(report(f"reroute the {users[a, b]} chains of {which} link", seconds, 0.5))
        site.rest()
        site.until("is in force", ip, [f"link set {a}-{b} up"])

    busiest = max(site.controller.status()["switches"], key=lambda switch: switch["rules"])["node"]
    audits = [site.until("is in force", site.ovs.ofctl, "del-flows", busiest, "table=201") for _ in range(2)]
    met.append(report("repair deleted rules by audit", max(audits), 10))
    site.until("is connected", site.ovs.restart)
    met.append(report("repair all 50 switches after a restart, from the first connection", timed(site.rest), 2))
    return all(met)


@on_fifty_switches
def measure_memory(plan, site, python):
    site.start_controller(plan, python)
    sizes = []
    for moved in range(200):
        site.reload(variant(plan, moved=moved))
        if moved % 10 == 0:
            assert site.controller.status()
        sizes.append(site.megabytes("VmRSS"))
    print("MB after each 25 reloads:", *(f"{size:.0f}" for size in sizes[24::25]))
    growth = statistics.median(sizes[-50:]) - statistics.median(sizes[25:75])
    return report("peak memory", site.megabytes("VmHWM"), 300, "MB") & report("growth", growth, 5, "MB")


def time_faults(options):
    return run_isolated(lambda: _faults(options.python))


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


def _faults(python):
    with running(setup(web="a1 fw b ids c1"), python=python) as rig:
        reroute, wiped = slowest_reroute(rig), gap(rig, rig.ovs.ofctl, "del-flows", "br-b")
    return report("link down, slowest of 5", reroute, 0.5) & report("a switch's tables wiped", wiped, 10)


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
            start("clients", [sys.executable, str(ROOT / "benchmarks/hostile_clients.py"), TOKEN])
            assert wait_until(lambda: "an upload was refused" in rig.log(), 60), rig.log()
            gaps = []
            for _ in range(10):
                time.sleep(0.7)
                gaps.append(gap(rig, lambda: rig.set_link("ab", up=False)))
                rig.set_link("ab", up=True)
                rig.traffic.wait_for("web", path="abc")
            return max(gaps)

    return report("link down under hostile HTTP clients, slowest of 10", run_isolated(slowest), 0.5)


CASES = {
    "compile": time_compile,
    "install": time_install,
    "updates": time_updates,
    "memory": measure_memory,
    "faults": time_faults,
    "flood": time_flood,
    "clients": time_clients,
    "leader": time_leader,
    "compare": compare,
    "takeover": count_takeover,
}
NEED_ANOTHER = ("compare", "takeover")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--ryu", dest="python", action="store_const", const=ROOT / ".venv-ryu/bin/python")
    parser.add_argument("--plan")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--chains", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=2, help="how often each side of `compare` runs")
    options = parser.parse_args()
    possible = [name for name in CASES if options.against or name not in NEED_ANOTHER]
    if set(options.cases) - set(possible):
        sys.exit(__doc__)
    met = [CASES[name](options) for name in options.cases or possible]
    sys.exit(0 if all(met) else 1)
