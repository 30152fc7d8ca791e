"""An encoded scenario in the annealer's simpler terms."""

import math

import numpy as np

from placement.solvers.search.annealing import arrays
from placement.solvers.search.annealing.arrays import Assignment
from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.encoding import EncodedScenario, link_rings

_KNOWN_LIMITS = {"capacity", "max_delay_ms", "apart", "together"}
"""The annealer heeds the last three. It leaves link capacities to the rebuilder."""


def can_anneal(encoded: EncodedScenario) -> bool:
    """Whether the scenario has stages to place, and no key that breaks the annealer's assumptions."""
    return encoded.limits <= _KNOWN_LIMITS and len(encoded.stages) > 0 and len(encoded.hosts) > 0


class AnnealingProblem:
    """The arrays of a scenario for which `can_anneal` holds. Stops and instances keep their numbers."""

    def __init__(self, encoded: EncodedScenario) -> None:
        self._pinned = pinned = len(encoded.fixed)
        self._pinned_cost = encoded.pinned_cost
        self.stages, self.ingress = encoded.stages, encoded.ingress
        self.hop_cost, self.typical_size = encoded.hop_cost, encoded.typical_size
        self.empty_placement = encoded.empty_placement
        self.requests = _converted(encoded.requests, arrays.REQUEST)
        self.stops = _converted(encoded.stops, arrays.STOP)
        self.stops["cpu"] = NONE
        self.cpus = cpus = _converted(encoded.instances, arrays.CPU)
        cpus["pinned"] = encoded.instances["is_fixed"]
        self.nodes = nodes = _converted(encoded.nodes, arrays.NODE)
        nodes["cpus"], nodes["units"] = encoded.nodes["free"] + nodes["used"], encoded.pools["units"].max(axis=1)
        pops, heads = np.unique(cpus["node"][:pinned], return_index=True)
        nodes["head"], nodes["pinned"] = NONE, nodes["used"] > 0
        nodes["head"][pops] = heads
        link_rings(cpus, np.append(heads, pinned))
        self.vnfs = np.zeros(len(encoded.vnfs) + 1, arrays.VNF)
        self.vnfs["supply"][arrays.SPARE] = (encoded.nodes["free"] * nodes["units"])[pops].sum()
        np.add.at(self.vnfs["supply"], cpus["vnf"][:pinned], cpus["units"][:pinned])

    def assignment(self, seed: int, needs: Array) -> Assignment:
        """A new assignment that holds only the pinned requests. `needs` gives each VNF type's `need`."""
        vnfs = self.vnfs.copy()
        vnfs["need"] = needs
        run = np.zeros(1, arrays.RUN)
        run["idle"], run["cost"], run["best"], run["random"] = self._pinned, self._pinned_cost, math.inf, seed
        run["shortage"] = np.maximum(0, vnfs["need"] - vnfs["supply"]).sum()
        return Assignment(self.nodes.copy(), self.cpus.copy(), self.stops.copy(), self.requests.copy(), vnfs, run)


def _converted(source: Array, kind: np.dtype[np.void]) -> Array:
    """Records of another kind, with the fields that the two have in common."""
    result = np.zeros(len(source), kind)
    for name in set(kind.names or ()) & set(source.dtype.names):
        result[name] = source[name]
    return result
