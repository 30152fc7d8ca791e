"""A lane, which is one direction of one chain, and the rules that carry it from endpoint to endpoint."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler import carrier as tags
from controller.inventory.model import Inventory
from controller.rules import IN_PORT, STEER, Edit, Port, Rule, Term
from placement.model.plan import Chain, Plan

ENDPOINT, LINK = 1, 2
"""The roles of every endpoint port and link port. An instance's ports have roles that depend on its VNF type.

A gate marks each packet with its port's role, and a lane's rules match on it. When a new inventory gives a port
another role, the old lanes through that port stop dead instead of passing the wrong VNF.
"""

_PRIORITY = 100

Step = tuple[str, Port, int, Port, bool]
"""One pass through a switch: the node, the input port, its role, the output port, and whether an instance is there."""


class Walk(NamedTuple):
    """All that a lane's rules depend on."""

    request: str
    reply: bool
    instances: tuple[str, ...]
    steps: tuple[Step, ...]
    dpids: tuple[int, ...]
    mac: int


@dataclass(frozen=True, eq=False)
class Lane:
    """A chain's walk with its cookie, and for each of its steps the node and the rule."""

    chain: Chain
    walk: Walk
    content_hash: int
    cookie: int
    errand: int
    """A hash of the request and the endpoint reached, which the lanes that replace this one may share."""
    rules: tuple[tuple[str, Rule], ...]

    def ports(self) -> Iterator[tuple[str, Port]]:
        """The ports that it needs, in order."""
        return ((node, port) for node, entry, _, out, _ in self.walk.steps for port in (entry, out))


@lru_cache(maxsize=4096)
def instance_role(vnf: str, side: int, arms: int) -> int:
    """The role leaves out the id, so that renaming an instance loses no packet."""
    return tags.fingerprint(("instance", vnf, side, arms))


def starts_lane(rule: Rule) -> bool:
    """Whether this is a lane's first rule, which is on the same switch as its classifier."""
    return rule.table == STEER and ("metadata", ENDPOINT, None) in rule.match


def walk_of(plan: Plan, inventory: Inventory, chain: Chain, *, reply: bool) -> Walk:
    """Lay a chain on the ports. For a reply, `chain` runs from egress to ingress, and enters instances from behind."""
    switches = inventory.switches
    ends = inventory.endpoints[chain.request]
    source, target = reversed(ends) if reply else ends
    steps: list[Step] = []
    port, role = source.port, ENDPOINT
    for stage, segment in enumerate(chain.segments):
        for here, there in pairwise(segment):
            steps.append((here, port, role, switches[here].links[there], False))
            port, role = switches[there].links[here], LINK
        if stage == len(chain.instances):
            steps.append((segment[-1], port, role, target.port, False))
        else:
            instance = plan.instance[chain.instances[stage]]
            arms = inventory.instances[instance.id]
            enter, leave = (len(arms) - 1, 0) if reply else (0, len(arms) - 1)
            steps.append((segment[-1], port, role, arms[enter], True))
            port, role = arms[leave], instance_role(instance.vnf, leave, len(arms))
    dpids = tuple([switches[step[0]].dpid for step in steps])
    return Walk(chain.request, reply, chain.instances, tuple(steps), dpids, target.mac)


def build_lane(chain: Chain, walk: Walk, content_hash: int, cookie: int) -> Lane:
    rules = []
    positions = _positions(walk)
    last = len(positions) - 1
    for index, (node, port, role, out, _) in enumerate(walk.steps):
        edits: tuple[Edit, ...] = ()
        if index == last:
            edits = (tags.remove_tag(walk.mac),)
        elif positions[index + 1] != positions[index]:
            edits = (tags.write_tag(cookie, positions[index + 1]),)
        match: tuple[Term, ...] = (("metadata", role, None), tags.has_tag(cookie, positions[index]))
        rules.append((node, Rule(cookie, STEER, _PRIORITY, port, match, edits, IN_PORT if out == port else out)))
    errand = tags.fingerprint((walk.request, walk.reply, walk.dpids[-1], walk.steps[-1][3], walk.mac)) >> 16
    return Lane(chain, walk, content_hash, cookie, errand, tuple(rules))


def _positions(walk: Walk) -> Sequence[int]:
    """The position that a packet has on reaching each step. It goes up at an instance, and where a segment loops."""
    positions = []
    position = 0
    entered: set[tuple[str, Port]] = set()
    after_instance = False
    for node, port, _, _, to_instance in walk.steps:
        if after_instance or (node, port) in entered:
            position += 1
            entered.clear()
        entered.add((node, port))
        positions.append(position)
        after_instance = to_instance
    if position > tags.LAST_POSITION:
        raise InputError(f"request {walk.request!r}: its segments run in circles too often to be steered.")
    return positions
