"""`runs.csv`, which gets a row as each run ends, so that an interrupted comparison loses only the runs at work."""

import csv
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast, get_args

from chainsteer.console import plain
from chainsteer.errors import InputError, Problem
from chainsteer.files.text import read_text
from placement.experiments.comparison.fingerprints import scenario_part
from placement.experiments.runs import Outcome, Status
from placement.experiments.tables import Cell, append_text, csv_line, make_folder, text_of, write_csv
from placement.model.plan import Cost

_HEADER = (
    *("scenario", "parameter", "value", "solver", "seed", "status", "seconds"),
    *("cost", "opening", "links", "instances", "rejections", "lower_bound", "best_bound", "gap_percent"),
    *("pops", "rejected", "detail", "inputs"),
)
_LONGEST_DETAIL = 500


class RunKey(NamedTuple):
    """Which run a row is of."""

    source: str
    parameter: str
    value: str
    solver: str
    seed: int

    def __str__(self) -> str:
        point = f" with {self.parameter}={self.value}" if self.parameter else ""
        return f"{self.solver} on {self.source}{point}, seed {self.seed}"


@dataclass(frozen=True)
class Record:
    """A row. `best_bound` is the highest lower bound of any run on the same scenario."""

    key: RunKey
    inputs: str
    outcome: Outcome
    best_bound: float

    @property
    def gap_percent(self) -> float | None:
        """How far the cost is above the best bound. There is no gap without a plan, or above a bound of 0."""
        cost = self.outcome.cost
        if cost is None or (cost.total and not self.best_bound):
            return None
        return max(0, 100 * (cost.total / self.best_bound - 1)) if cost.total else 0


class RunsFile:
    """The runs in a folder, which is made if it is missing."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "runs.csv"
        self.records: dict[RunKey, Record] = {}
        make_folder(folder)
        text = read_text(self.path).content if self.path.exists() else ""
        header, *lines = (text or csv_line(_HEADER)).split("\n")
        if next(csv.reader([header[:1000]])) != list(_HEADER):
            cause = "this file was not written by `compare`. Move it away, or choose another folder with -o"
            raise InputError(Problem(cause, str(self.path), 1))
        for number, line in enumerate(lines[:-1], 2):  # what follows the last line break was cut short
            try:
                if line.strip(", "):
                    record = _parse(line)
                    self.records[record.key] = record
            except (ValueError, csv.Error):
                cause = "this row is not in the format that `compare` writes. Delete the row to run it again"
                raise InputError(Problem(cause, str(self.path), number)) from None
        self._rewrite()

    def add(self, key: RunKey, inputs: str, outcome: Outcome) -> None:
        """Keep a run as the file holds it, so that a resumed comparison reports what an unbroken one would."""
        if outcome.status != "ok":
            append_text(
                self.path.with_name("failures.log"), f"{plain(str(key))}: {outcome.status}\n{outcome.detail}\n\n"
            )
            lines = outcome.detail.splitlines() or [""]
            outcome = replace(outcome, detail=lines[-1 if outcome.status == "crashed" else 0][:_LONGEST_DETAIL])
        line = csv_line(_cells(Record(key, inputs, outcome, outcome.lower_bound)))
        append_text(self.path, line)
        self.records[key] = replace(_parse(line), key=key)

    def finish(self, keys: Sequence[RunKey]) -> list[Record]:
        """Return these runs with their best bounds, and put them first in the file."""
        best: defaultdict[str, float] = defaultdict(float)
        for record in self.records.values():
            best[scenario_part(record.inputs)] = max(best[scenario_part(record.inputs)], record.outcome.lower_bound)
        ordered = (self.records[key] for key in dict.fromkeys([*keys, *self.records]))
        self.records = {each.key: replace(each, best_bound=best[scenario_part(each.inputs)]) for each in ordered}
        self._rewrite()
        return [self.records[key] for key in keys]

    def _rewrite(self) -> None:
        write_csv(self.path, [_HEADER, *map(_cells, self.records.values())])


def _cells(record: Record) -> list[Cell]:
    key, outcome, gap = record.key, record.outcome, record.gap_percent
    return [
        *(key.source, key.parameter, _as_number(key.value), key.solver, key.seed),
        *(outcome.status, round(outcome.seconds, 6)),
        *(astuple(outcome.cost) if outcome.cost else [None] * 5),
        *(outcome.lower_bound, record.best_bound, None if gap is None else round(gap, 6)),
        *((outcome.pops, outcome.rejected) if outcome.cost else (None, None)),
        *(outcome.detail, record.inputs),
    ]


def _as_number(value: str) -> Cell:
    """A swept value is a number in the file, if it reads back as the same text."""
    try:
        return float(value) if f"{float(value):.15g}" == value else value
    except ValueError:
        return value


def _parse(line: str) -> Record:
    row = dict(zip(_HEADER, map(text_of, next(csv.reader([line]))), strict=True))
    if row["status"] not in get_args(Status):
        raise ValueError(row["status"])
    key = RunKey(row["scenario"], row["parameter"], row["value"], row["solver"], int(row["seed"]))
    status, detail = cast(Status, row["status"]), row["detail"]
    outcome = Outcome(status, _amount(row["seconds"]), lower_bound=_amount(row["lower_bound"]), detail=detail)
    if status == "ok":
        cost = Cost(*(_amount(row[part]) for part in ("cost", "opening", "links", "instances", "rejections")))
        outcome = replace(outcome, cost=cost, pops=int(row["pops"]), rejected=int(row["rejected"]))
    return Record(key, row["inputs"], outcome, _amount(row["best_bound"]))


def _amount(cell: str) -> float:
    if not 0 <= float(cell) < math.inf:
        raise ValueError(cell)
    return float(cell)
