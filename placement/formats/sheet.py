"""Requests from a spreadsheet: each row becomes what a scenario's list would hold."""

import re
from itertools import islice
from typing import Any

from chainsteer.errors import InputError, Problem
from chainsteer.files.document import Document, parse_document
from chainsteer.files.explain import key_suggestion
from chainsteer.files.rates import parse_rate
from chainsteer.files.scalars import parse_number, shown
from chainsteer.files.table import SEPARATORS, SKIP_A_ROW, Numerals, Row, Table, column_key, find_table, says_none
from chainsteer.files.text import Text
from chainsteer.limits import REQUESTS, STAGES
from chainsteer.names import Names
from placement.formats.entries import RequestEntry
from placement.formats.match import MatchEntry
from placement.formats.sheet_warnings import check_for_likely_mistakes

_REQUIRED = ("name", "ingress", "egress", "chain")
_NUMERIC = ("size", "max_delay_ms", "priority", "reject_cost", "min_availability", "arrival", "lifetime")
_FLAGS = ("symmetric", "split", "standby", "fragments")
_PORTS = ("src_port", "dst_port")
_MATCH_KEYS = tuple(MatchEntry.model_fields)
_COLUMNS = (*RequestEntry.model_fields, *_MATCH_KEYS)
_REMARKS = ("comment", "note", "remark", "description")
_PADDING = re.compile(r"^(?:match|request|service|vnf)_|_(?:node|units)$")
_LOCAL_FLAGS = {
    **dict.fromkeys(("y", "wahr", "vrai", "vero", "verdadero", "verdadeiro", "waar"), "true"),
    **dict.fromkeys(("n", "falsch", "faux", "falso", "onwaar"), "false"),
}
"""A spreadsheet exports TRUE and FALSE in its own language."""
_CURRENCIES = "$€£¥ \u00a0"
"""A spreadsheet exports a price with its sign before or after it. Costs have no currency here."""
_BETWEEN_PORTS = re.compile(r"\s*[,;|\n]\s*")
_UNIT_IN_TITLE = re.compile(
    r"(size|min[ _.-]*availability)[\s_]*(?:in )?[(\[]?\s*([^()\[\]]+?)\s*[)\]]?", re.IGNORECASE
)
_BETWEEN_STAGES = re.compile(r"<?[-=\u2013\u2014]{0,3}>>?|[\u2192\u2194\u21d2\u27f6\u2794,;|\n]")
_BETWEEN_GROUPS = re.compile(r"[;|\n]")
_BETWEEN_MEMBERS = re.compile(r"[,+>]")


def has_requests(text: Text) -> bool:
    """Whether a sheet has a header of requests."""
    return find_table(text, _header_score) is not None


def read_sheet(text: Text, nodes: Names | None, vnfs: Names | None) -> Document:
    """Turn a CSV file into a document that holds `requests`. `vnfs` are the declared types, if any."""
    table = find_table(text, _header_score)
    if table is None:
        cause = "the file is empty" if not text.content.strip() else "found no header"
        raise text.error(f"{cause}. The first row should be {','.join(_REQUIRED)},size", 1)
    rows = list(islice(table.rows, REQUESTS.most + 1))
    if len(rows) > REQUESTS.most:
        raise text.error(REQUESTS.refusal, rows[-1].line)

    requests: list[dict[str, Any]] = []
    document = Document({"requests": requests}, text.file, lambda place: rows[int(place[1])].line, text.notes)
    columns = _columns(document, table)
    for line, cause in table.misplaced(
        lambda row: nodes is not None and sum(map(bool, map(nodes.find, row.cells))) > 1
    ):
        document.add(Problem(cause, document.file, line))
    rows = [row for row in rows if _is_request(document, row, columns)]
    if not rows:
        document.finish()
        raise text.error("there are no requests below this header", table.header.line)
    _refuse_long_chains(document, rows, columns, vnfs)
    numeric = [index for index, key in columns.items() if key in _NUMERIC]
    units = {key: unit for index, key in columns.items() if (unit := _split_title(table.header.cells[index])[1])}
    numerals = Numerals((row.cell(i).strip(f"%{_CURRENCIES}") for row in rows for i in numeric), table.separator)
    for index, row in enumerate(rows):
        requests.append({"chain": []})
        _fill(document, index, row, columns, numerals, vnfs)
        for key, unit in units.items():
            if parse_number(requests[index].get(key)) is not None:
                requests[index][key] += f" {unit}"
        if stray := [cell for column, cell in enumerate(row.cells) if cell and column >= len(table.header.cells)]:
            cause = f"{shown(stray[0])} is under no column. Put quotes around a cell that holds {table.separator!r}"
            document.report(("requests", index), cause)
    check_for_likely_mistakes(document, rows, columns, table.separator, vnfs)
    return document


def _key(title_key: str) -> str:
    """`Ingress node`, `Service chain` and `match.src` are keys too."""
    return _PADDING.sub("", title_key)


def _split_title(title: str) -> tuple[str, str]:
    """A column's title and the unit of its numbers, as in `Size (Mbit/s)` or `Min availability (%)`."""
    found = _UNIT_IN_TITLE.fullmatch(title)
    if found and (parse_rate(f"1 {found[2]}") if found[1].lower() == "size" else found[2] == "%"):
        return found[1], found[2]
    return title, ""


def _header_score(keys: list[str]) -> int:
    known = {_key(key) for key in keys}.intersection(_COLUMNS)
    return len(known) if len(known) > 1 else 0


def _columns(document: Document, table: Table) -> dict[int, str]:
    """The key of each column that is read. One without a title, or whose title starts with #, holds remarks."""
    columns: dict[int, str] = {}
    causes, meant = [], ""
    for index, title in enumerate(table.header.cells):
        key = _key(column_key(_split_title(title)[0]))
        if key in columns.values():
            causes.append(f"the column {shown(title)} is repeated. Keep one")
        elif key in _COLUMNS and (index == 0 or not title.startswith("#")):
            columns[index] = key
        elif title and not title.startswith("#") and key.removesuffix("s") not in _REMARKS:
            hint = key_suggestion(key, _COLUMNS)
            meant += hint
            causes.append(f"unknown column {shown(title)}.{hint or ' To keep it as a remark, put # before its title'}")
    missing = [key for key in _REQUIRED if key not in columns.values()]
    causes += [f"the column {key!r} is missing" for key in missing if repr(key) not in meant]
    document.add(*(Problem(cause, document.file, table.header.line) for cause in causes))
    if missing:
        document.finish()
    return columns


def _is_request(document: Document, row: Row, columns: dict[int, str]) -> bool:
    """A heading or a total is skipped with a note. Any other row without a name and both ends is an error."""
    blank = [key for column, key in columns.items() if key in _REQUIRED and not row.cell(column)]
    if blank in ([], ["chain"]):
        return True
    filled = [cell for cell in row.cells if cell]
    heading = len(filled) == 1 and " " in filled[0] and all(filled[0].count(mark) < 3 for mark in SEPARATORS)
    if len(blank) >= 3 and (heading or row.is_total):
        document.notes.append(str(Problem(f"skipped {shown(filled[0])}: not a request", document.file, row.line)))
    else:
        keys = " or ".join(key for key in blank if key != "chain")
        document.add(Problem(f"the row {shown(filled[0])} has no {keys}. {SKIP_A_ROW}", document.file, row.line))
    return False


def _refuse_long_chains(document: Document, rows: list[Row], columns: dict[int, str], vnfs: Names | None) -> None:
    """Stop at a chain beyond the limit now, since getting to it row by row can take seconds."""
    column = next(index for index, key in columns.items() if key == "chain")
    for row in rows:
        cell = row.cell(column)
        if len(cell) > 2 * STAGES.most and not cell.startswith("[") and len(_chain(cell, vnfs)) > STAGES.most:
            document.add(Problem(STAGES.refusal, document.file, row.line))
            document.finish()


def _fill(
    document: Document, index: int, row: Row, columns: dict[int, str], numerals: Numerals, vnfs: Names | None
) -> None:
    request = document.data["requests"][index]
    match: dict[str, Any] = {}
    for column, cell in enumerate(row.cells):
        key = columns.get(column)
        if key is None or not cell or (says_none(cell) and key not in (*_REQUIRED, "size")):
            continue
        try:
            if key in _NUMERIC:
                request[key] = _number(key, cell, numerals)
            elif key == "chain":
                request[key] = _chain(cell, vnfs)
            elif key in _FLAGS:
                request[key] = _LOCAL_FLAGS.get(cell.casefold(), cell)
            elif key in ("apart", "together"):
                request[key] = _groups(cell)
            elif key in _MATCH_KEYS or key == "match":
                given = _mapping(cell) if key == "match" else {key: _ports(cell) if key in _PORTS else cell}
                if repeated := given.keys() & match.keys():
                    raise ValueError(f"{min(repeated)} is both in `match` and in a column of its own. Keep one")
                match |= given
            else:
                request[key] = cell
        except ValueError as error:
            document.report(("requests", index, key), str(error))
    if match:
        request["match"] = match


def _number(key: str, cell: str, numerals: Numerals) -> str:
    if key == "min_availability":  # it has no thousands, so a comma can only be the decimal mark
        return cell.replace(",", ".")
    if key == "reject_cost":
        return numerals.plain(cell.strip(_CURRENCIES))
    return numerals.plain(cell.removesuffix("ms").rstrip() if key == "max_delay_ms" else cell)


def _ports(cell: str) -> Any:
    if cell.startswith("["):
        return _yaml(cell)
    if re.fullmatch(r"[0-9]{1,2},[0-9]{3}", cell) and int(one := cell.replace(",", "")) <= 65535:
        raise ValueError(f"{shown(cell)} may be one port or two. Write {one} or {cell.replace(',', ', ')}")
    ports = _BETWEEN_PORTS.split(cell)
    return ports if len(ports) > 1 else cell


def _chain(cell: str, vnfs: Names | None) -> Any:
    if vnfs and vnfs.find(cell):
        return [cell]
    if cell.startswith("["):
        return _yaml(cell)
    return [] if says_none(cell) else [stage.strip() for stage in _BETWEEN_STAGES.split(cell)]


def _groups(cell: str) -> Any:
    if cell.startswith("["):
        return _yaml(cell)
    groups = [[name.strip() for name in _BETWEEN_MEMBERS.split(group)] for group in _BETWEEN_GROUPS.split(cell)]
    if len(groups) > 1 and all(len(group) == 1 for group in groups):
        raise ValueError(f"{shown(cell)} may be one group or several. Write a + b for one, or [[a], [b]]")
    return groups


def _mapping(cell: str) -> dict[str, Any]:
    found: dict[str, Any] = _yaml(cell if cell.startswith("{") else f"{{{cell}}}")
    if not isinstance(found, dict):
        raise ValueError(f"expected keys and values, such as {{protocol: tcp}}, found {shown(cell)}")
    return found


def _yaml(cell: str) -> Any:
    try:
        document = parse_document(Text("", cell))
        document.finish()
    except InputError as error:
        raise ValueError(error.problems[0].message) from None
    return document.data
