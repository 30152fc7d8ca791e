"""The time and the memory that the controller needs for a large plan."""

import statistics
import tempfile

import yaml

from benchmarks.figures import report, timed
from benchmarks.steering.large_site import Switches, large_plan, links_by_use, variant
from controller import compile_rules, load_inventory
from controller.inventory.skeleton import skeleton
from emulation.lab.isolation import run_isolated
from emulation.lab.programs import FOLDER, ip
from placement import load_plan, scenario_from_dict, solve
from topologies.sources.generate import paper_scenario


def time_compile(options):
    plan = load_plan(options.plan) if options.plan else solve(scenario_from_dict(paper_scenario(1000, 1300)), "paper")
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(skeleton(plan))
        file.flush()
        inventory = load_inventory(file.name)
    seconds = timed(compile_rules, plan, inventory)
    rules = sum(map(len, compile_rules(plan, inventory).values()))
    return report(f"compile {len(plan.chains)} chains to {rules} rules, as text", seconds, 2)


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

    for which, python in [("that", options.other_python), ("this", options.python)] * options.rounds:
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
