"""From degrees to the plane: the equirectangular projection, true to scale at the network's middle latitude."""

import math
from dataclasses import dataclass

import numpy as np

from topologies.network import Network, Node

_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30)
_LEAST_LINE_SPACING = 90
_CUTS_TRIED = 8


@dataclass(frozen=True)
class Graticule:
    """The x of each meridian and the y of each parallel, with its name."""

    meridians: list[tuple[float, str]]
    parallels: list[tuple[float, str]]


@dataclass(frozen=True)
class Projection:
    """The globe, cut open just west of the longitude `west`. A degree east is `east_scale` times a degree north."""

    west: float = 0
    east_scale: float = 1

    @classmethod
    def of(cls, network: Network) -> "Projection":
        """Cut where the map and its links come out shortest, which need not be at the date line."""
        places = {
            node.name: (node.latitude, node.longitude)
            for node in network.nodes
            if node.latitude is not None and node.longitude is not None
        }
        if not places:
            return cls()
        latitudes, longitudes = np.array(list(places.values()), dtype=float).T
        ends = np.array(
            [[places[end][1] for end in link.ends] for link in network.links if places.keys() >= set(link.ends)]
        ).reshape(-1, 2)
        ordered = np.unique(longitudes)
        gaps = np.diff(ordered, prepend=ordered[-1] - 360)

        def length(west: float) -> float:
            return float(np.abs(np.diff((ends - west) % 360)).sum() + ((ordered - west) % 360).max())

        west = min(ordered[np.argsort(-gaps, kind="stable")[:_CUTS_TRIED]], key=length)
        middle = (latitudes.min() + latitudes.max()) / 2
        return cls(float(west), max(math.cos(math.radians(middle)), 0.1))

    def point(self, node: Node) -> complex:
        """Where a node lies, in degrees of latitude; not a number if that is unknown."""
        if node.latitude is None or node.longitude is None:
            return complex(math.nan)
        return complex((node.longitude - self.west) % 360 * self.east_scale, -node.latitude)

    def graticule(self, scale: float, shift: complex, size: complex) -> Graticule:
        """The lines across a picture of `size` that shows each point at `point * scale + shift`.

        They go on for its width and its height all around, which a wide window or a pan brings into view.
        """
        east = scale * self.east_scale
        step = next((step for step in _STEPS if step * east >= _LEAST_LINE_SPACING), _STEPS[-1])

        def lines(low: float, high: float) -> list[float]:
            return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]

        left = self.west - shift.real / east
        longitudes = lines(left - size.real / east, left + 2 * size.real / east)
        latitudes = lines(max((shift.imag - 2 * size.imag) / scale, -90), min((shift.imag + size.imag) / scale, 90))
        return Graticule(
            [((degrees - left) * east, _name((degrees + 180) % 360 - 180, "E", "W")) for degrees in longitudes],
            [(shift.imag - degrees * scale, _name(degrees, "N", "S")) for degrees in latitudes],
        )


def _name(degrees: float, positive: str, negative: str) -> str:
    size = round(abs(degrees), 3)
    return f"{size:g}°" + ("" if size in (0, 180) else positive if degrees > 0 else negative)
