"""A packet's journey as steps over switch ports: the one that the plan demands, and the one that was seen."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, takewhile
from operator import eq
from typing import NamedTuple

from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout, LabPort
from placement.model.plan import Chain, Segment
from placement.model.scenario import Request


class JourneyStep(NamedTuple):
    """A packet `leaving` a switch by a port, or else arriving by it."""

    port: LabPort
    leaving: bool

    @property
    def counts(self) -> bool:
        """Whether this is a step of its own. A link is counted at its first end, and a tap may send what it likes."""
        return self.leaving or self.port.kind not in ("link", "tap")

    @property
    def is_copy(self) -> bool:
        """Whether this gives a tap its copy, while the packet itself goes on."""
        return self.port.kind == "tap"

    @property
    def delivers(self) -> bool:
        """Whether this hands the packet to a host."""
        return self.leaving and self.port.kind == "host"


def seen_steps(sightings: Iterable[Sighting]) -> list[JourneyStep]:
    """The journey on the wire."""
    return [step for seen in sightings if (step := JourneyStep(seen.port, seen.leaving)).counts]


def chain_taken(chains: Sequence[Chain], layout: LabLayout, request: Request, sightings: Iterable[Sighting]) -> Chain:
    """The chain that the sightings of a forward packet agree with best. Of equally good ones, the first."""
    if len(chains) == 1:
        return chains[0]
    seen = seen_steps(sightings)

    def agreement(chain: Chain) -> tuple[bool, bool, int]:
        planned = planned_steps(chain, layout, request)
        return set(seen) <= set(planned), set(instances_of(seen)) <= set(chain.instances), common_start(planned, seen)

    return max(chains, key=agreement)


def common_start(one: Iterable[JourneyStep], other: Iterable[JourneyStep]) -> int:
    """How many steps two journeys share before they first differ."""
    return sum(takewhile(bool, map(eq, one, other)))


def planned_steps(
    chain: Chain,
    layout: LabLayout,
    request: Request,
    *,
    reply: bool = False,
    blocked: bool = False,
    seen: Sequence[JourneyStep] = (),
) -> list[JourneyStep]:
    """The journey along a chain. That of a `blocked` packet ends inside the instance that is to drop it.

    The plan has no route for a reply that bypasses the chain. The path `seen` stands in, up to its first loop.
    """
    sender, receiver = layout.endpoints[request.name][:: -1 if reply else 1]
    instances, segments = chain.instances, chain.segments
    if reply and request.symmetric:
        instances, segments = instances[::-1], tuple(segment[::-1] for segment in segments[::-1])
    elif reply:
        instances, segments = (), (_direct_part(request.egress, request.ingress, seen),)

    steps = [JourneyStep(sender.port, leaving=False)]
    for stage, segment in enumerate(segments):
        steps += [JourneyStep(layout.links[hop], leaving=True) for hop in pairwise(segment)]
        if stage < len(instances):
            box = layout.boxes[instances[stage]]
            arms = box.ports[:: -1 if reply else 1]
            steps.append(JourneyStep(arms[0], leaving=True))
            if blocked and box.instance.vnf == request.blocked_by:
                return steps
            if not steps[-1].is_copy:
                steps.append(JourneyStep(arms[-1], leaving=False))
    return [*steps, JourneyStep(receiver.port, leaving=True)]


def with_copies_in_place(seen: Sequence[JourneyStep], planned: Sequence[JourneyStep]) -> list[JourneyStep]:
    """The journey seen, with the copies for taps moved to their planned places, and any others to the end.

    A switch sends a copy and the packet in either order. But no copy can be moved to after a step that brings the
    packet back to a switch, if it was seen before that step.
    """
    copies = [n for n, step in enumerate(seen) if step.is_copy]
    rest = [n for n, step in enumerate(seen) if not step.is_copy]
    placed: list[int] = []
    for step in planned if copies else ():
        if step.is_copy:
            returned = max((n for n in placed if not seen[n].leaving), default=0)
            if found := next((n for n in copies if seen[n] == step and n > returned), None):
                copies.remove(found)
                placed.append(found)
        elif rest and seen[rest[0]] == step:
            placed.append(rest.pop(0))
        else:
            break
    return [seen[n] for n in (*placed, *rest, *copies)]


def as_if_sent_once(
    seen: list[JourneyStep], layout: LabLayout, planned_for: Callable[[list[JourneyStep]], list[JourneyStep]]
) -> list[JourneyStep]:
    """The journey of a TCP segment, which its host or a proxy may have sent several times because copies got lost.

    The copies cannot be told apart. The result is the planned journey as far as any copy got, followed by the first
    step that was not the next planned one for any copy, or that more copies took than had got that far.
    """
    sendings = Counter(step for step in seen if step == seen[0] or _leaves_proxy(step, layout))
    if sendings.total() <= 1:
        return seen
    whole = planned_for(list(dict.fromkeys(seen)))
    tapped = Counter(step for step in seen if step.is_copy)
    copies = [step for step, count in tapped.items() for _ in range(min(count, whole.count(step) or 1))]
    planned, seen = ([step for step in steps if not step.is_copy] for steps in (whole, seen))
    reached = {0}  # the numbers of planned steps that some copy may have completed
    taken: Counter[JourneyStep] = Counter()
    last = 0  # how far the copy that was seen last may have got
    for step in seen:
        due = {at + 1 for at in reached if planned[at : at + 1] == [step]}
        taken[step] += 1
        arrived = sum(taken[before] for before in {planned[at - 2] for at in due if at > 1})
        if not due or (step not in sendings and taken[step] > arrived):
            return [*planned[:last], step, *copies]
        reached |= due
        last = max(due)
    return planned[: max(reached)] + copies


def instances_of(steps: Iterable[JourneyStep]) -> tuple[str, ...]:
    """The instances entered, in order."""
    return tuple(step.port.peer for step in steps if step.leaving and step.port.kind in ("instance", "tap"))


def path_of(steps: Sequence[JourneyStep]) -> tuple[str, ...]:
    """The nodes visited, in order."""
    return (*(step.port.node for step in steps[:1]), *(step.port.peer for step in steps if step.port.kind == "link"))


def describe(step: JourneyStep, layout: LabLayout) -> str:
    """What the packet did, in the user's names, in words that can follow "it"."""
    port = step.port
    if port.kind == "link":
        start, end = (port.node, port.peer) if step.leaving else (port.peer, port.node)
        return f"crossed from {start!r} to {end!r}"
    if port.kind == "host":
        return f"{'reached' if step.leaving else 'left'} host {layout.hosts[port.peer].label!r} at {port.node!r}"
    if port.kind == "tap":
        return f"was {'copied to' if step.leaving else 'sent by'} {port.peer!r}"
    arms = layout.boxes[port.peer].ports
    arm = "" if len(arms) == 1 else f" by its {'first' if port == arms[0] else 'second'} port"
    return f"{'entered' if step.leaving else 'left'} {port.peer!r}{arm}"


def _leaves_proxy(step: JourneyStep, layout: LabLayout) -> bool:
    return not step.leaving and step.port.kind == "instance" and layout.boxes[step.port.peer].vnf.mode == "proxy"


def _direct_part(start: str, goal: str, seen: Iterable[JourneyStep]) -> Segment:
    """The nodes from `start` along the links seen, up to the goal, a gap, or a node that was visited before."""
    path = [start]
    for port, _ in seen:
        if port.kind == "link":
            if port.node != path[-1] or port.peer in path or path[-1] == goal:
                break
            path.append(port.peer)
    return tuple(path)
