"""A comparison as a Markdown table, with the reasons for the runs that failed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from chainsteer.wording import counted
from placement.experiments.comparison.runs_file import Record
from placement.experiments.comparison.statistics import CONFIDENCE, Estimate, RunGroup
from placement.experiments.tables import duration, markdown_table


def summary(groups: Sequence[RunGroup]) -> str:
    """A row for each solver at each point."""
    seeds = len(groups[0].records)
    method = f"Means over {seeds} seeds, with {CONFIDENCE:.0%} confidence intervals." if seeds > 1 else "One seed."
    parts = [f"{method} The gap is above the best lower bound.", markdown_table([_row(group) for group in groups])]
    if failures := "\n".join(_failures(groups)):
        parts += ["Runs without a valid plan are left out of the means. failures.log has their details.", failures]
    return "\n\n".join(parts)


def _row(group: RunGroup) -> dict[str, str]:
    statuses = Counter(record.outcome.status for record in group.failures)
    plans = f"{len(group.records) - statuses.total()} of {len(group.records)}"
    return {
        "scenario": group.source,
        **({group.parameter: group.value} if group.parameter else {}),
        "solver": group.solver,
        "plans": ", ".join([plans, *(f"{count} {status}" for status, count in statuses.items())]),
        "cost": _shown(group.cost, lambda cost: f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"),
        "gap": _shown(group.gap, "{:.2f}%".format),
        "time": _shown(group.seconds, duration),
    }


def _shown(estimate: Estimate | None, text: Callable[[float], str]) -> str:
    if estimate is None:
        return "-"
    return text(estimate.mean) + ("" if estimate.margin is None else f" ± {text(estimate.margin)}")


def _failures(groups: Sequence[RunGroup]) -> Iterator[str]:
    found: defaultdict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in (record for group in groups for record in group.failures):
        found[record.key.solver, record.outcome.status].append(record)
    for (_, status), (first, *others) in found.items():
        more = f" (and {counted(len(others), 'more run')})" if others else ""
        yield f"- {first.key}{more}: {status}: {first.outcome.detail}"
