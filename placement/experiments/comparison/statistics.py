"""The runs of each solver at each point, as means with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

from placement.experiments.comparison.runs_file import Record

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean, and half the width of its confidence interval. A single value has no interval."""

    mean: float
    margin: float | None


@dataclass(frozen=True)
class RunGroup:
    """One solver's runs at one point, over the seeds. The estimates are of the runs that gave a valid plan."""

    source: str
    parameter: str
    value: str
    solver: str
    records: Sequence[Record]

    @property
    def cost(self) -> Estimate | None:
        """The total cost."""
        return estimate([each.outcome.cost.total for each in self.records if each.outcome.cost])

    @property
    def gap(self) -> Estimate | None:
        """The percentage above the best lower bound."""
        return estimate([each.gap_percent for each in self.records if each.gap_percent is not None])

    @property
    def seconds(self) -> Estimate | None:
        """The solver's time."""
        return estimate([each.outcome.seconds for each in self.records if each.outcome.cost])

    @property
    def failures(self) -> list[Record]:
        """The runs without a valid plan."""
        return [each for each in self.records if each.outcome.cost is None]


def grouped(records: Iterable[Record]) -> list[RunGroup]:
    """The groups, in the order of their first runs."""
    found: defaultdict[tuple[str, str, str, str], list[Record]] = defaultdict(list)
    for record in records:
        found[record.key[:4]].append(record)
    return [RunGroup(*key, members) for key, members in found.items()]


def estimate(values: Sequence[float]) -> Estimate | None:
    """The mean with its interval by Student's t, or `None` without values."""
    if len(values) < 2:
        return Estimate(values[0], None) if values else None
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return Estimate(fmean(values), quantile * stdev(values) / math.sqrt(len(values)))
