"""Results as text: Markdown that also reads well in a terminal, and CSV that a spreadsheet does not reinterpret."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from chainsteer.console import plain
from chainsteer.errors import InputError, Problem
from chainsteer.files.atomic import write_atomically

Cell = str | float | None

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_READ_AS_TEXT = re.compile(
    r"[\s=+\-@'#\uff1d\uff0b\uff0d\uff20].*"  # a formula, an error value, or what starts with our own mark
    r"|[($€£]?[.,]?\d[\d\s.,:/%)e+\-]*(?:[ap]m)?"  # a number, a date or a time
    rf"|(?:\d+[\s./-]*)?(?:{_MONTHS})[a-z]*[\s./-]*\d+|\d+[\s./-]*(?:{_MONTHS})[a-z]*"
    r"|true|false",
    re.IGNORECASE,
)


def markdown_table(rows: Sequence[Mapping[str, object]]) -> str:
    """A table whose columns are the keys of the first row."""
    cells = [list(rows[0]), *(row.values() for row in rows)]
    header, *body = [[plain(str(cell)).replace("|", r"\|") for cell in line] for line in cells]
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    lines = (header, ["-" * width for width in widths], *body)
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    return f"{seconds * 1000:.1f} ms" if seconds < 0.1 else f"{seconds:.2f} s"


def csv_line(cells: Iterable[Cell]) -> str:
    """One row on one line. Text that a spreadsheet would take for a formula, a number or a date gets an apostrophe."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_written, cells))
    return line.getvalue()


def text_of(cell: str) -> str:
    """The text that `csv_line` was given for a cell."""
    return cell.removeprefix("'")


def write_csv(path: Path, rows: Iterable[Iterable[Cell]]) -> None:
    """Write a whole file. Excel reads it as UTF-8 only with a byte order mark, which plain ASCII can do without."""
    text = "".join(map(csv_line, rows))
    write_atomically(path, text if text.isascii() else "\ufeff" + text)


def make_folder(folder: Path) -> None:
    """Make the folder for the results, if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Problem(f"cannot keep the results here: {error.strerror}", str(folder))) from None


def append_text(path: Path, text: str) -> None:
    """Add to the end of a file."""
    try:
        with path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write(text)
    except OSError as error:
        raise InputError(Problem(f"cannot write this file: {error.strerror}", str(path))) from None


def _written(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else f"{cell:.15g}"
    text = plain(cell)
    return "'" + text if _NOT_READ_AS_TEXT.fullmatch(text) else text
