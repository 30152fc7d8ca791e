"""How long `placement simulate` takes, as a whole command with its start-up.

    python benchmarks/simulation.py [--arrivals N] [SOLVER ...]

The network has 50 nodes and room for about 200 requests. The rows are for a light load, an overload, and a load that
link capacities and delay limits turn away.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from topologies.sources.generate import paper_scenario

NODES = 50
CASES = (("light", 50, False), ("overloaded", 300, False), ("link and delay limits", 150, True))
"""A name, the mean lifetime at one arrival in a unit of time, and whether there are limits."""


def scenario(arrivals: int, is_limited: bool) -> dict[str, Any]:
    data = paper_scenario(NODES, arrivals)
    if is_limited:
        data["link"] |= {"capacity": 10, "delay_ms": 1}
        for request in data["requests"]:
            request["max_delay_ms"] = 7
    return data


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["greedy"])
    parser.add_argument("--arrivals", type=int, default=1000)
    arguments = parser.parse_args()
    print("| solver | load | accepted | time | CPU time |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.json")
        for solver in arguments.solvers:
            for name, lifetime, is_limited in CASES:
                path.write_text(json.dumps(scenario(arguments.arrivals, is_limited)))
                words = ["simulate", str(path), "--solver", solver, "--lifetime", str(lifetime), "--json"]
                start, used = time.perf_counter(), children_cpu_seconds()
                result = subprocess.run([sys.executable, "-m", "placement", *words], capture_output=True, check=True)
                seconds, cpu = time.perf_counter() - start, children_cpu_seconds() - used
                ratio = json.loads(result.stdout)["acceptance_ratio"]
                print(f"| `{solver}` | {name} | {ratio:.1%} | {seconds:.1f} s | {cpu:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
