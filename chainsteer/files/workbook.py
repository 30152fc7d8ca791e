"""Excel workbooks. A sheet is turned into CSV with a line for each row, so the CSV readers serve both."""

import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

from chainsteer.errors import InputError, Problem, suggestion
from chainsteer.files.table import LINE_BREAK_IN_CELL
from chainsteer.files.text import Text, decode, read_bytes
from chainsteer.limits import FILE_BYTES
from chainsteer.wording import counted, listed

_MOST_CELLS = 10_000_000
"""Empty ones included: one stray cell far from the table makes the sheet that large."""
_UNIT_IN_FORMAT = re.compile(r"[0#l] *([kKMGT]?(?:bit/s|bps|[bB]/s)|ms)$")
"""A number format such as `0.0 "Gbit/s"` shows a unit that the cell's value lacks."""


def read_text_or_sheet(path: str | os.PathLike[str], sheet: str | None, has_table: Callable[[Text], bool]) -> Text:
    """Read a text file, or one sheet of a workbook: the one named, or else the only one for which `has_table` holds."""
    file, data = os.fspath(path), read_bytes(path)
    if not _is_workbook(data, file):
        if sheet is not None:
            raise InputError(Problem("this is not an .xlsx workbook, so it has no sheets. Remove `sheet`", file))
        return decode(data, file)
    values, formulas = _load(data, file, data_only=True), _load(data, file, data_only=False)
    titles = [page.title for page in values.worksheets]
    if sheet is not None and sheet not in titles:
        hint = suggestion(sheet, titles) or f" There are {listed(titles)}"
        raise InputError(Problem(f"no sheet named {sheet!r}.{hint}", file))
    texts = {title: _as_csv(values[title], f"{file}[{title}]") for title in titles if sheet in (None, title)}
    filled = [title for title, text in texts.items() if text.content.strip(",\n")]
    chosen = filled if len(filled) == 1 else [title for title in filled if has_table(texts[title])]
    if len(chosen) != 1:
        cause = f"choose one of the sheets {listed(chosen or filled)} with `sheet: NAME`, beside `file`"
        raise InputError(Problem(cause if filled else "the sheet is empty", file))
    title, text = chosen[0], texts[chosen[0]]
    _require_results(values[title], formulas[title], text)
    notes = [f"{file}: read only the sheet {title!r}"] if len(filled) > 1 else []
    if hidden := sum(bool(row.hidden) for row in values[title].row_dimensions.values()):
        notes.append(f"{text.file}: also read {counted(hidden, 'hidden row')}")
    return Text(text.file, text.content, tuple(notes))


def _is_workbook(data: bytes, file: str) -> bool:
    if not data.startswith(b"PK"):
        return False
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        return False
    if sum(part.file_size for part in parts) > FILE_BYTES:
        raise InputError(Problem(f"the file is too large when unpacked: the limit is {FILE_BYTES // 10**6} MB", file))
    return any(part.filename == "xl/workbook.xml" for part in parts)


def _load(data: bytes, file: str, *, data_only: bool) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, which hold no values
            return openpyxl.load_workbook(io.BytesIO(data), data_only=data_only, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        cause = f"this workbook is damaged ({type(error).__name__}). Save it again, or save the sheet as CSV"
        raise InputError(Problem(cause, file)) from None


def _as_csv(page: Any, name: str) -> Text:
    if page.max_row * page.max_column > _MOST_CELLS:
        cause = f"the sheet covers {page.dimensions}: the limit is {_MOST_CELLS:,} cells. Delete unused cells"
        raise InputError(Problem(cause, name))
    rows = [[_cell_text(cell) for cell in row] for row in page.iter_rows(min_row=1, min_col=1)]
    for merged in page.merged_cells.ranges:  # a cell that is merged downwards holds for each of its rows
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows(row if any(row) else () for row in rows)
    return Text(name, content.getvalue())


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # Excel shows 15 digits. A fourth decimal keeps 1.234 from being read as thousands.
        number = re.sub(r"\.\d{3}$", r"\g<0>0", f"{value:.15g}")
        unit = _UNIT_IN_FORMAT.search(re.sub(r'["\\]', "", cell.number_format))
        return f"{number} {unit[1]}" if unit else number
    if isinstance(value, datetime.time):
        return value.isoformat("seconds" if value.second else "minutes")
    return re.sub(r"\r\n?|\n", LINE_BREAK_IN_CELL, str(value))


def _require_results(values: Any, formulas: Any, text: Text) -> None:
    """Refuse a formula that failed or was never calculated. Read as a blank cell, it would take a default."""
    for row in formulas.iter_rows():
        for cell in (cell for cell in row if cell.data_type in ("f", "e")):
            result = values[cell.coordinate]
            if result.data_type == "e":
                raise text.error(f"cell {cell.coordinate} holds the error {result.value}. Repair it", cell.row)
            if result.value is None and result.data_type == "n":
                cause = "has a formula without a result. Open the workbook in a spreadsheet program, and save it"
                raise text.error(f"cell {cell.coordinate} {cause}", cell.row)
