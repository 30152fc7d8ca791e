"""CSV as spreadsheets export it: any of the usual separators, titles, empty rows, and numbers in a local form."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from chainsteer.errors import InputError
from chainsteer.files.text import Text

SEPARATORS = ",;\t|"
SKIP_A_ROW = "To skip a row, start it with '# '"
LINE_BREAK_IN_CELL = "\u2028"
"""Stands for a line break in a workbook's cell, so that each row stays on the line of its number."""

_HEADER_WITHIN = 50
_HEADER_CHARACTERS = 200_000
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w\n"])"?[,;\t]*\n', re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_AS_ASCII = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FRACTION = re.compile(r"[+-]?\d*+([.,])\d++(?:[eE][+-]?\d+)?")
_BEFORE_UNIT = re.compile(r"(\d[\d.,]*+)(\s?[A-Za-z][A-Za-z/]*)")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' \u2019\u00a0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


@dataclass(frozen=True, slots=True)
class Row:
    """The trimmed cells of a row that is not empty, up to its last one that holds something."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_total(self) -> bool:
        """Whether it starts like a row of totals."""
        return bool(_TOTAL.match(next(filter(None, self.cells), "")))


@dataclass(frozen=True)
class Table:
    """A `header`, the `titles` above it, and the `rows` below it, which can be read once."""

    titles: list[Row]
    header: Row
    rows: Iterator[Row]
    separator: str

    def misplaced(self, is_data: Callable[[Row], bool]) -> Iterator[tuple[int, str]]:
        """The line and the fault of the first title that is really data, as after sorting a sheet with its header."""
        for row in islice(filter(is_data, self.titles), 1):
            cause = f"this row is above the header on line {self.header.line}. Keep one header, at the top"
            yield row.line, f"{cause}. {SKIP_A_ROW}"


def column_key(title: str) -> str:
    """A column's title as a key: `Max delay (ms)` is `max_delay_ms`."""
    # Only its case tells `MB/s` from `Mb/s`, so it is spelt out before the case is lost.
    title = re.sub(r"(?<![A-Za-z])([kKMGT]?)B(?:/s|ps)\b", r"\1byte/s", unicodedata.normalize("NFKC", title))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title)
    return "_".join(re.findall(r"[^\W_]+", spaced.casefold()))


def says_none(cell: str) -> bool:
    """Whether a cell says explicitly that it has no value."""
    return cell.casefold() in ("-", "\u2013", "\u2014", "n/a", "none")


def find_table(text: Text, score: Callable[[list[str]], int]) -> Table | None:
    """Find the separator and the header: the first of the top rows whose column keys have the best `score` above 0."""
    declared = _SEPARATOR_LINE.match(text.content)
    top = Text(text.file, text.content[:_HEADER_CHARACTERS])
    best: tuple[int, Row, str] | None = None
    for separator in declared[1] if declared else SEPARATORS:
        try:
            for row in islice(split_rows(top, separator), _HEADER_WITHIN):
                points = score([column_key(cell) for cell in row.cells[:1000]])
                if points > (best[0] if best else 0):
                    best = points, row, separator
        except InputError:
            continue  # quotes that are out of place for this separator; with the right one they are reported later
    if best is None:
        return None
    _, header, separator = best
    rows = (row for row in split_rows(text, separator) if row.line > header.line and row.cells != header.cells)
    titles = list(takewhile(lambda row: row.line < header.line, split_rows(top, separator)))
    return Table(titles, header, rows, separator)


def split_rows(text: Text, separator: str) -> Iterator[Row]:
    """The rows that hold something other than a `#` comment or the name of the separator."""
    content = text.content
    if '" ' in content:
        content = re.sub(f'" +(?={re.escape(separator)}|$)', '"', content, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=True)
    line, has_breaks = 1, LINE_BREAK_IN_CELL in content
    try:
        for given in reader:
            cells = [cell.strip().strip(_INVISIBLE) for cell in given] if any(given) else []
            if has_breaks:
                cells = [cell.replace(LINE_BREAK_IN_CELL, "\n") for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            aside = cells and (_is_comment(cells) or (line == 1 and _SEPARATOR_LINE.match(content)))
            if cells and not aside:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error):
            cause = f"a cell is longer than {csv.field_size_limit():,} characters. Look for a missing quote"
        else:
            cause = 'a quote is not closed where the cell ends. Inside a quoted cell, write it twice ("")'
        raise text.error(cause, line) from None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1)


def _split_unit(cell: str) -> tuple[str, str]:
    found = _BEFORE_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


class Numerals:
    """Rewrites a table's numbers with a decimal point and no grouping. Its plain cases decide its doubtful ones."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        fractions = (_FRACTION.fullmatch(_split_unit(cell)[0]) for cell in cells if not cell.isdigit())
        self._marks = {found[1] for found in fractions if found and not _EITHER_WAY.fullmatch(found[0])}
        self._point_is_usual = separator != ";"

    def plain(self, cell: str) -> str:
        """The cell as YAML would spell it, with any unit left on. Raises ValueError if it can be two numbers."""
        if cell.isdigit():
            return cell
        number, unit = _split_unit(cell.translate(_AS_ASCII))
        return self._plain_number(number) + unit

    def _plain_number(self, cell: str) -> str:
        if doubtful := _EITHER_WAY.fullmatch(cell):
            mark = doubtful[1]
            whole = cell.replace(mark, "")
            if len(self._marks) == 1 and mark not in self._marks:
                return whole
            if len(self._marks) != 1 and (self._marks or mark == "," or not self._point_is_usual):
                fraction = cell[:-1] if cell.endswith("0") else f"{cell}0"
                raise ValueError(f"{cell!r} may be thousands or a fraction. Write {whole} or {fraction}")
        if _FRACTION.fullmatch(cell):
            return cell.replace(",", ".")
        if grouped := _GROUPED.fullmatch(cell):
            return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
        return cell
