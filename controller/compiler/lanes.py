"""A lane, which is one direction of one chain, as data. `steps` finds its ports, and `lane_rules` makes its rules."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from controller.compiler import carrier
from controller.compiler.cookies import fingerprint
from controller.openflow.fields import in_field_order
from controller.rules.actions import Action, Port, Resubmit
from controller.rules.rule import PIN, STEER, Rule, Term
from placement.model.plan import Chain

ENDPOINT, LINK, PROBE = 1, 2, 3
"""The roles of every endpoint port, single cable and probe port. Other ports have roles of their own: see `roles`.

A gate marks each packet with its port's role, and a lane's rules match on it. When a new inventory gives a port
another role, the old lanes through that port drop their packets instead of passing the wrong VNF.
"""

ROLE_FIELD = "metadata"

STEP_PRIORITY = 100
"""That of the rules which match a lane's own tag. No two lanes' rules of this kind overlap."""
HANDOVER_PRIORITY = 90
"""That of the rules which put a packet on a lane by its port or its connection alone.

A lane and its successor have the same match there. So the new rule replaces the old, once the new lane is complete.
"""

Cables = tuple[Port, ...]
"""The ports of a link that has several cables."""
NodePort = tuple[str, Port]

_HASHED_STEP_FIELDS = attrgetter("node", "in_port", "role", "out_port", "to_instance")


class LaneStep(NamedTuple):
    """One pass of a lane through a switch."""

    node: str
    in_port: Port | Cables
    role: int
    """The role of `in_port`."""
    out_port: Port | Cables
    to_instance: bool
    """Whether `out_port` leads to an instance."""


class Visit(NamedTuple):
    """A stage at a router, a proxy or a tap. A bridge needs no more than its steps say."""

    stage: int
    """Its place among the lane's instances."""
    step: int
    """The step that sends the packet, or a tap's copy, to the instance."""
    mode: str
    arms: tuple[Port, ...]
    """The instance's ports, in the inventory's order."""
    side: int
    """The index of the arm that the packet enters."""
    role: int
    """That arm's role."""
    mac: int = 0
    """That arm's MAC."""
    keeps_dscp: bool = False


class Probing(NamedTuple):
    """Where a lane's probes come from and go to, and the addresses that they have on the way."""

    sender: Port
    receiver: Port
    session: Port
    """The port whose liveness tells the receiving end whether the chain works."""
    source: int
    destination: int


class Tracking(NamedTuple):
    """How a lane records its chain in the connections that it carries."""

    label: int
    first_zone: int
    last_zone: int
    probing: Probing | None = None


class LaneSpec(NamedTuple):
    """All that a lane's steps depend on."""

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
    visits: tuple[Visit, ...] = ()
    tracking: Tracking | None = None

    def content_hash(self) -> int:
        """The hash that the lane's cookie is made from.

        It must stay the same from release to release, or an upgrade would replace every rule. So a new field may
        enter it only for the lanes that use that field.
        """
        steps = tuple(map(_HASHED_STEP_FIELDS, self.steps))
        content = (self.request, self.reply, self.instances, steps, self.dpids, self.mac)
        newer = (self.exit, self.visits, self.tracking)
        return fingerprint((*content, *newer) if any(newer) else content)

    def destination_id(self) -> int:
        """A hash of the request, the direction and the endpoint reached, cut to the 32 bits of a register.

        Lanes with the same one deliver the same traffic to the same host, so one can stand in for another.
        """
        reached = (self.dpids[-1], self.steps[-1].out_port, self.mac, *self.exit[:-1])  # the last one is the output
        return fingerprint((self.request, self.reply, *reached)) >> 16


class LaneStage(NamedTuple):
    """An instance, and the steps that count the packets into and out of it. For a tap, they are the same step."""

    instance: str
    step_in: int
    step_out: int


@dataclass(frozen=True, eq=False)
class Lane:
    """One direction of a chain, compiled. The two hashes are those of `spec`, kept for the next compilation."""

    chain: Chain
    spec: LaneSpec
    content_hash: int
    destination_id: int
    cookie: int
    rules: tuple[tuple[str, Rule], ...]
    """Each rule with its node. First comes one for each step, which every packet passes. The others follow."""

    @property
    def node(self) -> str:
        """The node at which the lane starts."""
        return self.spec.steps[0].node

    @property
    def port(self) -> Port:
        """The endpoint port at which the lane starts."""
        port = self.spec.steps[0].in_port
        assert not isinstance(port, tuple)
        return port

    @property
    def stages(self) -> list[LaneStage]:
        """The lane's instances in order."""
        copies = {visit.stage: visit.step for visit in self.spec.visits if visit.mode == "tap"}
        passes = (index for index, step in enumerate(self.spec.steps) if step.to_instance)
        return [
            LaneStage(name, copies[stage], copies[stage])
            if stage in copies
            else LaneStage(name, step := next(passes), step + 1)
            for stage, name in enumerate(self.spec.instances)
        ]

    def taps(self) -> Iterator[tuple[str, str, Port]]:
        """The instance, the node and the port of each tap. The lane works without them."""
        for visit in self.spec.visits:
            if visit.mode == "tap":
                yield self.spec.instances[visit.stage], self.spec.steps[visit.step].node, visit.arms[0]

    def fault(self, faults: Mapping[NodePort, str]) -> str | None:
        """The first of these port faults that stops the lane. Of several cables, one is enough."""
        for step in self.spec.steps:
            for ports in (step.in_port, step.out_port):
                causes = [faults.get((step.node, port)) for port in (ports if isinstance(ports, tuple) else (ports,))]
                if all(causes):
                    return causes[0]
        return None


class LanePair(NamedTuple):
    """The two directions of one chain."""

    forward: Lane
    reply: Lane


class Position(NamedTuple):
    """A place on a lane, as a switch recognises it. With no `port`, the role and the tag must be enough."""

    cookie: int
    number: int
    port: Port | None
    role: int

    def rule(self, *actions: Action, match: tuple[Term, ...] = (), rank: int = 0) -> Rule:
        """A rule for the packets at this position that also fit `match`. Where several fit, the highest `rank` wins."""
        terms = in_field_order(has_role(self.role), carrier.has_tag(self.cookie, self.number), *match)
        return Rule(self.cookie, STEER, STEP_PRIORITY + rank, self.port, terms, actions)

    def jump(self) -> tuple[Action, Action]:
        """The actions that move a packet to this position without leaving the switch."""
        return carrier.write_tag(self.cookie, self.number), Resubmit(STEER)

    def next(self) -> "Position":
        """The following position on the same port."""
        return self._replace(number=self.number + 1)


@lru_cache(maxsize=4096)  # so that rules share the tuple, which saves both time and memory
def has_role(role: int) -> Term:
    """The match on packets from the ports that have this role."""
    return ROLE_FIELD, role, None


def starts_lane(rule: Rule) -> bool:
    """Whether this is one of the first rules of a lane or a selector, which are on the switch of its classifier."""
    return rule.table == PIN or (rule.table == STEER and has_role(ENDPOINT) in rule.match)


def handovers_in(rules: Iterable[Rule]) -> list[Rule]:
    """The rules that have the same match in a lane and in its successor. See `HANDOVER_PRIORITY`."""
    return [rule for rule in rules if rule.priority == HANDOVER_PRIORITY and rule.table in (STEER, PIN)]
