"""The placements that the rounds of a search start from."""

import math
import random
from functools import cached_property

import numpy as np

from placement.solvers.search.arrays import SPARE, Array, SearchGraph
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.packing.greedy import GreedyPacker


class StartPlacements:
    """A given placement, if there is one, and tight packings, which often need fewer or cheaper PoPs."""

    def __init__(self, encoded: EncodedScenario, graph: SearchGraph, given: Array | None) -> None:
        self._encoded = encoded
        self._graph = graph
        self._given = given
        self._packer = GreedyPacker(encoded, graph)
        self._packing, self._fits = self._packer.pack(np.lexsort(self._ranking_keys))

    def first(self, worker: int) -> Array:
        """A worker's first start: the given placement or the packing, whichever has the lower opening cost.

        In a tie, worker 0 takes the given one and the others the packing.
        """
        if self._given is None:
            return self._packing
        if not self._fits:
            return self._given
        return min((self._packing, self._given) if worker else (self._given, self._packing), key=self._opening_cost)

    def randomized(self, rng: random.Random) -> Array:
        """A packing onto nodes whose ranking keys are each changed by up to 25% at random."""
        noise = np.array([[0.75 + rng.random() / 2 for _ in self._encoded.nodes] for _ in range(2)])
        return self._packer.pack(np.lexsort(self._ranking_keys * noise))[0]

    @cached_property
    def needs(self) -> Array:
        """For each type, the least supply that is likely to hold its stages."""
        encoded = self._encoded
        units = encoded.nodes["units"][encoded.nodes["cpus"] > 0]
        stages = encoded.stages
        if not self._fits or len(np.unique(units)) > 1:
            needs = np.zeros(len(encoded.vnfs), np.int64)
            np.add.at(needs, encoded.cpus["vnf"], encoded.cpus["load"])
            np.add.at(needs, encoded.stops["vnf"][stages], encoded.stops["size"][stages])
        else:
            cpus, first = np.unique(self._packing["cpu"][stages], return_index=True)
            needs = encoded.vnfs["supply"].copy()
            np.add.at(needs, encoded.stops["vnf"][stages[first[encoded.cpus["pinned"][cpus] == 0]]], units[0])
        needs[SPARE] = 0
        return needs

    @cached_property
    def _ranking_keys(self) -> Array:
        """The keys that rank the nodes: opening cost for each unit offered, and among equals the passing traffic."""
        encoded, graph = self._encoded, self._graph
        nodes, size = encoded.nodes, encoded.requests["size"]
        via = graph.distance[encoded.ingress[:, None], graph.candidates]
        via += graph.distance[encoded.egress[:, None], graph.candidates]
        # The first candidate has the shortest detour. The factor allows for single precision.
        on_path = via <= via[:, :1] * np.float32(1.00001)
        traffic = np.bincount(graph.candidates.ravel(), (on_path * size[:, None]).ravel(), len(nodes))
        useful = np.minimum(nodes["cpus"] * nodes["units"], (size * encoded.requests["length"]).sum())
        return np.array([-traffic, np.where(nodes["pinned"], 0, nodes["opening"]) / np.maximum(useful, 1)])

    def _opening_cost(self, placement: Array) -> float:
        pops = self._encoded.nodes[np.unique(placement["node"][self._encoded.stages])]
        return math.fsum(pops["opening"][pops["pinned"] == 0].tolist())
