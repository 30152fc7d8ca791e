"""Which counts on the switches belong to a lane, and what lies between them."""

from collections.abc import Mapping

from controller.compiler.lanes import Lane
from controller.deployment.loss import Hop, Sample, hops_between
from controller.deployment.ports import Binding
from controller.deployment.switch import SwitchState


def lane_hops(lane: Lane) -> list[Hop]:
    """The instances and links that a lane passes, each with the places of its two counts in a `lane_sample`."""
    instances = {stage.step_in: stage.instance for stage in lane.stages if stage.step_out != stage.step_in}
    proxies = {visit.step for visit in lane.spec.visits if visit.mode == "proxy"}
    hops = hops_between([(step.node, instances.get(index)) for index, step in enumerate(lane.spec.steps)])
    return [hop._replace(conserves=False) if hop.before in proxies else hop for hop in hops]


def lane_sample(lane: Lane, bindings: Mapping[str, Binding], switches: Mapping[int, SwitchState]) -> Sample:
    """The packets that had passed each step of a lane when its switch was last read."""
    counts = []
    for (node, rule), dpid in zip(lane.rules, lane.spec.dpids, strict=False):  # the steps' rules come first
        bound = bindings[node].bind(rule)
        counts.append(switches[dpid].packets.get(bound, 0) if bound else 0)
    times = [switches[dpid].read_at for dpid in lane.spec.dpids]
    return Sample(min(times), max(times), tuple(counts))
