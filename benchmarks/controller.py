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

from benchmarks.steering.gaps import count_takeover, time_clients, time_faults, time_flood, time_leader
from benchmarks.steering.large_plans import compare, measure_memory, time_compile, time_install, time_updates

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
    if options.against:
        options.other_python = options.against.absolute() / (".venv-ryu" if options.python else ".venv") / "bin/python"
    met = [CASES[name](options) for name in options.cases or possible]
    sys.exit(0 if all(met) else 1)
