"""Fitting labels between the marks of a picture.

Zooming moves points apart while marks and labels keep their size. So each label gets one position, and the least zoom
from which it stays clear of every mark and of every label that matters more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.report.layout.geometry import Points, pairs

LEAST_ZOOM = 0.3
MOST_ZOOM = 40
_SIDES = (1, -1, -1j, 1j, 1 - 1j, 1 + 1j, -1 - 1j, -1 + 1j)
_NEAREST = 150  # only so many marks and labels are tested for overlap, which keeps large pictures quick
_MISTAKABLE = 9  # a label within this many pixels of another mark may be taken for its name
_COVERAGE_SAMPLES = 1_000_000


class Spot(NamedTuple):
    """Somewhere that a label could go: the `point` that it follows, and the `offset` from there to its centre."""

    point: complex
    offset: complex = 0


@dataclass(frozen=True)
class LabelSpec:
    """A label's `size`, its `spots` from the best on, and the `padding` to keep free around it.

    It may lie on marks whose radius is `covers` or less.
    """

    size: complex
    spots: Sequence[Spot]
    padding: float = 1
    covers: float = 0


def around(point: complex, radius: float, size: complex) -> list[Spot]:
    """The eight spots beside a mark."""
    spots = []
    for side in map(complex, _SIDES):
        gap = radius + (1.5 if side.real and side.imag else 3)
        spots.append(Spot(point, complex(side.real * (gap + size.real / 2), side.imag * (gap - 1 + size.imag / 2))))
    return spots


def place_labels(
    specs: Sequence[LabelSpec], marks: Points, radii: NDArray[np.float64], coverage: "LineCoverage"
) -> list[tuple[Spot, float]]:
    """Each label's spot and least zoom. Labels that are earlier in `specs` get the better spots."""
    blank = np.zeros(len(specs))
    points = pairs(np.concatenate((marks, blank)))
    offsets = np.zeros_like(points)
    halves = pairs(np.concatenate((radii * (1 + 1j), blank)))
    shown_from = np.zeros(len(points))
    placed = []
    for taken, spec in enumerate(specs, len(marks)):
        point, offset = (pairs(np.array(column, dtype=complex)) for column in zip(*spec.spots, strict=True))
        half = np.array([spec.size.real, spec.size.imag]) / 2
        # Two boxes overlap on an axis while `zoom * apart` is within `reach` of `shift`.
        reach = halves[:taken] + half + np.where(shown_from[:taken] > 0, spec.padding, 0)[:, None]
        near = _nearest(np.abs(points[:taken] - point[0]) / (reach + half))
        apart = points[near] - point[:, None]
        is_other_mark = (near < len(marks)) & apart.any(axis=2)
        apart[apart == 0] = 1e-9
        shift = offset[:, None] - offsets[near]
        ends = (shift - reach[near]) / apart, (shift + reach[near]) / apart
        first = np.maximum(np.minimum(*ends).max(axis=2), shown_from[near])
        last = np.maximum(*ends).min(axis=2)
        collides = (first < last) & (first < MOST_ZOOM) & (halves[near, 0] > spec.covers)
        zoom = np.where(collides, last, 0).max(axis=1, initial=LEAST_ZOOM)
        gaps = (np.abs(apart - shift) - reach[near]).max(axis=2)
        ambiguity = (np.maximum(_MISTAKABLE - gaps, 0) * is_other_mark).sum(axis=1)

        low, high = point + offset - half, point + offset + half
        outside = ((low < 0) | (high > coverage.size)).any(axis=1)
        zoom = np.where(outside, np.maximum(zoom, 1.5), zoom)
        covered = coverage.within(low - 1, high + 1)
        # A label on a link always covers that link, so a later spot must be clearly cleaner to win.
        rank = np.arange(len(zoom)) * (0.5 + covered.min() / 10)
        # Weighs covered lines, the order of the spots, other marks nearby, and how soon zooming out hides the label.
        penalty = covered + rank + 4 * ambiguity + 8 * np.minimum(zoom, 1)
        best = np.lexsort((penalty, np.maximum(zoom, 1)))[0]
        points[taken], offsets[taken], halves[taken], shown_from[taken] = point[best], offset[best], half, zoom[best]
        placed.append((spec.spots[best], float(zoom[best])))
    return placed


def _nearest(distances: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that are closest on their farther axis."""
    if len(distances) <= _NEAREST:
        return np.arange(len(distances))
    return np.argpartition(np.maximum(distances[:, 0], distances[:, 1]), _NEAREST)[:_NEAREST]


class LineCoverage:
    """How much line lies in any box, from a summed-area table. `lines` has a row of two ends for each of `widths`."""

    def __init__(self, lines: Points, widths: NDArray[np.float64], frame: complex) -> None:
        self.size = (int(frame.real), int(frame.imag))
        samples = int(np.clip(_COVERAGE_SAMPLES // max(len(lines), 1), 2, 600))
        start, run = lines[:, :1], lines[:, 1:] - lines[:, :1]
        dots = (start + run * np.linspace(0, 1, samples)).ravel()
        weights = np.repeat(np.abs(run[:, 0]) * widths / samples, samples)
        pixels = np.histogram2d(dots.real, dots.imag, self.size, [(0, side) for side in self.size], weights=weights)[0]
        self._table = np.pad(pixels.cumsum(axis=0).cumsum(axis=1), (1, 0))

    def within(self, low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.float64]:
        """The area of line in each box, given a row of `low` and of `high` corners for each."""
        (left, top), (right, bottom) = (np.clip(corner, 0, self.size).astype(int).T for corner in (low, high))
        table = self._table
        return np.asarray(table[right, bottom] - table[left, bottom] - table[right, top] + table[left, top]).round(3)
