"""Which counts on the switches belong to a lane, and what lies between them."""

from collections.abc import Mapping

from controller.compiler.lanes import Lane
from controller.deployment.loss import Hop, Sample, hops_between
from controller.deployment.ports import Binding
from controller.deployment.switch import SwitchState


def lane_hops(lane: Lane) -> list[Hop]:
    """The instances and links that a lane passes, each with the places of its two counts in a `lane_sample`."""
    instances = iter(lane.spec.instances)
    return hops_between([(step.node, next(instances) if step.to_instance else None) for step in lane.spec.steps])


def lane_sample(lane: Lane, bindings: Mapping[str, Binding], switches: Mapping[int, SwitchState]) -> Sample:
    """The packets that had passed each step of a lane when its switch was last read."""
    counts = []
    for (node, rule), dpid in zip(lane.rules, lane.spec.dpids, strict=True):
        bound = bindings[node].bind(rule)
        counts.append(switches[dpid].packets.get(bound, 0) if bound else 0)
    times = [switches[dpid].read_at for dpid in lane.spec.dpids]
    return Sample(min(times), max(times), tuple(counts))
