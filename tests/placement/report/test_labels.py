from itertools import combinations

import numpy as np
import pytest

from placement.report.labels import LabelSpec, LineCoverage, around, place_labels

FRAME, SIZE = 300 + 200j, 40 + 12j


def named(points, lines=()):
    coverage = LineCoverage(np.array(lines, dtype=complex).reshape(-1, 2), np.ones(len(lines)), FRAME)
    specs = [LabelSpec(SIZE, around(point, 4, SIZE)) for point in points]
    return place_labels(specs, np.array(points), np.full(len(points), 4.0), coverage)


@pytest.mark.parametrize("zoom", [1, 1.7, 4, 15])
def test_at_no_zoom_does_a_label_lie_on_a_mark_or_on_another_label(zoom):
    points = np.random.RandomState(1).rand(60, 2) @ [FRAME.real, FRAME.imag * 1j]
    labels = [(spot.point * zoom + spot.offset, SIZE) for spot, least in named(points) if least <= zoom]
    marks = [(point * zoom, 8 + 8j) for point in points]
    for (a, size), (b, other) in [*combinations(labels, 2), *((label, mark) for label in labels for mark in marks)]:
        reach = (size + other) / 2
        assert abs((a - b).real) >= reach.real - 1e-6 or abs((a - b).imag) >= reach.imag - 1e-6
    assert len(labels) >= (60 if zoom == 15 else 25)


def test_a_label_keeps_off_links_and_inside_the_frame():
    [(free, _)] = named([150 + 100j])
    [(beside_link, _)] = named([150 + 100j], [(150 + 100j, 290 + 100j)])
    [(at_edge, zoom)] = named([295 + 100j])
    assert free.offset.real > 0 > beside_link.offset.real
    assert (at_edge.offset.real < 0, zoom <= 1) == (True, True)
