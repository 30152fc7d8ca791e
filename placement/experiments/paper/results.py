"""The results of a point's graphs, as the figures that the paper plots. Costs are percentages above a reference."""

from collections.abc import Mapping
from dataclasses import dataclass

from placement.experiments.paper.design import Design, Point, Trial
from placement.experiments.paper.trials import Result


@dataclass(frozen=True)
class Results:
    """Every trial of a design. Each figure is a list by graph, which leaves out a graph on which there was no plan."""

    design: Design
    by_trial: Mapping[Trial, Result]

    def of(self, point: Point, solver: str) -> list[Result]:
        """A solver's results, by seed."""
        return [self.by_trial[self.design.trial(point, seed, solver)] for seed in range(self.design.graphs)]

    def seconds(self, point: Point, solver: str) -> list[float]:
        """The time taken, with or without a plan."""
        return [result.seconds for result in self.of(point, solver)]

    def above_optimum(self, point: Point, solver: str) -> list[float]:
        """The total cost over that of `exact`."""
        pairs = zip(map(_total, self.of(point, solver)), map(_total, self.of(point, "exact")), strict=True)
        return [_above(cost, best) for cost, best in pairs if cost and best]

    def bound_above_optimum(self, point: Point) -> list[float]:
        """The paper's bound over the cost of `exact`: never positive."""
        return [_above(_bound(result), best) for result in self.of(point, "exact") if (best := _total(result))]

    def above_bound(self, point: Point, solver: str) -> list[float]:
        """The total cost over the paper's bound."""
        return [_above(cost, _bound(result)) for result in self.of(point, solver) if (cost := _total(result))]

    def links_above_bound(self, point: Point, solver: str) -> list[float]:
        """The link cost over that of the shortest paths."""
        return [_above(result.links, result.least_links) for result in self.of(point, solver) if result.links]

    def unproven(self, point: Point, solver: str) -> int:
        """On how many graphs the solver stopped without a proof."""
        return sum(not result.proven for result in self.of(point, solver))


def _total(result: Result) -> float | None:
    return None if result.opening is None or result.links is None else result.opening + result.links


def _bound(result: Result) -> float:
    return result.least_opening + result.least_links


def _above(cost: float, reference: float) -> float:
    return 100 * (cost / reference - 1)
