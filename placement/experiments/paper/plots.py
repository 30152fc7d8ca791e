"""The paper's figures 5, 6 and 7, as SVG. A solver has its own marker as well as its own colour."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from placement.experiments.charts import as_logarithmic, as_percent, chart_style, rendered
from placement.experiments.paper.claims import Measure
from placement.experiments.paper.design import Point
from placement.experiments.paper.results import Results

_LOOKS = {
    "paper": ("#0072b2", "o"),
    "search": ("#009e73", "s"),
    "exact": ("#cc79a7", "D"),
    "ilp": ("#d55e00", "^"),
    "random": ("#e69f00", "v"),
    "bari": ("#d55e00", "^"),
}


def figures(results: Results) -> dict[str, bytes]:
    """A picture for each experiment, by the name of the solver that the heuristic is compared with."""
    with chart_style():
        return {name: _svg(draw(results)) for name, draw in (("ilp", _ilp), ("random", _random), ("bari", _bari))}


def _ilp(results: Results) -> Figure:
    points = {point: point.requests for point in results.design.against_ilp()}
    figure, (cost, time) = _panels("requests", "Cost above the optimum", "Time")
    _draw(cost, results.above_optimum, points, ("paper", "search"))
    _mark(cost, 1.15, "claim")
    _draw(time, results.seconds, points, ("paper", "search", "exact", "ilp"))
    _mark(time, results.design.ilp_seconds, "limit")
    as_percent(cost)
    as_logarithmic(time, " s")
    return figure


def _random(results: Results) -> Figure:
    figure, (total, links) = _panels("nodes", "Total cost above the bound", "Link cost above the bound")
    for axes, measure, claim in ((total, results.above_bound, 4), (links, results.links_above_bound, 40)):
        for kind in "AB":
            points = {point: point.nodes for point in results.design.against_random(kind)}
            _draw(axes, measure, points, ("random", "paper", "search"), kind)
        _mark(axes, claim, "claim")
        as_percent(axes)
    return figure


def _bari(results: Results) -> Figure:
    points = {point: place for place, point in enumerate(results.design.against_bari())}
    figure, (cost, time) = _panels("opening cost (not to scale)", "Total cost above the bound", "Time")
    for axes, measure in ((cost, results.above_bound), (time, results.seconds)):
        _draw(axes, measure, points, ("bari", "paper", "search"))
        axes.set_xticks(list(points.values()), [f"{point.opening_cost:,}" for point in points])
    as_percent(cost)
    as_logarithmic(time, " s")
    return figure


def _panels(across: str, *titles: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.4, 3.3), layout="constrained")
    panels = [figure.add_subplot(1, len(titles), n, title=title, xlabel=across) for n, title in enumerate(titles, 1)]
    return figure, panels


def _draw(axes: Axes, measure: Measure, points: Mapping[Point, int], solvers: Sequence[str], kind: str = "") -> None:
    """A line of means for each solver, with bars of one standard error."""
    for solver in solvers:
        samples = [measure(point, solver) for point in points]
        colour, marker = _LOOKS[solver]
        axes.errorbar(
            list(points.values()),
            [fmean(sample) for sample in samples],
            [stdev(sample) / math.sqrt(len(sample)) if len(sample) > 1 else 0 for sample in samples],
            label=f"{solver} ({kind})" if kind else solver,
            color=colour,
            marker=marker,
            markersize=5,
            markerfacecolor="white" if kind == "B" else colour,
            linestyle="--" if kind == "B" else "-",
            linewidth=1.3,
            elinewidth=0.7,
            clip_on=False,
        )
    axes.set_xticks(list(points.values()))
    axes.grid(axis="y", color="0.92")


def _mark(axes: Axes, level: float, text: str) -> None:
    axes.axhline(level, color="0.35", linestyle=":", linewidth=1)
    axes.text(1.01, level, text, transform=axes.get_yaxis_transform(), color="0.35", verticalalignment="center")


def _svg(figure: Figure) -> bytes:
    lines, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=len(labels), frameon=False, columnspacing=1.2)
    return rendered(figure, "svg")
