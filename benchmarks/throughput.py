"""Compare TCP throughput through a three-stage chain with that through the same VNFs on minimal hand-written rules.

python benchmarks/throughput.py [SECONDS]    # of each transfer; default 3. Needs what the lab needs.

Each case has one lab, in which the two sets of rules take turns.
"""

import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])  # or benchmarks/controller.py would stand in for the package

# ruff: noqa: E402
import socket
import statistics
import threading
import time
from contextlib import suppress

from emulation.lab.isolation import run_isolated
from emulation.lab.layout import LabLayout, lay_out
from emulation.lab.programs import ip
from emulation.lab.steered import SteeredLab
from placement import Plan, scenario_from_dict, solve

ROUNDS = 5
CASES = {  # name: (the keys of the second VNF, the least share of the hand-written rules' throughput)
    "bridges": ({}, 0.90),
    "a router": ({"mode": "router"}, 0.90),
    "a stateful bridge": ({"stateful": True}, 0.75),
    "a NAT": ({"mode": "router", "nat": True}, 0.75),
}


def chain_plan(second: dict[str, object]) -> Plan:
    """One request through three VNFs on one switch."""
    match = {"src": "10.1.0.0/24", "dst": "10.2.0.0/24", "protocol": "tcp"}
    vnfs = {"first": {}, "second": second, "third": {}}
    request = {"name": "r", "ingress": "a", "egress": "a", "chain": list(vnfs), "match": match}
    topology = {"nodes": ["a"], "links": []}
    return solve(scenario_from_dict({"topology": topology, "vnfs": vnfs, "requests": [request]}), "paper")


def hand_written(layout: LabLayout, plan: Plan) -> str:
    """One rule for each port, which sends everything to the next one and sets the MAC address that this needs."""
    ingress, egress = layout.endpoints["r"]
    ends = [(ingress.port, ingress.mac)]
    for box in (layout.boxes[name] for name in plan.chains[0].instances):
        ends += [(port, mac if box.is_routed else None) for port, mac in zip(box.ports, box.macs, strict=True)]
    ends.append((egress.port, egress.mac))
    pairs = list(zip(ends[::2], ends[1::2], strict=True))
    return "".join(
        f"in_port={source.number},actions={f'set_field:{mac}->eth_dst,' if mac else ''}output:{target.number}\n"
        for (source, _), (target, mac) in (*pairs, *(pair[::-1] for pair in pairs))
    )


def transfer(lab: SteeredLab, seconds: float) -> float:
    """The Mbit/s that one new connection carries."""
    ingress, egress = lab.layout.endpoints["r"]
    with lab.inside(egress):
        listener = socket.create_server((str(lab.layout.flows["r"][0].dst), 0))
    with lab.inside(ingress):
        client = socket.create_connection(listener.getsockname(), timeout=30)

    def send() -> None:
        with suppress(OSError):  # the receiver ends the transfer by closing
            while True:
                client.sendall(bytes(1 << 18))

    with listener, client:
        sender = threading.Thread(target=send)
        with listener.accept()[0] as server:
            server.settimeout(30)
            buffer, received, started = bytearray(1 << 20), 0, time.monotonic()
            sender.start()
            while (elapsed := time.monotonic() - started) < seconds:
                received += server.recv_into(buffer)
        sender.join()
    return received * 8 / elapsed / 1e6


def compare(plan: Plan, seconds: float) -> tuple[float, float, str]:
    """The median Mbit/s with the controller's rules and with the hand-written ones, and the datapath."""
    lab = SteeredLab(plan, lay_out(plan))
    if not lab.install_rules():
        raise TimeoutError("the controller did not put the plan in force")
    lab.controller.kill()  # or it would repair the tables
    for host in lab.layout.hosts.values():  # the hand-written rules answer no ARP
        with lab.inside(host):
            ip([f"link set {host.interface} arp off"])
    for box in (box for box in lab.layout.boxes.values() if box.is_routed):
        with lab.inside(box):
            ip(f"link set {interface} arp off" for interface in box.interfaces)
    rule_sets = (lab.ovs.ofctl("--no-stats", "dump-flows", "s1"), hand_written(lab.layout, plan))
    rates: tuple[list[float], ...] = ([], [])
    for _ in range(ROUNDS):
        for rules, own_rates in zip(rule_sets, rates, strict=True):
            lab.ovs.ofctl("replace-flows", "s1", "-", stdin=rules)
            lab.ovs.purge_cached_flows()
            own_rates.append(transfer(lab, seconds))
    return statistics.median(rates[0]), statistics.median(rates[1]), lab.ovs.datapath


def measure(name: str, seconds: float) -> bool:
    """Run one case, print its figures, and say whether it met its target."""
    second, target = CASES[name]
    plan = chain_plan(second)
    steered, plain, datapath = run_isolated(lambda: compare(plan, seconds))
    print(
        f"{name}: {steered:.0f} Mbit/s, against {plain:.0f} on hand-written rules: {steered / plain:.0%} "
        f"(target {target:.0%}); {datapath} datapath"
    )
    return steered >= target * plain


if __name__ == "__main__":
    met = [measure(name, float(sys.argv[1]) if sys.argv[1:] else 3) for name in CASES]
    sys.exit(0 if all(met) else 1)
