"""The paper's claims, each beside what was measured. As in the paper, a figure is the mean over a point's graphs."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from placement.experiments.paper.design import Point
from placement.experiments.paper.results import Results

Measure = Callable[[Point, str], list[float]]

_ROUGHLY = 1.25
"""How far a ratio may fall short of one that the paper gives as a round number."""


class ClaimResult(NamedTuple):
    """What one solver did, and whether that confirms a claim: `None` if the ILP's time limit hides the answer."""

    measured: str
    holds: bool | None


def findings(results: Results, solver: str) -> dict[str, ClaimResult]:
    """Each claim, with `solver` in the part of the paper's heuristic."""
    small, growing = results.design.against_ilp(), results.design.against_random()
    return {
        "under 1.15% above the optimum": _at_most(1.15, _means(results.above_optimum, small, solver)),
        "about 1,000 times faster than the ILP": _faster_than_ilp(results, solver),
        "total cost at most 4% above the bound": _at_most(4, _means(results.above_bound, growing, solver)),
        "link cost at most 40% above the bound": _at_most(40, _means(results.links_above_bound, growing, solver)),
        "half the extra cost of `random`": _half_of_random(results, solver),
        "type B PoPs do worse than type A": _b_worse_than_a(results, solver),
        "cheaper than `bari`": _cheaper_than_bari(results, solver),
        "time of the same order as `bari`": _as_fast_as_bari(results, solver),
    }


def _means(measure: Measure, points: Sequence[Point], solver: str) -> list[float]:
    return [fmean(measure(point, solver)) for point in points]


def _ratio(above: Sequence[float], below: Sequence[float]) -> float:
    return sum(above) / sum(below) if sum(below) else math.inf


def _at_most(percent: float, means: Sequence[float]) -> ClaimResult:
    within = sum(mean <= percent for mean in means)
    text = f"{min(means):.2f}% to {max(means):.2f}%, met at {within} of {len(means)} points"
    return ClaimResult(text, within == len(means))


def _faster_than_ilp(results: Results, solver: str) -> ClaimResult:
    points = results.design.against_ilp()
    times = _ratio(_means(results.seconds, points, "ilp"), _means(results.seconds, points, solver))
    cut_short = any(results.unproven(point, "ilp") for point in points)
    holds = times * _ROUGHLY >= 1000
    return ClaimResult(f"{'over ' * cut_short}{times:,.0f} times", None if cut_short and not holds else holds)


def _half_of_random(results: Results, solver: str) -> ClaimResult:
    points = results.design.against_random()
    share = _ratio(_means(results.above_bound, points, solver), _means(results.above_bound, points, "random"))
    return ClaimResult(f"{share:.2f} of it", share <= _ROUGHLY / 2)


def _b_worse_than_a(results: Results, solver: str) -> ClaimResult:
    a, b = (fmean(_means(results.above_bound, results.design.against_random(kind), solver)) for kind in "AB")
    return ClaimResult(f"B {b:.2f}%, A {a:.2f}%", b > a)


def _cheaper_than_bari(results: Results, solver: str) -> ClaimResult:
    points = results.design.against_bari()
    pairs = zip(_means(results.above_bound, points, solver), _means(results.above_bound, points, "bari"), strict=True)
    cheaper = sum(ours < theirs for ours, theirs in pairs)
    return ClaimResult(f"at {cheaper} of {len(points)} opening costs", cheaper == len(points))


def _as_fast_as_bari(results: Results, solver: str) -> ClaimResult:
    points = results.design.against_bari()
    times = _ratio(_means(results.seconds, points, solver), _means(results.seconds, points, "bari"))
    return ClaimResult(f"{times:,.1f} times as long", 0.1 <= times <= 10)
