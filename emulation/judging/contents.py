"""What may happen to a packet's headers and payload on its way, and which key would declare what did happen."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from emulation.judging.journey import JourneyStep, describe
from emulation.lab.capture import Sighting
from emulation.lab.layout import LabLayout, Middlebox
from emulation.packets.frames import invariant_bytes, mac_bytes, parse

_FIELD_NAMES = {
    "src": "source address",
    "dst": "destination address",
    "src_port": "source port",
    "dst_port": "destination port",
}


def content_fault(sightings: Sequence[Sighting], asked: Sequence[Sighting], layout: LabLayout) -> str | None:
    """What is wrong with a packet that was delivered along its chain. `asked` is the packet that it answers, if any.

    Only a VNF that is declared as a NAT may rewrite addresses and ports, and it must undo that for the reply.
    """
    legs: list[list[Sighting]] = [[]]  # a new one starts where the packet leaves a NAT
    for sighting in _of_the_packet_itself(sightings):
        box = _box_left(sighting, layout)
        if box is not None and box.vnf.nat:
            if _payload(sighting) != _payload(legs[-1][-1]):
                return f"its content had changed when it {_described(sighting, layout)}"
            legs.append([])
        legs[-1].append(sighting)
    for leg in legs:
        original = invariant_bytes(leg[0].frame)
        if invariant_bytes(leg[-1].frame) != original:
            at = next(n for n, sighting in enumerate(leg) if invariant_bytes(sighting.frame) != original)
            change = f"its content had changed when it {_described(leg[at], layout)}"
            return ". ".join(filter(None, (change, likely_cause(leg[at - 1 : at + 1], layout))))

    last = legs[-1][-1]
    host = layout.hosts[last.port.peer]
    if (address := last.frame[:6]) != mac_bytes(host.mac):
        return f"it reached host {host.label!r} addressed to {address.hex(':')}, not to its {host.mac}"
    if (
        asked
        and (ask := parse(asked[0].frame))
        and (answer := parse(last.frame))
        and answer.flow != ask.flow.reversed()
    ):
        return f"it reached host {host.label!r} as {answer.flow}: the rewriting of its request was not undone"
    return None


def likely_cause(sightings: Sequence[Sighting], layout: LabLayout) -> str | None:
    """The first change that a VNF made to a packet without having declared it, and the key to set."""
    for entering, leaving in pairwise(_of_the_packet_itself(sightings)):
        box = _box_left(leaving, layout)
        before, after = parse(entering.frame), parse(leaving.frame)
        if box is None or entering.port not in box.ports or box.vnf.mode == "proxy" or not before or not after:
            continue
        name, vnf = box.instance.id, box.vnf
        changed = [text for key, text in _FIELD_NAMES.items() if getattr(before.flow, key) != getattr(after.flow, key)]
        if vnf.mode == "bridge" and entering.frame[:12] != leaving.frame[:12]:
            return f"{name!r} rewrote the MAC addresses: set `mode: router`"
        if changed and not vnf.nat:
            return f"{name!r} rewrote the {' and the '.join(changed)}: set `nat: true`"
        if vnf.mode == "router" and before.dscp != after.dscp and not vnf.keep_dscp:
            return f"the router {name!r} changed the DSCP: stop it from re-marking, or set `keep_dscp: true`"
    return None


def _of_the_packet_itself(sightings: Sequence[Sighting]) -> Iterator[Sighting]:
    steps = ((sighting, JourneyStep(sighting.port, sighting.leaving)) for sighting in sightings)
    return (sighting for sighting, step in steps if step.counts and not step.is_copy)


def _box_left(sighting: Sighting, layout: LabLayout) -> Middlebox | None:
    return layout.boxes[sighting.port.peer] if sighting.port.kind == "instance" and not sighting.leaving else None


def _payload(sighting: Sighting) -> bytes | None:
    fields = parse(sighting.frame)
    return None if fields is None else fields.payload


def _described(sighting: Sighting, layout: LabLayout) -> str:
    return describe(JourneyStep(sighting.port, sighting.leaving), layout)
