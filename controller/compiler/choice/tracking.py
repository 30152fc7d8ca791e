"""Recording in each connection which chain it takes, at both of the request's endpoints.

    ct_label   3 flags | 48-bit hash of the request | 48-bit hash of the chain

Only packets in the direction of a connection's first packet write the label. So the end at which the connection started
chooses, and the other end follows. If both ends wrote it, packets under way could swap the two directions for ever.

No rule gives a fragment to the tracker: Open vSwitch's userspace datapath can release reassembled fragments into the
processing of another flow, where they would skip a chain.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from controller.compiler import carrier
from controller.compiler.cookies import fingerprint
from controller.compiler.lanes import Position, Tracking
from controller.inventory.model import Endpoint
from controller.rules.actions import NO_PORT, Action, Ct, LoadLivePort, Port, Resubmit, SetField
from controller.rules.rule import CT_INVALID, CT_NEW, CT_RELATED, CT_REPLY, CT_TRACKED, IPV4, IPV6, STEER, Rule, Term
from placement.model.plan import Chain, Plan

FAMILIES: tuple[Term, ...] = (("eth_type", IPV4, None), ("eth_type", IPV6, None))
WHOLE: Term = ("ip_frag", 0, None)

STATEFUL = 1 << 96
"""The chain has a stateful VNF, so its connections stay on it after the plan has changed."""
TRUSTED = 1 << 97
"""The connection's last packet came through the chain, although this end's probes still say that it is down."""
OPENED_AT_EGRESS = 1 << 98
"""The connection's first packet took the reply lane. This tells the two directions apart if both ends share a port."""
REQUEST_BITS = (1 << 48) - 1 << 48
_ALL_BUT_TRUSTED = (1 << 99) - 1 ^ TRUSTED

LIVENESS_FIELD = "reg3"

EXIT_POSITIONS = 2
"""The lookups that a tracked lane needs after its last step."""

# Bridges on one datapath share one table of connections, so each port has a zone in it. The lower half of the zones is
# left to other applications. Two ports can get the same zone, which matters only if they see the same connection.
_ENDPOINT_ZONES, _ARM_ZONES = range(0x8000, 0xC000), range(0xC000, 0x10000, 2)


def ct_state(has: int, lacks: int = 0) -> Term:
    """The match on packets that have some bits of `ct_state` and lack others."""
    return "ct_state", has, has | lacks


UNTRACKED = ct_state(0, CT_TRACKED)
_ORIGINAL = ct_state(CT_TRACKED, CT_REPLY | CT_RELATED | CT_INVALID)
_OPENING = ct_state(CT_TRACKED | CT_NEW, CT_REPLY | CT_RELATED | CT_INVALID)


def endpoint_zone(dpid: int, end: Endpoint) -> int:
    """The zone of an endpoint's connections."""
    return _ENDPOINT_ZONES[fingerprint((dpid, end.port, end.vlan)) % len(_ENDPOINT_ZONES)]


def arm_zone(dpid: int, arms: tuple[Port, ...], side: int) -> int:
    """The zone of the connections on one arm of a router."""
    return _ARM_ZONES[fingerprint((dpid, arms)) % len(_ARM_ZONES)] + side


def request_label(request: str) -> int:
    """The part of a label, in `REQUEST_BITS`, that all the chains of a request share."""
    return fingerprint(request) << 48


def labels(plan: Plan, chains: Iterable[Chain]) -> Iterator[int]:
    """The label of each of one request's chains.

    It depends on the stateful instances or, without any, on all. So a detour keeps its connections, and so does a
    plan that moves only the stateless VNFs beside a stateful one.
    """
    seen: Counter[tuple[str, ...]] = Counter()
    for chain in chains:
        stateful = tuple(name for name in chain.instances if plan.scenario.vnf(plan.instance[name].vnf).stateful)
        instances = stateful or chain.instances
        seen[instances] += 1
        yield STATEFUL * bool(stateful) | request_label(chain.request) | fingerprint((instances, seen[instances]))


def entering(first: Position, tracking: Tracking) -> list[Rule]:
    """The rules that record a selector's choice. The commit leaves the packet untracked, so the first step gets it."""
    actions = _commit(tracking.first_zone, tracking.label)
    return [first.rule(*actions, match=(family, WHOLE, _ORIGINAL), rank=1) for family in FAMILIES]


def leaving(last: Position, tracking: Tracking, delivery: tuple[Action, ...]) -> tuple[tuple[Action, ...], list[Rule]]:
    """The actions of a lane's last step, and the rules that record the chain at that end and then deliver."""
    looking_up = last.next()
    delivering = looking_up.next()
    zone, probing = tracking.last_zone, tracking.probing
    look_up: tuple[Action, ...] = (carrier.write_tag(last.cookie, delivering.number), Ct(zone, STEER))
    if probing:
        look_up = (LoadLivePort((probing.session,), LIVENESS_FIELD), *look_up)
    rules = [looking_up.rule(*delivering.jump()), delivering.rule(*delivery)]
    for family in FAMILIES:
        original = (family, WHOLE, _ORIGINAL)
        rules.append(looking_up.rule(*look_up, match=(family, WHOLE), rank=1))
        rules.append(delivering.rule(*_commit(zone, tracking.label), match=original, rank=2))
        if probing:
            rules += _while_down(delivering, tracking, family, delivery)
    return looking_up.jump(), rules


def _while_down(delivering: Position, tracking: Tracking, family: Term, delivery: tuple[Action, ...]) -> Iterator[Rule]:
    """The rules for a packet that has come through a chain whose probes still say that it is down.

    The two ends see a chain recover up to a second apart. Meanwhile, the replies of its connections must not take the
    standby. But a connection that has moved stays where it is: a VNF that recovers can send on what it has queued.
    """
    down = (family, WHOLE, (LIVENESS_FIELD, NO_PORT, NO_PORT))
    yield delivering.rule(*delivery, match=(*down, _ORIGINAL), rank=3)
    for own in ((_OPENING,), (_ORIGINAL, ("ct_label", tracking.label, _ALL_BUT_TRUSTED))):
        yield delivering.rule(*_commit(tracking.last_zone, tracking.label | TRUSTED), match=(*down, *own), rank=4)


def _commit(zone: int, label: int) -> tuple[Action, Action]:
    return Ct(zone, commit=True, actions=(SetField("ct_label", label),)), Resubmit(STEER)
