"""Time whole runs of the lab, from the command's start to its exit. Needs what the lab needs.

python benchmarks/lab.py [example] [medium] [limit]
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from emulation.run.admission import MOST_NODES, MOST_PORTS, switch_ports
from placement import save_plan, scenario_from_dict, solve
from topologies.sources.generate import paper_scenario


def example(folder: Path) -> list[str]:
    """The bundled example, which needs no argument."""
    return []


def medium(folder: Path) -> list[str]:
    """A scenario of 50 nodes and 65 requests, which the run has to place first."""
    (folder / "medium.json").write_text(json.dumps(paper_scenario(50, 65, seed=1)))
    return [str(folder / "medium.json")]


def limit(folder: Path) -> list[str]:
    """A plan on the most nodes that the lab takes, with as many requests as it then has ports for."""
    data = paper_scenario(MOST_NODES, MOST_PORTS // 8, seed=1)
    while (excess := switch_ports(plan := solve(scenario_from_dict(data), "paper")) - MOST_PORTS) > 0:
        del data["requests"][-max(1, excess // 8) :]
    save_plan(plan, folder / "limit.json")
    print(f"limit: {MOST_NODES} nodes, {len(plan.chains)} requests, {switch_ports(plan)} ports")
    return [str(folder / "limit.json")]


CASES = {  # name: (the command's arguments, runs in a row, most seconds a run)
    "example": (example, 10, 10),
    "medium": (medium, 1, 90),
    "limit": (limit, 1, None),
}


def measure(name: str, folder: Path) -> bool:
    """Run one case, print its figures, and say whether it met its target."""
    arguments, runs, target = CASES[name]
    files = ["--out", str(folder), "--report", str(folder / "report.html")]
    command = [sys.executable, "-m", "emulation", "run", *files, *arguments(folder)]
    seconds = []
    for _ in range(runs):
        started = time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds.append(time.monotonic() - started)
        if done.returncode != 0:
            print(f"{name}: run {len(seconds)} failed\n{done.stdout}{done.stderr}")
            return False
    last = json.loads((folder / "verdict.json").read_text())
    rtt, speed = (statistics.median(chain[key] for chain in last["chains"]) for key in ("rtt_ms", "throughput_mbps"))
    print(
        f"{name}: {runs} of {runs} runs passed; median {statistics.median(seconds):.1f} s, "
        f"slowest {max(seconds):.1f} s{f' (target {target} s)' if target else ''}; "
        f"median chain {rtt:.1f} ms, {speed:.0f} Mbit/s; {last['framework']}, {last['datapath']} datapath"
    )
    return target is None or max(seconds) <= target


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(CASES):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        met = [measure(name, Path(scratch)) for name in sys.argv[1:] or CASES]
    sys.exit(0 if all(met) else 1)
