"""A place in the picture for every node.

Points are complex numbers, in pixels, with the imaginary part growing downwards. Nodes with coordinates are put there
by `projection`, and `forces` places the others beside them. A component without any is drawn by `stress`, and goes
in rows below the others.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from placement.report.layout.forces import declutter, place_unlocated, spread
from placement.report.layout.geometry import Points, corner, extent
from placement.report.layout.projection import Graticule, Projection
from placement.report.layout.stress import draw
from topologies.components import components
from topologies.network import Network

_WIDEST = 900
_NARROWEST = 660
_TALLEST = 720
_MARGIN = 56 + 36j
_LONGEST_LINK = 320
_MOST_STRETCH = 1.4
_LEAST_SHARE_LOCATED = 0.2


@dataclass(frozen=True)
class NodePositions:
    """The nodes' `points` in a picture of `size`. Those `guessed` lack the coordinates that the others have."""

    points: Points
    size: complex
    guessed: NDArray[np.bool_]
    graticule: Graticule | None


def room(nodes: int) -> float:
    """The pixels from a node to the next, if they were spread evenly."""
    return float(np.sqrt(_WIDEST * _TALLEST / max(nodes, 1)))


def lay_out(network: Network, clearance: float) -> NodePositions:
    """Place the nodes, about `clearance` pixels apart or more. The same network always gets the same layout."""
    count = len(network.nodes)
    number = {node.name: at for at, node in enumerate(network.nodes)}
    hops = [(number[a], number[b]) for a, b in network.link]
    here, there = np.array(hops, dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(hops)), (here, there)), shape=(count, count))
    groups = [np.sort(group) for group in components(range(count), hops)]

    projection = Projection.of(network)
    points = np.array([projection.point(node) for node in network.nodes], dtype=complex)
    geographic = _enough(points)
    if not geographic:
        points = np.array(
            [np.nan if n.x is None or n.y is None else complex(n.x, -n.y) for n in network.nodes], complex
        )
    if not _enough(points):
        points = _side_by_side([draw(graph[group][:, group]) for group in groups], groups, count)
        points = declutter(graph, _filling(points), room(count), clearance)
        points, size = _framed(spread(points, clearance))[:2]
        return NodePositions(points, size, np.zeros(count, dtype=bool), None)

    guessed = np.isnan(points)
    origin, scale = corner(points[~guessed]), _fit(points[~guessed], _height_share(count))
    points = (points - origin) * scale
    step = max(min(room(count) / 2, 70), 1.3 * clearance)
    unlocated = [group for group in groups if guessed[group].all()]
    located = np.sort(np.concatenate([group for group in groups if not guessed[group].all()]))
    points[located] = place_unlocated(graph[located][:, located], points[located], step)
    if unlocated:
        rows = _rows([draw(graph[group][:, group]) for group in unlocated], max(extent(points[located]).real / step, 8))
        below = corner(points[located]) + (extent(points[located]).imag + step) * 1j
        points[np.concatenate(unlocated)] = rows * step + below
    points, size, shrink, shift = _framed(spread(points, clearance))
    scale *= shrink
    graticule = projection.graticule(scale, shift - origin * scale, size) if geographic else None
    return NodePositions(points, size, guessed, graticule)


def _enough(points: Points) -> bool:
    """Whether these coordinates give the picture a shape."""
    known = points[~np.isnan(points)]
    return len(known) >= max(2, _LEAST_SHARE_LOCATED * len(points)) and abs(extent(known)) > 0


def _height_share(count: int) -> float:
    """Few nodes need less than the full height."""
    return float(np.interp(count, (10, 50), (0.65, 1)))


def _fit(points: Points, height_share: float = 1) -> float:
    """The largest scale at which points stay within the margins."""
    size, space = extent(points), complex(_WIDEST, _TALLEST) - 2 * _MARGIN
    return 1 / max(size.real / space.real, size.imag / space.imag / height_share, 1e-300)


def _filling(points: Points) -> Points:
    """Scale a drawing whose links have length 1 to the picture. It has no true shape, so it may be widened a little."""
    scale = min(_fit(points, _height_share(len(points))), _LONGEST_LINK)
    widest = min(_fit(points.real.astype(complex)), scale * _MOST_STRETCH, _LONGEST_LINK)
    return points.real * widest + points.imag * scale * 1j


def _framed(points: Points) -> tuple[Points, complex, float, complex]:
    """Centre points in a picture that fits them. Also returns its size, and the factor and the shift applied."""
    shrink = min(1, _fit(points))
    size = extent(points) * shrink
    width = np.clip(round(size.real + 4 * _MARGIN.real), _NARROWEST, _WIDEST)  # names reach out sideways
    frame = complex(width, max(round(size.imag + 2 * _MARGIN.imag), 240))
    shift = (frame - size) / 2 - corner(points) * shrink
    return points * shrink + shift, frame, shrink, shift


def _side_by_side(drawings: list[Points], groups: list[NDArray[np.int64]], count: int) -> Points:
    """All components in one drawing, in rows of the width that lets it be shown largest."""
    points = np.zeros(count, dtype=complex)
    if drawings:
        widths = np.array([extent(drawing).real + 1 for drawing in drawings])
        tries = (_rows(drawings, width) for width in np.geomspace(widths.max(), widths.sum(), 12))
        points[np.concatenate(groups)] = max(tries, key=_fit)
    return points


def _rows(drawings: list[Points], width: float) -> Points:
    """Drawings one link's length apart, in rows of at most `width`."""
    placed = []
    left = top = bottom = 0.0
    for drawing in drawings:
        size = extent(drawing)
        if left and left + size.real > width:
            left, top = 0, bottom + 1
        placed.append(drawing - corner(drawing) + complex(left, top))
        left, bottom = left + size.real + 1, max(bottom, top + size.imag)
    return np.concatenate(placed)
