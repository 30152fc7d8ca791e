"""The one folder that host and guest both write to."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

FOLDER_VARIABLE = "CHAINSTEER_GUEST_FOLDER"
"""Names that folder. It is set only in the guest."""

_MOST_REQUESTS = 3  # of an example. Each one adds hosts and instances, which take seconds to build in the guest


@dataclass(frozen=True)
class Handover:
    """The host leaves the chosen test files and the examples' plans here, and the guest the tests that passed."""

    folder: Path

    @classmethod
    def in_guest(cls):
        return cls(Path(os.environ[FOLDER_VARIABLE]))

    def prepare(self, items):
        """Take pytest's chosen tests, and solve each bundled example that one of them has as its `example`."""
        from placement import load_scenario, save_plan, solve
        from topologies.examples import example_path

        (self.folder / "files.json").write_text(json.dumps([str(item.path) for item in items]))
        (self.folder / "passed.txt").touch()
        for name in {item.callspec.params["example"] for item in items if "example_plan" in item.fixturenames}:
            scenario = load_scenario(example_path(name))
            plan = solve(replace(scenario, requests=scenario.requests[:_MOST_REQUESTS]))
            save_plan(_without_unused_nodes(plan), self.plan_file(name))

    def plan_file(self, example):
        return self.folder / f"{example}.plan.json"

    def test_files(self):
        return set(map(Path, json.loads((self.folder / "files.json").read_text())))

    def record_pass(self, test):
        with (self.folder / "passed.txt").open("a") as file:
            print(test, file=file)

    def not_passed(self, items):
        passed = (self.folder / "passed.txt").read_text().splitlines()
        return [item.nodeid for item in items if item.nodeid not in passed]


def _without_unused_nodes(plan):
    """A switch that no chain passes would carry no packet, and still take seconds to build."""
    used = {node for part in plan.chains for chain in part.with_standby for node in chain.path}
    used |= {instance.node for instance in plan.instances}
    network = plan.scenario.network
    nodes = tuple(node for node in network.nodes if node.name in used)
    links = tuple(link for link in network.links if used.issuperset(link.ends))
    return replace(plan, scenario=replace(plan.scenario, network=replace(network, nodes=nodes, links=links)))
