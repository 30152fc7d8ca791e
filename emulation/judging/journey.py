"""A packet's journey as steps over switch ports: the one that the plan demands, and the one that was seen."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, takewhile
from operator import eq
from typing import NamedTuple

from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout, LabPort
from placement.model.plan import Chain, Plan, Segment
from placement.model.scenario import Request


class JourneyStep(NamedTuple):
    """A packet `leaving` a switch by a port, or else arriving by it."""

    port: LabPort
    leaving: bool

    @property
    def counts(self) -> bool:
        """Whether this is a step of its own. A link is seen at both ends, and counted at the first."""
        return self.leaving or self.port.kind != "link"

    @property
    def delivers(self) -> bool:
        """Whether this hands the packet to a host."""
        return self.leaving and self.port.kind == "host"


def seen_steps(sightings: Iterable[Sighting]) -> list[JourneyStep]:
    """The journey on the wire."""
    return [step for seen in sightings if (step := JourneyStep(seen.port, seen.leaving)).counts]


def planned_steps(
    plan: Plan, layout: LabLayout, request: Request, *, reply: bool, seen: Sequence[JourneyStep] = ()
) -> list[JourneyStep]:
    """The journey that the plan demands. It ends inside the instance that is to block the request, if any.

    A packet must follow one whole chain of its request: the one that agrees longest with the steps `seen`.
    The plan has no route for a reply that bypasses the chain. The path `seen` stands in, up to its first loop.
    """
    journeys = (_steps_along(chain, layout, request, reply, seen) for chain in plan.chains_of[request.name])
    return max(journeys, key=lambda journey: common_start(journey, seen))


def common_start(one: Iterable[JourneyStep], other: Iterable[JourneyStep]) -> int:
    """How many steps two journeys share before they first differ."""
    return sum(takewhile(bool, map(eq, one, other)))


def _steps_along(
    chain: Chain, layout: LabLayout, request: Request, reply: bool, seen: Sequence[JourneyStep]
) -> list[JourneyStep]:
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
            if box.instance.vnf == request.blocked_by:
                return steps
            steps.append(JourneyStep(arms[-1], leaving=False))
    return [*steps, JourneyStep(receiver.port, leaving=True)]


def as_if_sent_once(
    seen: list[JourneyStep], planned_for: Callable[[list[JourneyStep]], list[JourneyStep]]
) -> list[JourneyStep]:
    """The journey of a TCP segment, which its host may have sent several times because copies got lost.

    The copies cannot be told apart. The result is the planned journey as far as any copy got, followed by the first
    step that was not the next planned one for any copy, if there is such a step.
    """
    if not seen or seen.count(seen[0]) == 1:
        return seen
    planned = planned_for(list(dict.fromkeys(seen)))
    reached = {0}  # the numbers of planned steps that some copy may have completed
    for step in seen:
        due = {at + 1 for at in reached if planned[at : at + 1] == [step]}
        if not due:
            return [*planned[: max(reached)], step]
        reached |= due
    journey = planned[: max(reached)]
    # More deliveries than sendings means that the network made a copy: show that as a second delivery.
    return journey + journey[-1:] * (seen.count(planned[-1]) > seen.count(seen[0]))


def instances_of(steps: Iterable[JourneyStep]) -> tuple[str, ...]:
    """The instances entered, in order."""
    return tuple(step.port.peer for step in steps if step.leaving and step.port.kind == "instance")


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
    arms = layout.boxes[port.peer].ports
    arm = "" if len(arms) == 1 else f" by its {'first' if port == arms[0] else 'second'} port"
    return f"{'entered' if step.leaving else 'left'} {port.peer!r}{arm}"


def _direct_part(start: str, goal: str, seen: Iterable[JourneyStep]) -> Segment:
    """The nodes from `start` along the links seen, up to the goal, a gap, or a node that was visited before."""
    path = [start]
    for port, _ in seen:
        if port.kind == "link":
            if port.node != path[-1] or port.peer in path or path[-1] == goal:
                break
            path.append(port.peer)
    return tuple(path)
