"""The plots of acceptance, cost and utilisation over time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from placement.experiments.charts import COLOURS, as_amounts, as_percent, chart_style, save_chart
from placement.experiments.simulation.results import Simulation

_UTILISATIONS = {"CPUs": "cpu_utilisation", "links, on average": "link_utilisation", "busiest link": "busiest_link"}


def write_plots(simulation: Simulation, folder: Path) -> None:
    """Write `acceptance`, `cost` and `utilisation`, each as SVG and PDF."""
    events = simulation.events
    times = [event.time for event in events]
    used = {
        label: [100 * getattr(event, field) for event in events]
        for label, field in _UTILISATIONS.items()
        if getattr(events[0], field) is not None
    }
    accepted = [100 * ratio for ratio in simulation.acceptance_so_far()]
    with chart_style():
        save_chart(_steps(times, {"": accepted}, "acceptance ratio so far", True), folder, "acceptance")
        save_chart(_steps(times, {"": [e.cost for e in events]}, "cost of the active requests", False), folder, "cost")
        save_chart(_steps(times, used, "utilisation", True), folder, "utilisation")


def _steps(times: Sequence[float], series: Mapping[str, Sequence[float]], label: str, is_percent: bool) -> Figure:
    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="time", ylabel=label)
    marker = "o" if times[0] == times[-1] else ""  # steps of no length would draw nothing
    for (name, values), colour in zip(series.items(), COLOURS, strict=False):
        axes.step(times, values, where="post", label=name, color=colour, linewidth=1.1, marker=marker, clip_on=False)
    axes.grid(axis="y", color="0.92")
    axes.set_ylim(0, 100 if is_percent else None)
    (as_percent if is_percent else as_amounts)(axes)
    if any(series):
        figure.legend(loc="outside lower center", ncols=len(series), frameon=False)
    return figure
