"""An inventory to fill in: valid as it stands, with made-up dpids, ports and MACs."""

from collections import Counter
from collections.abc import Iterator

import yaml

from controller.inventory.model import mac_text
from placement.model.plan import Plan

_LONGEST_PLAIN_KEY = 1000  # YAML allows no more on the line of its value
_FIRST_ARM_MAC = 0x02_01_00_00_00_01
_HEADING = """\
# Every dpid, port and MAC below is made up: replace them with those of your switches and hosts.
# `ovs-ofctl -O OpenFlow13 show BRIDGE` lists a bridge's dpid and ports. A port is a number or a name.
# Optional keys:
#   on a switch     other_traffic: pass      leave all that is no request's to your own rules
#   as a link       [eth2, eth3]             several cables
#   on an endpoint  lan: true                in place of mac: any number of hosts
#                   gateway: 10.0.0.254      with lan: the address that they use as their router
#                   vlan: 100                or untagged
version: 1
"""


def skeleton(plan: Plan) -> str:
    """Write an inventory with an entry for every node, link, instance and request of the plan."""
    network = plan.scenario.network
    ports: Counter[str] = Counter()

    def new_port(node: str) -> int:
        ports[node] += 1
        return ports[node]

    def switches() -> Iterator[str]:
        for dpid, (node, neighbours) in enumerate(network.neighbours.items(), start=1):
            links = ", ".join(f"{_key(other, ' ')}: {new_port(node)}" for other in neighbours)
            yield f'{_key(node)}: {{dpid: "{dpid:016x}", links: {{{links}}}}}'

    def instances() -> Iterator[str]:
        for index, instance in enumerate(plan.instances):
            vnf = plan.scenario.vnf(instance.vnf)
            arms = range(1 if vnf.one_armed or vnf.mode == "tap" else 2)
            keys = f"ports: {[new_port(instance.node) for _ in arms]}"
            if vnf.mode in ("router", "proxy"):
                macs = (mac_text(_FIRST_ARM_MAC + 2 * index + arm) for arm in arms)
                keys += f", macs: [{', '.join(map(_quoted, macs))}]"
            yield f"{_key(instance.id)}: {{{keys}}}"

    def endpoints() -> Iterator[str]:
        for index, request in enumerate(plan.scenario.requests):
            yield f"{_key(request.name)}:"
            for serial, (end, node) in enumerate((("ingress", request.ingress), ("egress", request.egress)), start=1):
                mac = mac_text((2 << 40) + 2 * index + serial)
                yield f'  {end}: {{port: {new_port(node)}, mac: "{mac}"}}  # on {_quoted(node)}'

    sections = (
        ("switches", "links: the port towards each neighbour", switches()),
        ("instances", "requests enter the first port; a one-armed instance or a tap has only one", instances()),
        ("endpoints", "mac: of the host or router on that port", endpoints()),
    )
    text = _HEADING
    for title, comment, entries in sections:
        body = "".join(f"  {entry}\n" for entry in entries)
        text += f"{title}:{'' if body else ' {}'}  # {comment}\n{body}"
    return text.rstrip("\n")


def _key(name: str, before_colon: str = "\n  ") -> str:
    quoted = _quoted(name)
    return quoted if len(quoted) < _LONGEST_PLAIN_KEY else f"? {quoted}{before_colon}"


def _quoted(name: str) -> str:
    text = yaml.dump(name, default_style='"', allow_unicode=name.isprintable(), width=float("inf"))
    return text.rstrip("\n")
