"""Drawing a connected graph so that distances on paper follow distances along links, by stress majorization."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from placement.paths.shortest import Digraph
from placement.report.layout.geometry import Points, link_ends, pairs, seen_from_links, sums

_PIVOTS = 200
_ROUNDS = 120
_SMALL = 60  # up to so many nodes, the best of `_STARTS` random starts is taken
_STARTS = 16


def draw(graph: csr_array) -> Points:
    """Points with links of about length 1, lying wider than tall. A small graph gets the tidiest of several tries."""
    count = graph.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    lengths = _lengths(graph)
    # Pivots stand in for the rest of the nodes, which keeps the work linear.
    pivots = np.sort(np.random.RandomState(0).permutation(count)[:_PIVOTS])
    arcs = lengths.tocoo()
    distances = np.ascontiguousarray(Digraph(count, arcs.row, arcs.col, arcs.data).distances(pivots).T)
    noise = np.random.RandomState(0).normal(size=(_STARTS, count, 2)) @ np.array([1, 1j])
    starts = [_scaling(distances) + noise[0] / 5000, *(noise[1:] if 4 < count <= _SMALL else ())]
    tries = [_relax(lengths, pivots, distances, start) for start in starts]
    points = tries[0] if len(tries) == 1 else min(tries, key=lambda points: _drawing_penalty(graph, distances, points))
    return _level(points - points.mean(), link_ends(graph))


def _level(points: Points, ends: tuple[NDArray[np.integer], NDArray[np.integer]]) -> Points:
    """Turn the long axis level or, in a drawing that has none, the first link. The first node goes left."""
    axis = (points**2).sum()
    if abs(axis) < 0.02 * (np.abs(points) ** 2).sum():
        axis = (points[ends[1][0]] - points[ends[0][0]]) ** 2
    points = points * np.exp(-0.5j * np.angle(axis))
    return np.asarray(-points if points[0].real > 0 else points)


def _lengths(graph: csr_array) -> csr_array:
    """Links between hubs get longer and links to leaves shorter, so that a few distant nodes do not shrink the core."""
    here, there = graph.nonzero()
    degree = np.bincount(here)
    lengths = (degree[here] * degree[there]) ** 0.35
    return csr_array((lengths / lengths.mean(), (here, there)), shape=graph.shape)


def _scaling(distances: NDArray[np.float64]) -> Points:
    """Classical scaling: a rough drawing with the right overall shape."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    axes *= np.where(axes[0] < 0, -1, 1)  # an eigenvector's sign is up to the library
    points = axes @ np.array([1, 1j])
    return np.asarray(points * distances.max() / 2 / np.abs(points).max())


def _relax(lengths: csr_array, pivots: NDArray[np.int64], distances: NDArray[np.float64], points: Points) -> Points:
    """Move each node, round after round, to the mean of where its neighbours and the pivots would have it."""
    count = len(points)
    here, there = lengths.nonzero()
    length = lengths[here, there]
    weight = _weights(distances) * (count / len(pivots)) ** 0.5 * (lengths[:, pivots].toarray() == 0)
    reach = weight * distances
    total = weight.sum(axis=1) + np.bincount(here, _weights(length), count)
    for _ in range(_ROUNDS):
        anchors = points[pivots]
        strength = reach / (np.abs(points[:, None] - anchors) + 1e-9)
        wanted = points * strength.sum(axis=1) + np.einsum("ij,jk->ik", weight - strength, pairs(anchors)) @ [1, 1j]
        along = points[here] - points[there]
        wanted += sums(here, (points[there] + length * along / (np.abs(along) + 1e-9)) / length**2, count)
        points = 0.1 * points + 0.9 * wanted / total
    return points


def _weights(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(distances > 0, distances, np.inf) ** -2


def _drawing_penalty(graph: csr_array, distances: NDArray[np.float64], points: Points) -> float:
    """The stress, made worse by each link that nearly touches a node and each pair of links that cross."""
    stress = ((np.abs(points[:, None] - points) - distances) ** 2 * _weights(distances)).sum()
    here, there = link_ends(graph)
    seen = seen_from_links(points, here, there)
    grazes = ((np.abs(seen.imag) < 0.08) & (np.abs(seen.real - 0.5) < 0.45)).sum()
    straddles = seen.imag[:, here] * seen.imag[:, there] < -1e-6
    return round(float(stress * (1 + (2 * grazes + (straddles & straddles.T).sum()) / len(here))), 6)
