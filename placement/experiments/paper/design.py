"""Which solvers run on which scenarios."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from chainsteer.errors import InputError
from topologies.sources.generate import POP_TYPES

_REQUESTS_A_NODE = 1.3  # the paper's ratio


class Point(NamedTuple):
    """One setting of an experiment, on which many seeded graphs are drawn."""

    nodes: int
    requests: int
    pop_type: str = "A"
    opening_cost: int = 2500

    def __str__(self) -> str:
        return f"{self.nodes} nodes, {self.requests} requests, type {self.pop_type} PoPs at {self.opening_cost}"


class Trial(NamedTuple):
    """One solver on one graph."""

    point: Point
    seed: int
    solver: str
    time_limit: float | None


@dataclass(frozen=True)
class Design:
    """The size of the three experiments."""

    graphs: int = 30
    ilp_seconds: float = 10
    requests: tuple[int, ...] = (5, 10, 15, 20, 25)
    nodes: tuple[int, ...] = (20, 50, 100, 150)
    opening_costs: tuple[int, ...] = (100, 500, 1000, 2500, 5000, 7500)
    bari_nodes: int = 50

    def against_ilp(self) -> list[Point]:
        """Ten nodes with a growing number of requests."""
        return [Point(10, requests) for requests in self.requests]

    def against_random(self, *pop_types: str) -> list[Point]:
        """Growing networks, with the given PoP types or with both."""
        return [_loaded(nodes)._replace(pop_type=kind) for kind in pop_types or POP_TYPES for nodes in self.nodes]

    def against_bari(self) -> list[Point]:
        """One size of network with a growing opening cost."""
        return [_loaded(self.bari_nodes)._replace(opening_cost=cost) for cost in self.opening_costs]

    def trial(self, point: Point, seed: int, solver: str) -> Trial:
        """The trial of a solver on one graph. Only the ILP gets a time limit."""
        return Trial(point, seed, solver, self.ilp_seconds if solver == "ilp" else None)

    def trials(self) -> list[Trial]:
        """Every trial once, although two experiments may share it."""
        experiments = (
            (self.against_ilp(), ("exact", "ilp")),
            (self.against_random(), ("random",)),
            (self.against_bari(), ("bari",)),
        )
        every = (
            self.trial(point, seed, solver)
            for points, others in experiments
            for point in points
            for seed in range(self.graphs)
            for solver in ("paper", "search", *others)
        )
        return list(dict.fromkeys(every))


def design_for(quick: bool, ilp_seconds: float | None) -> Design:
    """The full design or the quick one, with another time limit for the ILP if one is given."""
    design = (
        Design(graphs=3, ilp_seconds=3, nodes=(20, 50), opening_costs=(100, 1000, 2500, 7500)) if quick else Design()
    )
    if ilp_seconds is None:
        return design
    if not 0 < ilp_seconds < math.inf:
        raise InputError(f"the time limit must be a number of seconds above 0, not {ilp_seconds:g}")
    return replace(design, ilp_seconds=ilp_seconds)


def _loaded(nodes: int) -> Point:
    return Point(nodes, round(nodes * _REQUESTS_A_NODE))
