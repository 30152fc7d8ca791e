"""The plots of cost, gap and time. A solver has its own marker as well as its own colour, for print in grey."""

import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chainsteer.console import plain
from chainsteer.files.scalars import parse_number
from placement.experiments.charts import COLOURS, as_amounts, as_logarithmic, as_percent, chart_style, save_chart
from placement.experiments.comparison.cases import GENERATED
from placement.experiments.comparison.statistics import CONFIDENCE, Estimate, RunGroup

_MEASURES: dict[str, tuple[str, Callable[[RunGroup], Estimate | None]]] = {
    "cost": ("total cost", lambda group: group.cost),
    "gap": ("gap above the lower bound", lambda group: group.gap),
    "time": ("solver's time", lambda group: group.seconds),
}
_MARKERS = "os^DvP<X"  # one more than there are colours, so that no pair repeats soon
_MOST_PANELS_ACROSS = 3
_WIDE_RANGE = 30
"""The ratio of the largest value to the smallest from which costs, or swept values, get a logarithmic axis."""


def write_plots(groups: Sequence[RunGroup], folder: Path) -> None:
    """Write `cost`, `gap` and `time`, each as SVG and PDF."""
    with chart_style():
        for measure in _MEASURES:
            save_chart(draw(groups, measure), folder, measure)


def draw(groups: Sequence[RunGroup], measure: str) -> Figure:
    """A sweep has a panel for each scenario. Without one, the scenarios stand side by side in one panel."""
    solvers = list(dict.fromkeys(group.solver for group in groups))
    sources = list(dict.fromkeys(group.source for group in groups))
    is_sweep = bool(groups[0].parameter)
    panels = [[group for group in groups if group.source == source] for source in sources] if is_sweep else [groups]
    across = min(len(panels), _MOST_PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    width = 4.8 if is_sweep else min(24, max(4.8, 1 + len(sources) * max(1.2, 0.2 * len(solvers))))
    labels = [plain(solver) for solver in solvers]
    columns = max(1, min(len(labels), int(width * across / (0.6 + 0.075 * max(map(len, labels))))))
    figure = Figure(figsize=(width * across, 3.1 * down + 0.2 * math.ceil(len(labels) / columns)), layout="constrained")
    for number, members in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, number, ylabel=_MEASURES[measure][0])
        _panel(axes, members, solvers, measure)
    keys = [Line2D([], [], color=_colour(n), marker=_marker(n), linestyle="") for n in range(len(solvers))]
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, frameon=False, handletextpad=0.1)
    return figure


def _panel(axes: Axes, groups: Sequence[RunGroup], solvers: Sequence[str], measure: str) -> None:
    first, estimate_of = groups[0], _MEASURES[measure][1]
    points = list(dict.fromkeys(group.value or group.source for group in groups))
    numbers = [number for point in points if first.parameter and (number := parse_number(point)) is not None]
    is_numeric = len(numbers) == len(points)
    place = dict(zip(points, numbers if is_numeric else range(len(points)), strict=True))
    means = []
    for number, solver in enumerate(solvers):
        # Side by side on an axis of names, so that equal results do not hide each other.
        shift = 0 if is_numeric else (number - (len(solvers) - 1) / 2) * 0.6 / len(solvers)
        own = sorted((g for g in groups if g.solver == solver), key=lambda g: place[g.value or g.source])
        estimates = [estimate_of(group) or Estimate(math.nan, None) for group in own]
        means += [each.mean for each in estimates if not math.isnan(each.mean)]
        axes.errorbar(
            [place[group.value or group.source] + shift for group in own],
            [each.mean for each in estimates],
            [each.margin or 0 for each in estimates],
            color=_colour(number),
            marker=_marker(number),
            markersize=5,
            linestyle="-" if is_numeric else "",
            linewidth=1.3,
            elinewidth=0.8,
            capsize=2.5,
        ).lines[0].set_clip_on(False)
    if not is_numeric:
        axes.set_xlim(-0.5, len(points) - 0.5)
    elif 0 < min(numbers) * _WIDE_RANGE <= max(numbers):
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(list(place.values()), [textwrap.fill(plain(point), 15) for point in points])
    axes.set_xlabel(plain(first.parameter))
    axes.grid(axis="y", color="0.92")
    if first.parameter and first.source != GENERATED:
        axes.set_title(plain(first.source))
    if len(first.records) > 1:
        method = f"{len(first.records)} seeds, {CONFIDENCE:.0%} confidence intervals"
        axes.set_title(method, loc="right", fontsize=7, color="0.35")
    _scale(axes, measure, means)


def _scale(axes: Axes, measure: str, means: Sequence[float]) -> None:
    if not means:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no result", transform=axes.transAxes, horizontalalignment="center", color="0.35")
    elif measure == "gap":
        as_percent(axes)
    elif min(means) > 0 and (measure == "time" or min(means) * _WIDE_RANGE <= max(means)):
        # The limits are set by hand, because an interval may reach below 0.
        axes.set_ylim(min(means) / 2, max(axes.get_ylim()[1], 2 * max(means)))
        as_logarithmic(axes, " s" if measure == "time" else "")
    else:
        axes.set_ylim(bottom=max(0, axes.get_ylim()[0]))
        as_amounts(axes)


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]
