"""The network as marks: nodes, PoPs, links by load, labels and a legend, all in pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chainsteer.wording import counted
from placement.report.labels import MOST_ZOOM, LabelSpec, LineCoverage, Spot, around, place_labels
from placement.report.layout import lay_out, room
from placement.report.layout.projection import Graticule
from placement.report.text import Unit, shortened, text_width
from placement.report.usage import TIGHT, LinkLoad, Pop
from topologies.network import Network

_MOST_LOAD_LABELS = 2000
_NUMBERED_POP_RADIUS = 7
_LARGEST_DOT = 2.8
_PLAIN_UNITS = Unit()

_Wanted = tuple[str, str, LabelSpec]
"""A label's kind, its text, and its size and possible places."""


@dataclass(frozen=True, slots=True)
class Mark:
    """A node. Its `kind` is "pop", "site" (it has CPUs, all idle) or "switch". `number` is written inside it."""

    kind: str
    radius: float
    point: complex = 0
    title: str = ""
    number: str = ""
    guessed: bool = False


@dataclass(frozen=True, slots=True, order=True)
class Stroke:
    """How a link is drawn. Its `kind` is "idle", "loaded" or "tight"."""

    kind: str
    width: float


@dataclass(frozen=True, slots=True)
class Line:
    """A link."""

    stroke: Stroke
    ends: tuple[complex, complex]
    title: str


@dataclass(frozen=True, slots=True)
class Label:
    """Text of some `size` that is shown from `zoom` on. `kind` is that of its mark or stroke, or "degrees"."""

    kind: str
    text: str
    size: complex
    spot: Spot
    zoom: float


@dataclass(frozen=True, slots=True)
class LegendEntry:
    """An entry of the legend."""

    text: str
    mark: Mark | None = None
    stroke: Stroke | None = None


@dataclass(frozen=True)
class Picture:
    """Everything to draw. `marks` are in the network's order, and `lines` from the lowest to the topmost.

    It is `crowded` when the links alone would fill it.
    """

    size: complex
    font: float
    crowded: bool
    marks: list[Mark]
    lines: list[Line]
    labels: list[Label]
    graticule: Graticule | None
    legend: list[LegendEntry]


@dataclass(frozen=True)
class _Sizes:
    """The sizes of marks, text and lines in pixels. They shrink as the number of nodes grows."""

    node: float
    pop: float
    font: float
    padding: float
    thinnest: float
    thickest: float

    @classmethod
    def among(cls, nodes: int) -> "_Sizes":
        def scaled(*sizes: float) -> float:
            return round(float(np.interp(room(nodes), (8, 26, 56, 110, 220), sizes)), 1)

        return cls(
            node=scaled(1.1, 1.8, 3.4, 4.8, 6.5),
            pop=scaled(1.8, 3.3, 5.5, 8.5, 11),
            font=scaled(10, 10, 10.5, 11.5, 13),
            padding=scaled(16, 12, 5, 1, 1),
            thinnest=scaled(0.4, 0.9, 1, 1.5, 2),
            thickest=scaled(2, 5.5, 6, 8, 10),
        )

    def stroke(self, load: int, most: int, *, tight: bool = False) -> Stroke:
        if not load:
            return Stroke("idle", min(1.2, self.thinnest))
        width = self.thinnest + round(4 * (self.thickest - self.thinnest) * load / max(most, 4)) / 4
        return Stroke("tight", max(round(width, 2), 3.5)) if tight else Stroke("loaded", round(width, 2))


def draw_picture(
    network: Network, pops: Sequence[Pop], loads: Sequence[LinkLoad], unit: Unit = _PLAIN_UNITS
) -> Picture:
    """Draw a network with its open PoPs and its link loads."""
    sizes = _Sizes.among(len(network.nodes))
    layout = lay_out(network, clearance=3.4 * sizes.pop - 4)
    frame = layout.size
    in_use = {pop.node.name: pop.cpus_used for pop in pops}
    marks = {}
    for node, point, guessed in zip(network.nodes, layout.points.tolist(), layout.guessed.tolist(), strict=True):
        used = in_use.get(node.name, 0)
        kind = "pop" if used else "site" if node.cpus else "switch"
        radius = {"pop": sizes.pop, "site": sizes.node, "switch": round(0.7 * sizes.node, 1)}[kind]
        title = f"{node.name}: " + (f"{used} of {counted(node.cpus, 'CPU')} in use" if node.cpus else "no CPUs")
        number = str(used) if 0 < used < 100 and sizes.pop >= _NUMBERED_POP_RADIUS else ""
        marks[node.name] = Mark(kind, radius, point, title, number, guessed)

    most = max((load.peak for load in loads), default=0)
    lines = [
        Line(
            sizes.stroke(load.peak, most, tight=load.tight),
            (marks[load.link.ends[0]].point, marks[load.link.ends[1]].point),
            _link_title(load, unit),
        )
        for load in loads
    ]
    crowded = sum(abs(line.ends[0] - line.ends[1]) for line in lines) > frame.real * frame.imag / 25
    wanted = [
        *_names(network, marks, sizes, crowded),
        *_loads(loads, lines, sizes, crowded, unit),
        *_degrees(layout.graticule, frame),
    ]
    wanted.sort(key=lambda label: ("pop", "tight").index(label[0]) if label[0] in ("pop", "tight") else 2)
    ends = np.array([line.ends for line in lines], dtype=complex).reshape(-1, 2)
    coverage = LineCoverage(ends, np.array([line.stroke.width for line in lines]), frame)
    radii = np.array([mark.radius + 0.5 for mark in marks.values()])
    placed = place_labels([spec for _, _, spec in wanted], layout.points, radii, coverage)
    labels = [
        Label(kind, text, spec.size, spot, math.ceil(zoom * 100) / 100)
        for (kind, text, spec), (spot, zoom) in zip(wanted, placed, strict=True)
        if zoom < MOST_ZOOM
    ]
    return Picture(
        size=frame,
        font=sizes.font,
        crowded=crowded,
        marks=list(marks.values()),
        lines=sorted(lines, key=lambda line: line.stroke),
        labels=labels,
        graticule=layout.graticule,
        legend=[*_mark_keys(list(marks.values())), *_stroke_keys(loads, sizes, most, unit)],
    )


def _link_title(load: LinkLoad, unit: Unit) -> str:
    limit = "no capacity limit" if load.link.capacity is None else f"of {unit.spelt(load.link.capacity)} each way"
    return f"{load.hop[0]} to {load.hop[1]}: {unit.spelt(load.peak)}, and {unit.spelt(load.back)} back, {limit}"


def _names(network: Network, marks: dict[str, Mark], sizes: _Sizes, crowded: bool) -> Iterator[_Wanted]:
    for name in sorted(marks, key=lambda name: -len(network.neighbours[name])):
        mark, text = marks[name], shortened(name)
        is_pop = mark.kind == "pop"
        size = complex(text_width(text, sizes.font, bold=is_pop), 1.2 * sizes.font)
        # On a dense map the PoPs lie where the nodes are densest, and their names matter more than a few dots.
        covers = _LARGEST_DOT if is_pop and not crowded else 0
        yield mark.kind, text, LabelSpec(size, around(mark.point, mark.radius, size), sizes.padding, covers)


def _loads(
    loads: Sequence[LinkLoad], lines: Sequence[Line], sizes: _Sizes, crowded: bool, unit: Unit
) -> Iterator[_Wanted]:
    for load, line in zip(loads[:_MOST_LOAD_LABELS], lines, strict=False):
        if load.peak:
            text = "/".join(unit.short(units) for units in (load.peak, load.link.capacity) if units)
            size = complex(text_width(text, 0.85 * sizes.font, bold=load.tight) + 5, 0.85 * sizes.font + 3)
            start, end = line.ends
            spots = [Spot(start + (end - start) * share) for share in (0.5, 0.42, 0.58, 0.33, 0.67, 0.25, 0.75)]
            yield (
                line.stroke.kind,
                text,
                LabelSpec(size, spots, 1 if load.tight else (5 if crowded else 2) * sizes.padding),
            )


def _degrees(graticule: Graticule | None, frame: complex) -> Iterator[_Wanted]:
    if graticule is not None:
        bottom = [(complex(x, frame.imag), text) for x, text in graticule.meridians if 0 <= x <= frame.real]
        left = [(y * 1j, text) for y, text in graticule.parallels if 0 <= y <= frame.imag]
        for point, text in bottom + left:
            size = complex(text_width(text, 9), 11)
            yield "degrees", text, LabelSpec(size, [Spot(point, complex(size.real / 2 + 4, -8))])


def _mark_keys(marks: Sequence[Mark]) -> Iterator[LegendEntry]:
    kinds = {mark.kind for mark in marks}
    if number := next((mark.number for mark in marks if mark.number), ""):
        yield LegendEntry("PoP (CPUs in use)", Mark("pop", 8, number=number))
    elif "pop" in kinds:
        yield LegendEntry("PoP", Mark("pop", 5))
    if "site" in kinds:
        yield LegendEntry("node", Mark("site", 4.5))
    if "switch" in kinds:
        yield LegendEntry("no CPUs", Mark("switch", 3.2))
    if any(mark.guessed for mark in marks):
        yield LegendEntry("location unknown", Mark("site", 3.5, guessed=True))


def _stroke_keys(loads: Sequence[LinkLoad], sizes: _Sizes, most: int, unit: Unit) -> Iterator[LegendEntry]:
    if any(not load.peak for load in loads):
        yield LegendEntry("idle link", stroke=sizes.stroke(0, most))
    if most:
        least = min(load.peak for load in loads if load.peak)
        if least < most:
            yield LegendEntry(f"load {unit.spelt(least)}", stroke=sizes.stroke(least, most))
        limited = " (after a slash: capacity)" if any(load.share for load in loads) else ""
        yield LegendEntry(f"load {unit.spelt(most)}{limited}", stroke=sizes.stroke(most, most))
    if any(load.tight for load in loads):
        yield LegendEntry(f"{TIGHT:.0%} of capacity or more", stroke=Stroke("tight", 5))
