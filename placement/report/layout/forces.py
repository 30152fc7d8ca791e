"""Small moves: nodes without coordinates go beside their neighbours, and nodes that crowd move apart."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from placement.report.layout.geometry import Points, fermat_spiral, link_ends, pairs, seen_from_links, sums

_ROUNDS = 60
_NEAREST = 10
_MOST_NODE_LINK_PAIRS = 100_000


def place_unlocated(graph: csr_array, points: Points, step: float) -> Points:
    """Fill in the points that are not a number: between their neighbours, and about `step` from any other node.

    Every component must have a known point.
    """
    loose = np.isnan(points)
    if not loose.any():
        return points
    points = points.copy()
    degree = graph.sum(axis=1)
    springs = diags_array(degree[loose]) - graph[loose][:, loose]
    pull = np.asarray(graph[loose][:, ~loose] @ points[~loose])
    points[loose] = cg(springs, pull.real)[0] + cg(springs, pull.imag)[0] * 1j + _nudges(int(loose.sum()))
    for step_size in np.linspace(0.5, 0.05, _ROUNDS):
        towards = graph @ points / np.maximum(degree, 1) - points
        points[loose] += step_size * (0.4 * towards + _push(points, 1.5 * step))[loose]
    return points


def spread(points: Points, clearance: float) -> Points:
    """Move apart the points that are closer than `clearance`, and leave the rest where they are."""
    points = points.copy()
    _, spot, counts = np.unique(points.round(1), return_inverse=True, return_counts=True)
    for shared in np.flatnonzero(counts > 1):
        points[spot == shared] += fermat_spiral(counts[shared]) * clearance / 2
    for _ in range(_ROUNDS if len(points) > 1 else 0):
        push = _push(points, clearance)
        if np.abs(push).max() < 0.05:
            break
        points += push / 2
    return points


def declutter(graph: csr_array, points: Points, room: float, clearance: float) -> Points:
    """Open up the dense parts of a free drawing, inside its box, and move nodes off links that are not theirs."""
    here, there = link_ends(graph)
    if not len(here):
        return points
    low, high = pairs(points).min(axis=0), pairs(points).max(axis=0)
    reach = min(
        room, float(np.median(np.abs(points[here] - points[there])))
    )  # any farther, and a ring would lose its shape
    start = points
    for step_size in np.linspace(0.3, 0.05, _ROUNDS):
        force = _push(points, 0.85 * reach) + 0.1 * (start - points)
        if len(points) * len(here) <= _MOST_NODE_LINK_PAIRS:
            force += 2 * _off_links(points, here, there, min(clearance, 0.3 * reach))
        points = np.clip(pairs(points + step_size * force), low, high) @ np.array([1, 1j])
    return points


def _off_links(points: Points, here: NDArray[np.integer], there: NDArray[np.integer], reach: float) -> Points:
    """Forces that part each link from the nodes within `reach` of it."""
    along = points[there] - points[here]
    seen = seen_from_links(points, here, there)
    depth = reach - np.abs(seen.imag) * np.abs(along)[:, None]
    link, node = np.nonzero((depth > 0) & (np.abs(seen.real - 0.5) < 0.49))
    away = np.copysign(depth[link, node], seen.imag[link, node]) * 1j * along[link] / np.abs(along[link])
    share, count = seen.real[link, node], len(points)
    return (
        sums(node, away, count) - sums(here[link], away * (1 - share), count) - sums(there[link], away * share, count)
    )


def _nudges(count: int) -> Points:
    offsets = fermat_spiral(count)
    return offsets / np.abs(offsets)


def _push(points: Points, reach: float) -> Points:
    """For each point, the sum of how far its nearest are within `reach`, directed away from them."""
    count = len(points)
    nearest = KDTree(pairs(points)).query(pairs(points), _NEAREST + 1, distance_upper_bound=reach)
    distance, other = map(np.asarray, nearest)
    near = (other < count) & (distance > 0)
    own = np.nonzero(near)[0]
    return sums(own, (points[own] - points[other[near]]) * (reach / distance[near] - 1), count)
