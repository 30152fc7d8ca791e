"""Measure standbys on real switches, with Linux bridges, routers and NATs. It needs what the lab needs.

python benchmarks/failover.py [times] [probing] [busy] [soak] [--short]

times     the gap that traffic sees when an instance fails, with the controller dead, and the loss when it comes back
probing   the CPU that ovs-vswitchd spends on probing 200 protected chains, with and without forwarding the probes
busy      the packets lost in ten minutes to false failovers, while every core is busy
soak      a million numbered packets under random faults, of which none may take a wrong chain
"""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path[0] = str(ROOT)  # or the other benchmarks would stand in for the packages of the same names

# ruff: noqa: E402
import argparse
import os
import time
from collections import Counter
from functools import partial
from itertools import chain, pairwise
from random import Random

from benchmarks.figures import report
from controller.compiler.choice.probes import probe_ports
from emulation.lab.isolation import run_isolated
from emulation.lab.programs import run, start, wait_until
from tests.controller.support.linux_network import FAMILIES
from tests.controller.support.linux_site import LinuxSite
from tests.controller.support.mixed_faults import SETUPS, Faults
from tests.controller.support.mixed_site import arms, mixed_setup
from tests.controller.support.site import interface, udp

KINDS = ("fw", "rt", "nat")
PROTECTED = {vnf: (f"a1 b {vnf} c1 | a1 d {vnf} c1", udp(5000 + number)) for number, vnf in enumerate(KINDS)}


def flow_on_first_chain(site, request, vnf=None):
    """A new flow that takes the first chain in both directions, once the probes have come up."""
    trips = []

    def arrived():
        trips.append(site.answered(site.flow(request)))
        return trips[-1].there == trips[-1].back == [f"{vnf or request}@b"]

    assert wait_until(arrived, 60, every=0.2)
    time.sleep(2)  # a session that has just come up takes a second to reach its full rate
    return trips[-1].flow


def set_fault(site, instance, fault, *, failed):
    if fault == "hangs":
        site.hang(instance, hung=failed)
    for arm in {"dies": arms(instance), "loses an arm": arms(instance)[1:]}.get(fault, ()):
        site.set_port(instance[-1], arm, up=not failed)


def gap_of(site, flow, vnf, fault):
    """Make an instance of the first chain fail, and return the longest time without an answered packet."""
    with site.traffic(flow, every=0.001) as trips:
        time.sleep(0.2)
        set_fault(site, f"{vnf}@b", fault, failed=True)
        assert wait_until(lambda: any(t.answered and t.back[0][-1] == "d" for t in trips[-50:] if t.back), 60)
    return max(b - a for a, b in pairwise(trip.sent_at for trip in trips if trip.answered))


def time_failover(short):
    site = LinuxSite(mixed_setup(**PROTECTED))
    site.controller.kill()
    met = True
    for vnf in KINDS[-1:] if short else KINDS:
        for fault in ("hangs",) if short else ("hangs", "dies", "loses an arm"):
            gaps, lost = [], 0
            for _ in range(1 if short else 5):
                flow = flow_on_first_chain(site, vnf)
                gaps.append(gap_of(site, flow, vnf, fault))
                with site.traffic(flow, every=0.001) as trips:
                    set_fault(site, f"{vnf}@b", fault, failed=False)
                    flow_on_first_chain(site, vnf)
                lost += len(site.lost(trips)) + sum(trip.there != trip.back for trip in trips if trip.answered)
            met &= report(f"{vnf} {fault}: longest gap of {len(gaps)}", max(gaps), 0.25, "s")
            met &= report(f"{vnf} comes back: lost or split", lost, 0, "packets")
    return report("on a wrong chain", sum(site.wrong().values()), 0, "packets") and met


def time_probing(short):
    chains, seconds = (5, 2) if short else (200, 15)
    setup = mixed_setup(**{f"r{n}": ("a1 b fw c1 | a1 d fw c1", udp(5000 + n)) for n in range(chains)})
    site = LinuxSite(setup)
    site.controller.kill()  # or its reading of the counters would be measured too

    def percent():
        def used():
            user, system = Path(f"/proc/{site.ovs.switch_daemon.pid}/stat").read_text().split()[13:15]
            return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

        time.sleep(3)
        before = used()
        time.sleep(seconds)
        return 100 * (used() - before) / seconds

    with_forwarding = percent()
    flow = flow_on_first_chain(site, "r0", "fw")
    met = report(f"the gap when all {chains} fail over at once", gap_of(site, flow, "fw", "hangs"), 0.25, "s")
    set_fault(site, "fw@b", "hangs", failed=False)
    # On the userspace datapath, the same daemon also carries each probe over every cable. Patch ports leave that out.
    pairs = [*setup.cables().items()]
    for node in "bd":
        ends = [(node, arm) for arm in arms("fw")]
        pairs += (ends, ends[::-1])
    patching = (
        ("--", "set", "interface", interface(*a), "type=patch", f"options:peer={interface(*b)}") for a, b in pairs
    )
    site.ovs.vsctl(*chain(*patching))
    assert wait_until(lambda: "Forwarding: false" not in run("ovs-appctl", "bfd/show"), 60, every=1)
    sessions_alone = percent()
    site.ovs.vsctl(*chain(*(("--", "clear", "interface", port.name, "bfd") for port in probe_ports(setup.plan))))
    idle = percent()
    print(f"with the probes' forwarding on the {site.ovs.datapath} datapath: {with_forwarding - idle:.3g} % of a core")
    return report(f"the BFD sessions of {chains} protected chains", sessions_alone - idle, 15, "% of a core") and met


def count_false_failovers(short):
    site = LinuxSite(mixed_setup(**PROTECTED))
    flows = [flow_on_first_chain(site, vnf) for vnf in KINDS]
    seconds = 5 if short else 600
    spinners = [
        start("busy", ["timeout", str(seconds), "sh", "-c", "while :; do :; done"]) for _ in os.sched_getaffinity(0)
    ]
    with site.traffic(*flows) as trips:
        for spinner in spinners:
            spinner.wait()
    lost = len(site.lost(trips))
    moved = len({trip.flow for trip in trips if any(name.endswith("d") for name in trip.there + trip.back)})
    print(f"{moved} of {len(flows)} flows took their standby in {seconds} s")
    return report(f"lost of {len(trips):,} with every core busy", lost, 0, "packets")


def soak(short):
    site, rng = LinuxSite(*SETUPS, flags=("--linger", "5")), Random(1)
    faults, wrong, sent, answered = Faults(site, rng), Counter(), 0, 0
    while sent < (2000 if short else 1_000_000):
        flows = [site.flow(name, family) for name in site.setup.hosts for family in FAMILIES for _ in range(3)]
        with site.traffic(*flows, every=0.005) as trips:
            for fault in rng.sample(faults.all, 4):
                fault()
                time.sleep(rng.uniform(0, 1.5))
            faults.repair()
        for flow in flows:
            site.answered(flow)
        wrong.update(site.wrong(*SETUPS))
        sent, answered = sent + len(trips), answered + sum(trip.answered for trip in trips)
        site.forget()
    print(f"{sent:,} packets sent, {answered:,} answered", *wrong, sep="\n")
    return report("on a wrong chain", wrong.total(), 0, "packets")


def main():
    parts = {"times": time_failover, "probing": time_probing, "busy": count_false_failovers, "soak": soak}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--short", action="store_true", help="a few seconds of each, to see that it runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"no part named {min(unknown)!r}: choose from {', '.join(parts)}")
    met = [run_isolated(partial(parts[name], options.short)) for name in options.parts or parts]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
