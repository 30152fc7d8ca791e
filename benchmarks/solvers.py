"""How near to the optimum a solver comes, and how fast, on fresh seeded scenarios of many kinds.

    python benchmarks/solvers.py                      every kind but the two largest
    python benchmarks/solvers.py medium large --solver paper --count 20
    python benchmarks/solvers.py replan               one request added to 1,300, each time in a new process

The gap is to the optimum for the kinds that `exact` proves in seconds, and to the lower bound for the others.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import mean
from typing import Any

import networkx as nx

from placement import Infeasible, solve
from placement.formats import save_plan, scenario_from_dict
from placement.model.load import Load
from placement.solvers.exact import warm_up
from topologies.sources.catalog import catalog_files
from topologies.sources.generate import VNF_TYPES, paper_scenario

Data = dict[str, Any]


def paper(nodes: int, requests: int, seed: int, opening_cost: float = 2500) -> Data:
    """The paper's scenarios, with PoPs of type A and B in turn."""
    return paper_scenario(nodes, requests, "AB"[seed % 2], seed, opening_cost)


def many_cpus(data: Data, cpus: int) -> Data:
    return data | {"pop": data["pop"] | {"cpus": cpus}}


def wide(seed: int, opening_cost: float) -> Data:
    """Sizes of 50 to 900 on CPUs of 1,000 units."""
    data, random = paper(50, 65, seed), Random(seed)
    data["pop"] = {"cpus": 4, "units_per_cpu": 1000, "opening_cost": opening_cost}
    for request in data["requests"]:
        request["size"] = random.randint(50, 900)
    return data


def long_chains(seed: int) -> Data:
    data, random = paper(50, 30, seed), Random(seed)
    for request in data["requests"]:
        request["chain"] = random.choices(VNF_TYPES, k=random.randint(0, 16))
    return data


def unequal(nodes: int, requests: int, seed: int) -> Data:
    data, random = paper(nodes, requests, seed), Random(seed)
    data["topology"]["nodes"] = [
        {
            "name": name,
            "cpus": random.choice([0, 4, 8, 12]),
            "units_per_cpu": random.choice([3, 4, 6]),
            "opening_cost": random.randint(10, 40) * 100,
        }
        for name in data["topology"]["nodes"]
    ]
    return data


def constrain(data: Data, random: Random, capacities: list[int], share: float) -> Data:
    """Give the links costs, delays and capacities, and a share of the requests each of the three rules."""
    links = [
        {"ends": ends, "cost": random.choice([5, 10, 20]), "delay_ms": random.randint(1, 9)}
        for ends in data["topology"]["links"]
    ]
    data["topology"]["links"] = [link | {"capacity": random.choice(capacities)} for link in links]
    graph = nx.Graph((*link["ends"], link) for link in links)
    for request in data["requests"]:
        types = sorted(set(request["chain"]))
        if random.random() < share:
            fastest = nx.dijkstra_path_length(graph, request["ingress"], request["egress"], "delay_ms")
            request["max_delay_ms"] = fastest + random.randint(4, 20)
        if len(types) > 1 and random.random() < share:
            request[random.choice(["apart", "together"])] = [random.sample(types, 2)]
    return data


def constrained(seed: int) -> Data:
    """Six requests on eight unequal nodes, with every constraint tight. Some have no plan."""
    data, random = paper(8, 6, seed), Random(seed)
    data["topology"]["nodes"] = [
        {
            "name": name,
            "cpus": random.choice([0, 2, 3, 4]),
            "units_per_cpu": random.choice([10, 12, 16]),
            "opening_cost": random.choice([150, 400, 900, 2500]),
        }
        for name in data["topology"]["nodes"]
    ]
    for request in data["requests"]:
        request |= {"chain": random.choices(VNF_TYPES, k=random.randint(1, 4)), "size": random.randint(2, 8)}
    return constrain(data, random, [9, 14, 24], 0.4)


def light(seed: int) -> Data:
    """Hundreds of small requests that would fit on one PoP, so that only the links speak for opening more."""
    data = paper(100, 400, seed, 500)
    return data | {"pop": data["pop"] | {"units_per_cpu": 1000}}


def geographic(seed: int) -> Data:
    """Nodes in a square, linked to their neighbours at a cost that is their distance. Some maps are disconnected."""
    data, random = paper(100, 130, seed, 600.5), Random(seed)
    place = {name: (random.random(), random.random()) for name in data["topology"]["nodes"]}
    graph = nx.Graph((a, b) for a in place for b in sorted(place, key=lambda b: math.dist(place[a], place[b]))[1:4])
    data["topology"]["links"] = [{"ends": [a, b], "cost": 100 * math.dist(place[a], place[b])} for a, b in graph.edges]
    for request in data["requests"]:
        request["egress"] = random.choice(sorted(nx.node_connected_component(graph, request["ingress"])))
    return data


def full_cpus(seed: int) -> Data:
    """Sizes that were cut, three each, from every CPU of the network, with 3% to spare. So there is a plan."""
    data, random = paper(20, 60, seed), Random(seed)
    data["pop"] = {"cpus": 3, "units_per_cpu": 1000, "opening_cost": 2500}
    pairs = [(random.randint(250, 480), random.randint(200, 300)) for _ in range(20)]
    sizes = [size for a, b in pairs for size in (a, b, 970 - a - b)]
    for request, size in zip(data["requests"], sizes, strict=True):
        request |= {"chain": random.sample(VNF_TYPES[:3], 3), "size": size}
    return data


def full_links(seed: int) -> Data:
    """Each link has just the capacity that the paper's plan takes of it. So there is a plan."""
    data = paper(50, 65, seed)
    plan = solve(scenario_from_dict(data), "paper")
    load = Load.of(plan.scenario, plan.chains_of).links
    links = data["topology"]["links"]
    data["topology"]["links"] = [{"ends": [a, b], "capacity": max(1, load[a, b], load[b, a])} for a, b in links]
    return data


def rich(seed: int, nodes: int = 7, requests: int = 6) -> Data:
    """VNF types with cores, prices and scales of their own, on unequal nodes. Some requests may be rejected."""
    data, random = paper(nodes, requests, seed), Random(seed)
    names = data["topology"]["nodes"]
    data["topology"]["nodes"] = [
        {
            "name": name,
            "cpus": random.choice([4, 6, 8, 12] if number < 3 else [0, 0, 4, 8, 12]) * (1 + requests // (2 * nodes)),
            "units_per_cpu": random.choice([200, 300]),
            "opening_cost": random.choice([500, 1500, 4000]),
            "cpu_cost": random.choice([0, 60, 150]),
            "availability": random.choice([0.99, 0.995, 0.999, 0.9999]),
        }
        for number, name in enumerate(names)
    ]
    data["vnfs"] = {
        "firewall": {"cpus": 2, "units": 900, "cost": random.choice([0, 400])},
        "ids": {"cpus": 4, "units": 600, "cost": random.choice([300, 1200]), "max_instances": requests // 3 + 1},
        "nat": {"cpus": 2, "scale": random.choice([0.3, 0.5, 0.7]), "nodes": names[: nodes // 2 + 1]},
        "proxy": {"scale": 1.1, "cost": 100, "shared": random.random() < 0.5},
    }
    data["instances"] = [{"id": "old", "node": names[0], "vnf": "firewall"}] * (seed % 2)
    for request in data["requests"]:
        request |= {"chain": random.sample(VNF_TYPES, random.randint(1, 3)), "size": 10 * random.randint(4, 20)}
        if random.random() < 0.3:
            request["reject_cost"] = random.choice([800, 2000, 5000])
    data = constrain(data, random, [each * (1 + requests // (2 * nodes)) for each in (500, 1000, 2000)], 0.2)
    for link in data["topology"]["links"]:
        link["cost"] = random.randint(1, 4)
    return data


def protected(seed: int, nodes: int = 7, requests: int = 4) -> Data:
    """`rich`, with a standby or an availability target for every request."""
    data, random = rich(seed, nodes, requests), Random(seed)
    del data["vnfs"]["ids"]["max_instances"]
    for request in data["requests"]:
        request |= random.choice([{"standby": True}, *({"min_availability": a} for a in (0.99, 0.998, 0.9999))])
    return data


def every_key(seed: int) -> Data:
    """Forty requests with all the keys of `rich` and `protected`, and large ones that must be split."""
    data, random = rich(seed, 30, 40), Random(seed)
    for link in data["topology"]["links"]:
        link["capacity"] *= 3
    for request in data["requests"]:
        if random.random() < 0.3:
            request |= {"split": True, "size": request["size"] * 3}
        if "max_delay_ms" not in request and random.random() < 0.3:
            request |= random.choice([{"standby": True}, {"min_availability": 0.998}])
    return data


BACKBONES = (
    ("polska", 50),
    ("nobel-us", 90),
    ("cost266", 160),
    ("nobel-germany", 120),
    ("janos-us-ca", 300),
    ("germany50", 500),
)
_BACKBONE_CHAINS = (
    ["firewall", "ids"],
    ["firewall", "nat"],
    ["firewall", "ids", "proxy"],
    ["nat", "firewall", "wanopt", "ids"],
)


def real(seed: int) -> Data:
    """An SNDlib backbone with its largest demands. Links cost their length, and their capacities are tight.

    PoPs differ in size and price, and about a third of them would hold all stages. They cost one to three times as
    much as the links. Capacities are drawn around what the cheapest paths would carry.
    """
    (name, count), random = BACKBONES[seed % len(BACKBONES)], Random(seed)
    given = json.loads(catalog_files()[f"sndlib/{name}"].read_text(encoding="utf-8"))
    names = {node["id"]: node["name"] for node in given["nodes"]}
    graph = nx.Graph((names[e["source"]], names[e["target"]], {"km": e["dist"], "load": 0}) for e in given["edges"])
    matrix = given["graph"]["demands"]
    demands = sorted((amount, names[int(a)], names[int(b)]) for a in matrix for b, amount in matrix[a].items())[-count:]
    requests = []
    for number, (amount, *ends) in enumerate(demands):
        ingress, egress = random.sample(ends, 2)
        size, (km, path) = (
            max(2, round(55 * amount / demands[-1][0])),
            nx.single_source_dijkstra(graph, ingress, egress, weight="km"),
        )
        request = {"name": f"r{number}", "ingress": ingress, "egress": egress, "size": size}
        limit = {"max_delay_ms": round((1.5 * km + 900) / 200, 1)} if random.random() < 0.4 else {}
        requests.append(request | limit | {"chain": random.choice(_BACKBONE_CHAINS)})
        for hop in pairwise(path):
            graph.edges[hop]["load"] += size
    units = sum(request["size"] * len(request["chain"]) for request in requests)
    price = sum(link["km"] * link["load"] for _, _, link in graph.edges.data()) / 10 / units
    price *= Random(seed).uniform(1, 3)
    nodes = []
    for node in graph:
        cpus = max(1, round(units / len(graph) / 150)) * random.choice([0, 2, 2, 4, 8, 16])
        per_cpu = random.choice([80, 100, 120])
        opening = round(100 * price * cpus**0.9 * random.uniform(1, 1.6))
        nodes.append({"name": node, "cpus": cpus, "units_per_cpu": per_cpu, "opening_cost": opening})
    links = [
        {"ends": [a, b], "cost": round(link["km"] / 10), "delay_ms": round(link["km"] / 200, 2)}
        | {"capacity": 40 * math.ceil(link["load"] * random.uniform(0.5, 1) / 40 + 1)}
        for a, b, link in graph.edges.data()
    ]
    return {"topology": {"nodes": nodes, "links": links}, "requests": requests}


@dataclass(frozen=True)
class ScenarioKind:
    make: Callable[[int], Data]
    count: int
    provable: bool = False


KINDS = {
    "small": ScenarioKind(lambda seed: paper(10, 5 + 5 * (seed % 5), seed), 30, provable=True),
    "cheap": ScenarioKind(lambda seed: paper(10, 10, seed, (10, 40, 100)[seed % 3]), 18, provable=True),
    "constrained": ScenarioKind(constrained, 30, provable=True),
    "rich": ScenarioKind(rich, 20, provable=True),
    "protected": ScenarioKind(protected, 20, provable=True),
    "every-key": ScenarioKind(every_key, 4),
    "real": ScenarioKind(real, 2 * len(BACKBONES)),
    "medium": ScenarioKind(lambda seed: paper(50, 65, seed), 10),
    "medium-cheap": ScenarioKind(lambda seed: paper(50, 65, seed, (40, 100, 300)[seed % 3]), 6),
    "wide": ScenarioKind(lambda seed: wide(seed, 500_000), 6),
    "wide-cheap": ScenarioKind(lambda seed: wide(seed, 2500), 6),
    "long-chains": ScenarioKind(long_chains, 6),
    "unequal": ScenarioKind(lambda seed: unequal(50, 65, seed), 6),
    "light": ScenarioKind(light, 4),
    "geographic": ScenarioKind(geographic, 6),
    "full-cpus": ScenarioKind(full_cpus, 6),
    "full-links": ScenarioKind(full_links, 6),
    "large": ScenarioKind(lambda seed: paper(200, 260, seed), 4),
    "large-constrained": ScenarioKind(
        lambda seed: constrain(paper(200, 260, seed), Random(seed), [20, 40, 80], 0.2), 4
    ),
    "huge": ScenarioKind(lambda seed: paper(1000, 1300, seed), 2),
    "vast": ScenarioKind(lambda seed: many_cpus(paper(1000, 13_000, 2 * seed), 80), 1),
    "limits": ScenarioKind(lambda seed: many_cpus(paper(10_000, 100_000, 2 * seed), 80), 1),
}


def measure(name: str, seeds: range, solver: str, time_limit: float | None) -> str:
    """One row of the table."""
    kind = KINDS[name]
    gaps, certified, seconds, without_plan = [], [], [], 0
    for seed in seeds:
        scenario = scenario_from_dict(kind.make(seed))
        start = time.perf_counter()
        try:
            plan = solve(scenario, solver, time_limit=time_limit)
        except Infeasible:
            without_plan += 1
            continue
        finally:
            seconds.append(time.perf_counter() - start)
        bound = solve(scenario, "exact", time_limit=60).lower_bound if kind.provable and not plan.optimal else 0
        gaps.append(100 * (plan.cost.total / max(bound, plan.lower_bound) - 1))
        certified.append(100 * (plan.cost.total / plan.lower_bound - 1))
    gap = f"{mean(gaps):.2f}% | {max(gaps):.2f}% | {mean(certified):.2f}%" if gaps else "| | "
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"| {name} | {len(seeds)} | {without_plan} | {gap} | {mean(seconds):.2f} s | {peak:.0f} MB |"


_REPLAN = """
import sys, time
from placement import load_scenario
from placement import solve
from placement.formats import load_plan
scenario, previous = load_scenario(sys.argv[1]), load_plan(sys.argv[2])
start = time.perf_counter()
solve(scenario, sys.argv[3], previous=previous)
print(time.perf_counter() - start)
"""


def measure_replanning(seeds: range, solver: str) -> str:
    """Time `solve` with all that it imports and loads, as a user of `--previous` meets it."""
    seconds = []
    for seed in seeds:
        data = paper(1000, 1301, seed)
        previous = solve(scenario_from_dict(data | {"requests": data["requests"][:-1]}), solver, time_limit=3)
        with tempfile.TemporaryDirectory() as folder:
            files = Path(folder, "scenario.json"), Path(folder, "plan.json")
            files[0].write_text(json.dumps(data))
            save_plan(previous, files[1])
            seconds.append(float(subprocess.check_output([sys.executable, "-c", _REPLAN, *files, solver])))
    return f"replan: {mean(seconds):.2f} s on average and {max(seconds):.2f} s at worst, over {len(seeds)} scenarios"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"{', '.join(KINDS)} or replan")
    parser.add_argument("--solver", default="search")
    parser.add_argument("--count", type=int, help="scenarios of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float)
    args = parser.parse_args()
    if unknown := set(args.kinds) - {*KINDS, "replan"}:
        parser.error(f"no kind named {min(unknown)!r}")
    warm_up()
    print("| kind | scenarios | without a plan | mean gap | worst gap | certified | mean time | peak memory so far |")
    for name in args.kinds or list(KINDS)[:-2]:
        seeds = range(args.first_seed, args.first_seed + (args.count or (KINDS[name].count if name in KINDS else 6)))
        if name == "replan":
            print(measure_replanning(seeds, args.solver))
        else:
            print(measure(name, seeds, args.solver, args.time_limit), flush=True)


if __name__ == "__main__":
    main()
