"""A lane, which is one direction of one chain, and the rules that carry it from endpoint to endpoint."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from chainsteer.errors import InputError
from controller.compiler import carrier
from controller.compiler.cookies import fingerprint
from controller.compiler.delivery import exit_actions
from controller.inventory.model import Inventory
from controller.rules.actions import IN_PORT, Action, Output, Port
from controller.rules.rule import STEER, Rule, Term
from placement.model.plan import Chain, Plan

ENDPOINT, LINK = 1, 2
"""The roles of every endpoint port and link port. An instance's ports have roles that depend on its VNF type.

A gate marks each packet with its port's role, and a lane's rules match on it. When a new inventory gives a port
another role, the old lanes through that port drop their packets instead of passing the wrong VNF.
"""

ROLE_FIELD = "metadata"

_PRIORITY = 100  # any value above that of the rules which drop the rest, since no two lanes' rules overlap
_HASHED_STEP_FIELDS = attrgetter("node", "in_port", "role", "out_port", "to_instance")


class LaneStep(NamedTuple):
    """One pass of a lane through a switch."""

    node: str
    in_port: Port
    role: int
    """The role of `in_port`."""
    out_port: Port
    to_instance: bool
    """Whether `out_port` leads to an instance."""


_step: Callable[[tuple[str, Port, int, Port, bool]], LaneStep] = partial(tuple.__new__, LaneStep)
"""Makes a step without the Python call in a named tuple's constructor. A plan has a step for almost every rule."""


class LaneSpec(NamedTuple):
    """All that a lane's rules depend on."""

    request: str
    reply: bool
    instances: tuple[str, ...]
    steps: tuple[LaneStep, ...]
    dpids: tuple[int, ...]
    """The switch of each step."""
    mac: int
    """The MAC of the endpoint that the lane reaches."""
    exit: tuple[Action, ...] = ()
    """The actions of the last step, unless they only address the packet to `mac` and send it."""

    def content_hash(self) -> int:
        """The hash that the lane's cookie is made from.

        It must stay the same from release to release, or an upgrade would replace every rule. So a new field may
        enter it only for the lanes that use that field.
        """
        steps = tuple(map(_HASHED_STEP_FIELDS, self.steps))
        content = (self.request, self.reply, self.instances, steps, self.dpids, self.mac)
        return fingerprint((*content, self.exit) if self.exit else content)

    def destination_id(self) -> int:
        """A hash of the request, the direction and the endpoint reached, cut to the 32 bits of a register.

        Lanes with the same one deliver the same traffic to the same host, so one can stand in for another.
        """
        return fingerprint((self.request, self.reply, self.dpids[-1], self.steps[-1].out_port, self.mac)) >> 16


@dataclass(frozen=True, eq=False)
class Lane:
    """One direction of a chain, compiled. The two hashes are those of `spec`, kept for the next compilation."""

    chain: Chain
    spec: LaneSpec
    content_hash: int
    destination_id: int
    cookie: int
    rules: tuple[tuple[str, Rule], ...]
    """The node and the rule of each step."""

    def ports(self) -> Iterator[tuple[str, Port]]:
        """The ports that the lane needs, each with its node, in the order in which a packet passes them."""
        return ((step.node, port) for step in self.spec.steps for port in (step.in_port, step.out_port))


class LanePair(NamedTuple):
    """The two directions of one chain."""

    forward: Lane
    reply: Lane


@lru_cache(maxsize=4096)
def instance_role(vnf: str, side: int, arms: int) -> int:
    """The role of one of an instance's `arms` ports. It leaves out the id, so that renaming loses no packet."""
    return fingerprint(("instance", vnf, side, arms))


def starts_lane(rule: Rule) -> bool:
    """Whether this is a lane's first rule, which is on the same switch as its classifier."""
    return rule.table == STEER and _has_role(ENDPOINT) in rule.match


def lane_spec(plan: Plan, inventory: Inventory, chain: Chain, *, reply: bool) -> LaneSpec:
    """Find a chain's ports. For a reply, `chain` runs from egress to ingress, and enters instances by the last port."""
    switches = inventory.switches
    ends = inventory.endpoints[chain.request]
    source, target = (ends.egress, ends.ingress) if reply else (ends.ingress, ends.egress)
    steps: list[LaneStep] = []
    port, role = source.port, ENDPOINT
    for stage, segment in enumerate(chain.segments):
        for here, there in pairwise(segment):
            steps.append(_step((here, port, role, switches[here].links[there], False)))
            port, role = switches[there].links[here], LINK
        if stage == len(chain.instances):
            steps.append(_step((segment[-1], port, role, target.port, False)))
        else:
            instance = plan.instance[chain.instances[stage]]
            arms = inventory.instances[instance.id]
            enter, leave = (len(arms) - 1, 0) if reply else (0, len(arms) - 1)
            steps.append(_step((segment[-1], port, role, arms[enter], True)))
            port, role = arms[leave], instance_role(instance.vnf, leave, len(arms))
    dpids = tuple([switches[step.node].dpid for step in steps])
    mac, output = target.mac or 0, Output(IN_PORT if port == target.port else target.port)
    last = exit_actions(source, target, output)
    plain = last == (carrier.remove_tag(mac), output)
    return LaneSpec(chain.request, reply, chain.instances, tuple(steps), dpids, mac, () if plain else last)


def build_lane(chain: Chain, spec: LaneSpec, content_hash: int, cookie: int) -> Lane:
    """Make one rule for each step."""
    rules = []
    positions = _positions(spec)
    tag = carrier.has_tag(cookie, 0)
    for step, position, following in zip(spec.steps, positions, (*positions[1:], None), strict=True):
        match = (_has_role(step.role), tag)
        actions = _output(IN_PORT if step.out_port == step.in_port else step.out_port)
        if following is None:
            actions = spec.exit or (carrier.remove_tag(spec.mac), *actions)
        elif following != position:
            actions = (carrier.write_tag(cookie, following), *actions)
            tag = carrier.has_tag(cookie, following)
        rules.append((step.node, Rule(cookie, STEER, _PRIORITY, step.in_port, match, actions)))
    return Lane(chain, spec, content_hash, spec.destination_id(), cookie, tuple(rules))


# These two are cached so that rules share their tuples, which saves both time and memory.
@lru_cache(maxsize=4096)
def _has_role(role: int) -> Term:
    return ROLE_FIELD, role, None


@lru_cache(maxsize=4096)
def _output(port: Port) -> tuple[Action, ...]:
    return (Output(port),)


def _positions(spec: LaneSpec) -> Sequence[int]:
    """The position that a packet has on reaching each step.

    It goes up at each instance, and wherever the lane enters by the same port again, so that the input port and the
    position always identify one step.
    """
    positions = []
    position = 0
    entered: set[tuple[str, Port]] = set()
    after_instance = False
    for step in spec.steps:
        entry = (step.node, step.in_port)
        if after_instance or entry in entered:
            position += 1
            entered.clear()
        entered.add(entry)
        positions.append(position)
        after_instance = step.to_instance
    if position > carrier.LAST_POSITION:
        raise InputError(
            f"request {spec.request!r}: its segments run in circles too often to be steered. A chain can have "
            f"{carrier.LAST_POSITION} stages and loops in all: remove the loops from the plan."
        )
    return positions
