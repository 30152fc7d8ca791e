"""Link delay from the places of its ends."""

from math import asin, cos, radians, sin, sqrt

from chainsteer.files.scalars import tidy
from topologies.network import Node

_EARTH_RADIUS_KM = 6371
_FIBRE_KM_PER_MS = 200


def delay_between(a: Node, b: Node) -> float | None:
    """The milliseconds that light takes in a fibre along the great circle, if both places are known."""
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north, east = radians(b.latitude - a.latitude), radians(b.longitude - a.longitude)
    haversine = sin(north / 2) ** 2 + cos(radians(a.latitude)) * cos(radians(b.latitude)) * sin(east / 2) ** 2
    return tidy(round(2 * _EARTH_RADIUS_KM * asin(min(1.0, sqrt(haversine))) / _FIBRE_KM_PER_MS, 3))
