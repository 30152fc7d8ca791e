"""A large plan, and fifty real switches with a controller to run it on."""

import os
import re
import signal
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import yaml

from controller.inventory.skeleton import skeleton
from emulation.lab.controller_process import ControllerProcess
from emulation.lab.ovs import OPENFLOW_ADDRESS, Bridge, Ovs
from emulation.lab.programs import ip, read_log, wait_until
from placement import scenario_from_dict, solve
from placement.solvers.assembly import assemble, instance_keys, solution_of
from placement.solvers.interface import Solution
from topologies.sources.generate import paper_scenario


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


def links_by_use(plan):
    """The chains on each link, and the links that have a way around them, the busiest first."""
    users = Counter(hop for chain in plan.chains for hop in {tuple(sorted(hop)) for hop in pairwise(chain.path)})
    neighbours = plan.scenario.network.neighbours
    return users, [hop for hop, _ in users.most_common() if all(len(neighbours[node]) > 2 for node in hop)]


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
