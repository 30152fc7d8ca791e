"""The verdict's notes: what the lab could not show, and what it saw beyond passing or failing."""

from collections.abc import Iterator

from chainsteer.wording import counted, listed
from emulation.judging.judge import Evidence
from emulation.judging.probes import HTTP
from emulation.lab.layout import LabLayout
from emulation.lab.network import Lab
from emulation.packets.frames import parse
from emulation.run.settings import Settings
from placement.model.plan import Plan
from placement.report.verdict import ChainVerdict


def notes_on_lab(lab: Lab, plan: Plan, settings: Settings) -> Iterator[str]:
    """How the lab was built, where that matters."""
    layout, links = lab.layout, plan.scenario.network.links
    delayed = {
        "link": any(link.delay_ms for link in links),
        "VNF": any(box.vnf.delay_ms and box.vnf.command is None for box in layout.boxes.values()),
    }
    kinds = " and ".join(kind for kind, any_delay in delayed.items() if any_delay)
    if kinds and not lab.longest_delay_ms:
        yield f"The {kinds} delays were not emulated: this kernel has no netem."
    if layout.machines > 1:
        tunnels = counted(sum(map(layout.is_tunnel, layout.links.values())) // 2, f"{layout.tunnel} tunnel")
        yield f"The switches ran on {layout.machines} machines, joined by {tunnels}."
    if settings.shape and not any(link.capacity for link in links):
        yield "No link was shaped: none has a capacity."
    elif settings.shape and plan.scenario.unit_mbps is None:
        yield "Links were shaped to 1 Mbit/s for each unit of capacity. Give capacities as rates to change that."
    if plan.rejected:
        yield f"The plan rejects {listed(plan.rejected)}, so the lab sent no such traffic."


def notes_on_request(plan: Plan, layout: LabLayout, verdict: ChainVerdict, evidence: Evidence) -> Iterator[str]:
    """What became of the HTTP request of a chain that passed, and what its passing does not prove."""
    if verdict.failed:
        return
    name, parts = verdict.request, plan.chains_of[verdict.request]
    for probe in evidence.probes:
        if probe.check == HTTP and probe.payload and not probe.reply and probe.flow:
            last = [seen for seen in evidence.of(probe) if seen.port.kind != "tap"][-1]
            asked = f"{name}: GET {evidence.request.http_get} from {probe.flow.src}"
            if probe.is_blocked:
                yield f"{asked} stopped at {last.port.peer}."
            elif fields := parse(last.frame):
                yield f"{asked} was answered. The server saw it come from {fields.flow.src}."
    if verdict.blocked_at in evidence.not_ready:
        yield f"{name}: {verdict.blocked_at} was never seen to pass a frame, so it may drop everything or not be ready."
    if 0 < len(verdict.parts) < len(parts):
        missed = counted(len(parts) - len(verdict.parts), "part")
        yield f"{name}: {missed} got no probe. The match allows too few flows, or the part is too small."
