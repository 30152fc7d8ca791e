"""Points of the plane, as complex numbers."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Points = NDArray[np.complex128]


def corner(points: Points) -> complex:
    """The top left of the box around the points."""
    return complex(points.real.min(), points.imag.min()) if len(points) else 0j


def extent(points: Points) -> complex:
    """The width and the height of the box around the points."""
    return complex(np.ptp(points.real), np.ptp(points.imag)) if len(points) else 0j


def pairs(points: Points) -> NDArray[np.float64]:
    """The points as rows of x and y."""
    return np.column_stack((points.real, points.imag))


def link_ends(graph: csr_array) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    """The two ends of each link, once a link."""
    here, there = graph.nonzero()
    return here[here < there], there[here < there]


def seen_from_links(points: Points, here: NDArray[np.integer], there: NDArray[np.integer]) -> Points:
    """A row for each link: the points, turned and scaled so that the link runs from 0 to 1."""
    return np.asarray((points - points[here, None]) / (points[there] - points[here] + 1e-9)[:, None])


def sums(index: NDArray[np.integer], values: Points, count: int) -> Points:
    """The sum of the values for each index below `count`."""
    return np.bincount(index, values.real, count) + np.bincount(index, values.imag, count) * 1j


def fermat_spiral(count: int) -> Points:
    """Distinct points that fill a disc evenly, each in another direction from the one before."""
    turn = np.arange(count)
    return np.asarray(np.sqrt(turn + 1) * np.exp(turn * np.pi * (3 - np.sqrt(5)) * 1j))
