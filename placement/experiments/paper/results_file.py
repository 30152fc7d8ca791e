"""The CSV file of results. A row is added as each trial ends, so an interrupted run loses only the running trial."""

import math
from pathlib import Path

from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import write_atomically
from chainsteer.files.text import read_text
from placement.experiments.paper.design import Point, Trial
from placement.experiments.paper.trials import Result
from placement.experiments.tables import append_text, csv_line, make_folder

_HEADER = ",".join((*Point._fields, *Trial._fields[1:], *Result._fields))
_WAY_OUT = "Move the file away, or choose another folder with -o"


class ResultsFile:
    """The results in a file, which is made if it is missing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.results: dict[Trial, Result] = {}
        make_folder(path.parent)
        text = read_text(path).content if path.exists() else ""
        header, *rows = (text or _HEADER).split("\n")
        if header != _HEADER:
            raise InputError(Problem(f"this file was not written by `bench`. {_WAY_OUT}", str(path), 1))
        whole = rows[:-1]  # what follows the last line break was cut short
        for line, row in enumerate(whole, 2):
            try:
                self.results.update([_parse(row)] if row.strip(", ") else [])
            except ValueError:
                raise InputError(
                    Problem(
                        "this row is not in the format that `bench` writes. Delete the row to run it again",
                        str(path),
                        line,
                    )
                ) from None
        write_atomically(path, "".join(f"{row}\n" for row in (header, *whole)))

    def add(self, trial: Trial, result: Result) -> None:
        """Keep a result, as the file holds it: a resumed run then reports what an unbroken one would."""
        row = csv_line((*trial.point, *trial[1:], *result._replace(seconds=round(result.seconds, 6))))
        append_text(self.path, row)
        self.results.update([_parse(row.rstrip())])


def _parse(row: str) -> tuple[Trial, Result]:
    nodes, requests, pop_type, cost, seed, solver, limit, seconds, proven, opening, links, *least = row.split(",")
    point = Point(int(nodes), int(requests), pop_type, int(cost))
    opened, crossed = (None, None) if limit and not opening + links else (_positive(opening), _positive(links))
    least_opening, least_links = map(_positive, least)
    return (
        Trial(point, int(seed), solver, _positive(limit) if limit else None),
        Result(_positive(seconds), bool(int(proven)), opened, crossed, least_opening, least_links),
    )


def _positive(cell: str) -> float:
    if not 0 < float(cell) < math.inf:
        raise ValueError(cell)
    return float(cell)
