"""A packet's journey as steps over switch ports: the one that the plan demands, and the one that was seen."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout, LabPort
from placement.model.plan import Plan, Segment
from placement.model.scenario import Request


class Step(NamedTuple):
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


def seen_steps(sightings: Iterable[Sighting]) -> list[Step]:
    """The journey on the wire."""
    return [step for seen in sightings if (step := Step(seen.port, seen.leaving)).counts]


def planned_steps(
    plan: Plan, layout: LabLayout, request: Request, *, reply: bool, seen: Sequence[Step] = ()
) -> list[Step]:
    """The journey that the plan demands. It ends inside the instance that is to block the request, if any.

    The plan has no route for a reply that goes direct, so that one is held to the path `seen`, as far as it is direct.
    """
    chain = plan.chain[request.name]
    sender, receiver = layout.endpoints[request.name][:: -1 if reply else 1]
    instances, segments = chain.instances, chain.segments
    if reply and request.symmetric:
        instances, segments = instances[::-1], tuple(segment[::-1] for segment in segments[::-1])
    elif reply:
        instances, segments = (), (_direct_part(request.egress, request.ingress, seen),)

    steps = [Step(sender.port, leaving=False)]
    for stage, segment in enumerate(segments):
        steps += [Step(layout.links[hop], leaving=True) for hop in pairwise(segment)]
        if stage < len(instances):
            box = layout.boxes[instances[stage]]
            arms = box.ports[:: -1 if reply else 1]
            steps.append(Step(arms[0], leaving=True))
            if box.instance.vnf == request.blocked_by:
                return steps
            steps.append(Step(arms[-1], leaving=False))
    return [*steps, Step(receiver.port, leaving=True)]


def as_if_sent_once(seen: list[Step], planned_for: Callable[[list[Step]], list[Step]]) -> list[Step]:
    """The journey of a TCP segment, which its host may have sent several times because copies got lost.

    That is the plan as far as any copy got, and then the first step that no copy could have been due to take, if any.
    """
    if not seen or seen.count(seen[0]) == 1:
        return seen
    planned = planned_for(list(dict.fromkeys(seen)))
    reached = {0}
    for step in seen:
        due = {at + 1 for at in reached if planned[at : at + 1] == [step]}
        if not due:
            return [*planned[: max(reached)], step]
        reached |= due
    journey = planned[: max(reached)]
    return journey + journey[-1:] * (seen.count(planned[-1]) > seen.count(seen[0]))


def instances_of(steps: Iterable[Step]) -> tuple[str, ...]:
    """The instances entered, in order."""
    return tuple(step.port.peer for step in steps if step.leaving and step.port.kind == "instance")


def path_of(steps: Sequence[Step]) -> tuple[str, ...]:
    """The nodes visited, in order."""
    return (*(step.port.node for step in steps[:1]), *(step.port.peer for step in steps if step.port.kind == "link"))


def describe(step: Step, layout: LabLayout) -> str:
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


def _direct_part(start: str, goal: str, seen: Iterable[Step]) -> Segment:
    path = [start]
    for port, _ in seen:
        if port.kind == "link":
            if port.node != path[-1] or port.peer in path or path[-1] == goal:
                break
            path.append(port.peer)
    return tuple(path)
