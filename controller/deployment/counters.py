"""Reading the counts on the switches again and again, and finding those of each lane."""

from collections.abc import Mapping

from controller.compiler.lanes import Lane
from controller.compiler.program import Program
from controller.deployment.loss import Hop, LossMonitor, Sample, hops_between
from controller.deployment.ports import Binding
from controller.deployment.switch import SwitchState

_SAMPLE_SECONDS = 1
"""How often the counts are read, unless that would read more than `_RULES_PER_SECOND`."""
_RULES_PER_SECOND = 10_000


class Sampler:
    """Reads all switches at about the same moment, and gives their counts to a `LossMonitor`."""

    def __init__(self, monitor: LossMonitor, now: float) -> None:
        self._monitor = monitor
        self._due_at = now + _SAMPLE_SECONDS
        self._asked: list[SwitchState] = []

    def advance(
        self, program: Program, bindings: Mapping[str, Binding], switches: Mapping[int, SwitchState], now: float
    ) -> bool:
        """Ask for the counts if it is time to, or judge them if they are in. Tell whether other lanes stall now."""
        if now < self._due_at:
            return False
        answering = [switch for switch in switches.values() if switch.rules and not switch.is_silent(now)]
        period = max(_SAMPLE_SECONDS, sum(len(switch.rules or ()) for switch in answering) / _RULES_PER_SECOND)
        moved = {cookie for switch in answering for cookie in switch.moved}
        has_traffic = bool(moved) or self._monitor.is_active
        if not self._asked:
            # A large deployment without traffic is left to the audits, which notice when it starts.
            self._asked = answering if has_traffic or period == _SAMPLE_SECONDS else []
            self._due_at = now if self._asked else now + _SAMPLE_SECONDS
            for switch in self._asked:
                if not switch.reads_pending:
                    switch.read(now)
            return False
        # A switch that is slow to answer delays only the verdicts on its own lanes.
        if any(switch.reads_pending for switch in self._asked) and now < self._due_at + period:
            return False
        self._asked, self._due_at = [], now + period
        for switch in answering:
            switch.moved.clear()
        before = self._monitor.stalled()
        if has_traffic:
            lanes = {lane.cookie: lane for lane in program.all_lanes()}
            self._monitor.observe(
                moved & lanes.keys(),
                lambda cookie: lane_hops(lanes[cookie]),
                lambda cookie: lane_sample(lanes[cookie], bindings, switches),
            )
        return self._monitor.stalled() != before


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
