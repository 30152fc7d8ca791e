"""Saying where a journey left the plan."""

from collections import Counter
from collections.abc import Collection, Sequence

from emulation.judging.journey import JourneyStep, common_start, describe
from emulation.lab.layout import LabLayout, Middlebox


def describe_deviation(
    layout: LabLayout, planned: Sequence[JourneyStep], seen: Sequence[JourneyStep], not_ready: Collection[str]
) -> str:
    """Say where the journey seen first differs from the planned one."""
    at = common_start(planned, seen)
    if at == 0:
        return f"it was first seen when it {describe(seen[0], layout)}"
    after = f"after it {describe(seen[at - 1], layout)}"
    if at == len(seen):
        loss = f"it was lost {after}; in the plan it then {describe(planned[at], layout)}"
        port, leaving = next(step for step in reversed(seen) if not step.is_copy)
        return _describe_loss(layout.boxes[port.peer], loss, not_ready) if leaving and port.kind == "instance" else loss
    if at < len(planned) and planned[at].is_copy and planned[-1] in seen:
        if planned[at] in seen[at:]:
            return f"the tap {planned[at].port.peer!r} got its copy too early; in the plan that comes {after}"
        return (
            f"the tap {planned[at].port.peer!r} got no copy {after}. Its interface must stay up; "
            "if it is meant to pass traffic on, change its `mode`"
        )
    did = describe(seen[at], layout)
    if planned[-1].delivers and (copies := seen.count(planned[-1])) > 1:
        return f"{copies} copies were delivered; the first sign is that, {after}, it {did}"
    if at == len(planned) and not planned[-1].delivers:
        return f"it should have been dropped {after}, but it {describe(seen[-1], layout)}"
    if not Counter(planned) - Counter(seen) and (stray := _first_copy(seen)):
        return f"a stray copy {describe(stray, layout)}"
    if at == len(planned):
        return f"a stray copy {did}"
    return f"{after}, it {did}; in the plan it {describe(planned[at], layout)}"


def _describe_loss(box: Middlebox, loss: str, not_ready: Collection[str]) -> str:
    """A loss inside an instance, with the key that is most likely to be missing."""
    if box.instance.id in not_ready:
        return (
            f"{box.instance.id!r} was not ready: it had passed no frame {box.vnf.start_s:g} s after its start, "
            "and did not pass this one. If it needs longer, raise its `start_s`"
        )
    if box.vnf.command is None:
        return loss
    kinds = ". If it routes or only listens, set its `mode`" * (box.vnf.mode == "bridge")
    return f"{loss}. If it is meant to drop this, set `blocked_by`{kinds}"


def _first_copy(seen: Sequence[JourneyStep]) -> JourneyStep | None:
    """The first step out of a switch or an instance that the packet had already left."""
    present: Counter[tuple[str, str]] = Counter()
    for n, (port, leaving) in enumerate(seen):
        switch, beyond = ("link", port.node), (port.kind, port.peer)
        origin, target = (switch, beyond) if leaving else (beyond, switch)
        if n > 0 and not present[origin]:
            return seen[n]
        present[origin] -= n > 0 and port.kind != "tap"
        present[target] += 1
    return None
