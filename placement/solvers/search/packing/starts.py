"""The placements that the rounds of a search start from."""

import math
import random
from functools import cached_property

import numpy as np

from placement.solvers.search.annealing.arrays import SPARE
from placement.solvers.search.annealing.problem import AnnealingProblem
from placement.solvers.search.arrays import Array, SearchGraph
from placement.solvers.search.packing.greedy import GreedyPacker


class StartPlacements:
    """A given placement, if there is one, and tight packings, which often need fewer or cheaper PoPs."""

    def __init__(self, problem: AnnealingProblem, graph: SearchGraph, keys: Array, given: Array | None) -> None:
        """`keys` are the nodes' `ranking_keys`."""
        self._problem = problem
        self._ranking_keys = keys
        self._given = given
        self._packer = GreedyPacker(problem, graph)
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
        noise = np.array([[0.75 + rng.random() / 2 for _ in self._problem.nodes] for _ in range(2)])
        return self._packer.pack(np.lexsort(self._ranking_keys * noise))[0]

    @cached_property
    def needs(self) -> Array:
        """For each type, the least supply that is likely to hold its stages."""
        problem = self._problem
        units = problem.nodes["units"][problem.nodes["cpus"] > 0]
        stages = problem.stages
        if not self._fits or len(np.unique(units)) > 1:
            needs = np.zeros(len(problem.vnfs), np.int64)
            np.add.at(needs, problem.cpus["vnf"], problem.cpus["load"])
            np.add.at(needs, problem.stops["vnf"][stages], problem.stops["size"][stages])
        else:
            cpus, first = np.unique(self._packing["cpu"][stages], return_index=True)
            needs = problem.vnfs["supply"].copy()
            np.add.at(needs, problem.stops["vnf"][stages[first[problem.cpus["pinned"][cpus] == 0]]], units[0])
        needs[SPARE] = 0
        return needs

    def _opening_cost(self, placement: Array) -> float:
        pops = self._problem.nodes[np.unique(placement["node"][self._problem.stages])]
        return math.fsum(pops["opening"][pops["pinned"] == 0].tolist())
