"""How long large files take to load, and files beyond the limits to be refused.

    python benchmarks/loading.py

Each figure is the best wall time of three fresh interpreters, start-up and imports included.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from chainsteer.files.yaml_text import scenario_to_yaml
from chainsteer.limits import FILE_BYTES, NODES, REQUESTS
from placement.formats import save_plan, scenario_from_dict
from placement.solving.pipeline import solve
from topologies.sources.generate import paper_scenario

LOAD = """
import sys
from placement.formats import load_scenario_or_plan
from topologies import InputError
try:
    load_scenario_or_plan(sys.argv[1])
except InputError as error:
    sys.exit(error.problems[0].message)
"""
RING = "topology: {ring: {nodes: 1000}}\n"
BLOCK = "- name: r{0}\n  ingress: n1\n  egress: n2\n  size: 2\n  chain:\n  - firewall\n  - ids\n  - nat\n"


def large_files(folder: Path) -> Iterator[tuple[str, Path]]:
    scenario = paper_scenario(1000, 13_000)
    yield "13,000 requests, YAML", written(folder / "flow.yaml", scenario_to_yaml(scenario))
    yield "13,000 requests, block YAML", written(folder / "block.yaml", block_yaml(13_000))
    yield "13,000 requests, JSON", written(folder / "scenario.json", json.dumps(scenario))
    yield "13,000 requests, CSV", with_sheet(folder, 13_000)
    for count in (1300, 13_000):
        roomy = scenario | {"requests": scenario["requests"][:count], "pop": {"cpus": 800}}
        save_plan(solve(scenario_from_dict(roomy), solver="paper"), folder / "plan.json")
        yield f"a plan of {count:,} chains", folder / "plan.json"


def excessive_files(folder: Path) -> Iterator[tuple[str, Path]]:
    requests, nodes = REQUESTS.most + 1, range(NODES.most + 1)
    path = folder / "over.yaml"
    yield "100,001 requests, YAML", written(path, block_yaml(requests))
    listed = [{"name": f"r{index}", "ingress": "n1", "egress": "n2", "chain": ["ids"]} for index in range(requests)]
    yield "100,001 requests, JSON", written(path, json.dumps({"topology": {"ring": {"nodes": 3}}, "requests": listed}))
    yield "100,001 requests, CSV", with_sheet(folder, requests)
    yield "100,001 random requests", written(path, f"{RING}requests: {{random: {{count: {requests}}}}}")
    yield "10,001 nodes, YAML", written(path, f"topology: {{nodes: {list(nodes)}}}\nrequests: []")
    most = block_yaml(REQUESTS.most).removeprefix(RING)
    yield "10,001 nodes at the end", written(path, f"{most}topology: {{nodes: {list(nodes)}}}")
    yield "33 stages at the end, YAML", written(path, RING + most + "  - ids\n" * 30)
    listed[-2:] = [listed[-1] | {"chain": ["ids"] * 33}]
    yield (
        "33 stages at the end, JSON",
        written(path, json.dumps({"topology": {"ring": {"nodes": 3}}, "requests": listed})),
    )
    yield "33 stages at the end, CSV", with_sheet(folder, REQUESTS.most - 1, last=f"last;n1;n2;{'ids > ' * 32}ids;2")
    yield "10,001 nodes, generated", written(path, "topology: {grid: {rows: 73, columns: 137}}\nrequests: []")
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 9}">' for n in range(20))
    networks = {
        "10,001 nodes, GML": "graph [\n" + "".join(f"node [ id {node} ]\n" for node in nodes) + "]",
        "10,001 nodes, GraphML": "<graphml><graph>"
        + "".join(f'<node id="{n}"/>' for n in nodes)
        + "</graph></graphml>",
        "10,001 nodes, edge list": "".join(f"{node} 0\n" for node in nodes),
        "XML entities": f'<!DOCTYPE graphml [<!ENTITY e0 "x">{entities}]><graphml>&e20;</graphml>',
    }
    for title, content in networks.items():
        written(folder / "network", content)
        yield title, written(path, "topology: {file: network}\nrequests: []")
    yield "a million levels", written(path, "topology: " + "[" * 10**6)
    aliases = "".join(f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
    yield "YAML aliases", written(path, f"x-0: &a0 x\n{aliases}")
    yield "over 100 MB", written(path, "#" * (FILE_BYTES + 1))


def block_yaml(count: int) -> str:
    return f"{RING}requests:\n" + "".join(map(BLOCK.format, range(count)))


def with_sheet(folder: Path, count: int, last: str = "") -> Path:
    rows = "".join(f"r{index};n1;n2;firewall > ids > nat;2\n" for index in range(count))
    written(folder / "demands.csv", f"name;ingress;egress;chain;size\n{rows}{last}")
    return written(folder / "sheet.yaml", f"{RING}requests: {{file: demands.csv}}")


def written(path: Path, content: str) -> Path:
    path.write_text(content, encoding="utf-8")
    return path


def measure(title: str, path: Path, target: float, *, refused: bool) -> bool:
    """Print a file's time, and return whether it met the target with the right outcome."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", LOAD, path], capture_output=True, text=True, check=False)
        times.append(time.perf_counter() - start)
    right = "limit" in done.stderr and "Traceback" not in done.stderr if refused else done.returncode == 0
    met = right and min(times) < target
    print(f"{title:30}{min(times):5.2f} s  {'ok' if met else 'MISSED'}  {done.stderr.strip()[:80]}", flush=True)
    return met


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        print("Loading, in under 3 s")
        met = [measure(title, path, 3, refused=False) for title, path in large_files(Path(folder))]
        print("\nRefusal, in under 3 s")
        met += [measure(title, path, 3, refused=True) for title, path in excessive_files(Path(folder))]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
