"""A link on each line: CSV, or names with spaces between them. A header is needed only to name further columns."""

import re
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice

from chainsteer.files.scalars import parse_number, shown
from chainsteer.files.table import (
    SEPARATORS,
    SKIP_A_ROW,
    Numerals,
    Row,
    Table,
    column_key,
    find_table,
    says_none,
    split_rows,
)
from chainsteer.files.text import Text
from chainsteer.limits import LINKS, NODES
from chainsteer.names import Names, canonical
from topologies.readers.builder import NetworkBuilder
from topologies.readers.formats.link_header import VALUE_KEYS, end_columns, named_alike
from topologies.readers.formats.sections import refuse_mixed_shapes, refuse_sections, refuse_table_of_nodes

_ARROWS = {"-", "--", "->", "<->", "\u2013", "\u2192", "\u2194"}
_FILLED_LINE = re.compile(r"\S.*")
_WORD = re.compile(r"""("[^"]*"|'[^']*'|\{.*|#.*|\S+)""")
_PAIR = re.compile(r"""["'](\w{1,40})["']: *(?:np\.\w+\()?["']?([^,"'})]*)""")
_ADD_HEADER = "Start the file with a header, such as source,target,cost"


def read(text: Text) -> NetworkBuilder:
    """Read an edge list. Its nodes are the names that its links mention."""
    builder = NetworkBuilder(text.file, text.notes)
    builder.strict, builder.attribute_word = True, "columns"
    refuse_sections(text)
    table = _csv_table(text) or _spaced_table(text)
    links = _titled_links(builder, table, text) if table else None
    if links is None:
        links = _untitled_links(builder, text)
    names, hops, pairs = Names(), [], []
    for line, ends, values in links:
        for end in ends:
            if end and names.find(end) is None:
                names.add(end)
                builder.add_node(end, {}, line)
        if len(ends) == 2:
            hops.append((names.find(ends[0]), names.find(ends[1])))
            builder.add_link(*hops[-1], values, line)
            pairs.append((line, ends))
    refuse_table_of_nodes(text, pairs)
    listed = set(hops)
    builder.directed = len(listed) > 2 and all((b, a) in listed for a, b in listed)
    return builder


_Link = tuple[int, list[str], dict[str, str]]


def has_header(text: Text) -> bool:
    """Whether some row near the top of a CSV text names the two ends of a link."""
    return _csv_table(text) is not None


def _csv_table(text: Text) -> Table | None:
    return find_table(text, lambda keys: end_columns(keys) is not None)


def _spaced_rows(text: Text) -> Iterator[Row]:
    line, done = 1, 0
    for found in _FILLED_LINE.finditer(text.content):
        line, done = line + text.content.count("\n", done, found.start()), found.start()
        words = [word for word in _WORD.findall(found[0]) if word[0] != "#"]
        if len(words) > 2 and words[1] in _ARROWS:
            del words[1]
        if words and not words[0].startswith("%"):
            yield Row(line, [word[1:-1] if word[0] == word[-1] in "\"'" else word for word in words])


def _spaced_table(text: Text) -> Table | None:
    rows = _spaced_rows(text)
    header = next(rows, None)
    if header is None or end_columns(list(map(column_key, header.cells[:100]))) != (0, 1):
        return None
    return Table([], header, rows, " ")


def _within_limits(text: Text, rows: Iterable[Row], ends: tuple[int, int]) -> list[Row]:
    kept, names = [], set[str]()
    for row in rows:
        kept.append(row)
        names.update(map(row.cell, ends))
        if len(kept) > LINKS.most or len(names) > 2 * NODES.most:  # some may yet prove to be two spellings of one
            raise text.error((LINKS if len(kept) > LINKS.most else NODES).refusal, row.line)
    return kept


def _titled_links(builder: NetworkBuilder, table: Table, text: Text) -> Iterator[_Link] | None:
    """None if what looked like a header is a link, as `node1,node2` is beside `node2,node3`."""
    keys = [column_key(title) for title in table.header.cells]
    ends = end_columns(keys)
    assert ends is not None
    rows = _within_limits(text, table.rows, ends)
    names = {row.cell(end) for row in chain(table.titles, rows) for end in ends}
    if VALUE_KEYS.isdisjoint(keys) and named_alike(set(map(table.header.cell, ends)), names):
        return None
    return _links_below(builder, table, rows, keys, ends)


def _links_below(
    builder: NetworkBuilder, table: Table, rows: list[Row], keys: list[str], ends: tuple[int, int]
) -> Iterator[_Link]:
    used = {index: key for index, key in enumerate(keys) if key in VALUE_KEYS}
    for index in sorted({*used, *ends}):
        if keys[index] in keys[index + 1 :]:
            builder.report(f"the column {shown(table.header.cell(index))} is repeated. Keep one", table.header.line)
    titles = {index: table.header.cell(index) or _untitled(index) for index in range(len(keys)) if index not in ends}
    nodes = {row.cell(end) for row in rows for end in ends} - {""} if table.titles else set()
    for line, cause in table.misplaced(lambda row: all(map(row.cell, ends)) and not nodes.isdisjoint(row.cells)):
        builder.report(cause, line)
    numerals = Numerals((row.cell(index) for row in rows for index in used), table.separator)
    for row in rows:
        if not all(map(row.cell, ends)):
            first = shown(next(filter(None, row.cells), ""))
            if row.is_total:
                builder.warn("total", f"skipped {first}: not a link", row.line)
            else:
                builder.report(f"the row {first} does not name two nodes. {SKIP_A_ROW}", row.line)
            continue
        if len(row.cells) > len(keys):
            cause = f"there are more cells than columns. Put quotes around one that holds {table.separator!r}"
            builder.report(cause, row.line)
            continue
        values = {}
        for index, title in titles.items():
            try:
                values[title] = "" if says_none(row.cell(index)) else numerals.plain(row.cell(index))
            except ValueError as error:
                if index in used:
                    builder.report(f"{keys[index]}: {error}", row.line)
                else:  # it matters only if the scenario maps this column, and then it must not be read as a number
                    values[title] = f"{row.cell(index)} (thousands or a fraction?)"
        yield row.line, [row.cell(end) for end in ends], values


def _untitled(column: int) -> str:
    """The name under which a scenario can map a column that has no title."""
    return f"column{column + 1}"


def _is_matrix(rows: list[Row]) -> bool:
    """Whether the rows are an adjacency matrix: with names along two sides, or symmetric about a diagonal of zeros."""
    if len(rows) < 3 or len(rows[0].cells) < len(rows) - 1:
        return False
    named = rows[0].cells[1 - len(rows) :] == [row.cell(0) for row in rows[1:]]
    if named and (not rows[0].cell(0) or len(rows[1].cells) == len(rows) > 3):
        return True
    square = range(len(rows))
    return all(rows[i].cell(i) == "0" and all(rows[i].cell(j) == rows[j].cell(i) for j in square) for i in square)


def _why_first_may_be_header(rows: list[Row]) -> str | None:
    """Why the first row may not be a link."""
    if not rows or len(first := rows[0].cells[:2]) < 2:
        return None
    later = [canonical(name) for row in islice(rows, 1, None) for name in row.cells[:2]]
    names, link = set(later), " - ".join(map(shown, first))
    if first == [str(len(names)), str(len(rows) - 1)]:
        return f"{link} is also the number of nodes and of links below it, so it may be a header"
    if len(names) < len(later) and names.isdisjoint(map(canonical, first)):
        return f"{link} touches no other link, so it may be a header or a title"
    return None


def _untitled_links(builder: NetworkBuilder, text: Text) -> Iterator[_Link]:
    sample = [line.partition("{")[0] for line in text.content[:100_000].split("\n") if line.strip()[:1] not in "#%"]
    lines_with = {mark: sum(mark in line for line in sample) for mark in reversed(SEPARATORS)}
    separator = max(lines_with, key=lines_with.__getitem__)
    spaced = 2 * lines_with[separator] <= len(sample) or (separator == "\t" and lines_with["\t"] < len(sample))
    rows = _within_limits(text, _spaced_rows(text) if spaced else split_rows(text, separator), (0, 1))
    if _is_matrix(rows):
        raise text.error("this is a matrix. Write a link on each row, under a header such as source,target,cost", 1)
    if spaced and all(len(row.cells) == 1 for row in rows):
        raise text.error("found no links. Write two nodes on each line, with a space or a comma between them", 1)

    if reason := _why_first_may_be_header(rows):
        if spaced:
            builder.warn("header", f"{reason}. If it is, put a # before it", rows[0].line)
        else:
            builder.report(f"{reason}. {_ADD_HEADER}", rows[0].line)
    if spaced:
        rows = yield from _unlinked_nodes(builder, rows)
    if not any(map(_has_more_names, rows)):  # those rows get a message of their own
        refuse_mixed_shapes(text, rows, None if spaced else separator)
    for row in rows:
        rest = row.cells[2:]
        if len(rest) == 1 and rest[0].startswith("{"):  # networkx writes the attributes as a Python dict
            yield row.line, row.cells[:2], {key: value for key, value in _PAIR.findall(rest[0]) if value != "None"}
        elif len(row.cells) == 1:
            builder.report(f"expected two nodes, found only {shown(row.cells[0])}. {_ADD_HEADER}", row.line)
        elif _has_more_names(row):
            way_out = "Put quotes around a name that holds a space" if spaced else _ADD_HEADER
            builder.report(f"expected two nodes, found {shown(' '.join(row.cells))}. {way_out}", row.line)
        else:
            yield row.line, row.cells[:2], {_untitled(index): cell for index, cell in enumerate(rest, start=2)}


def _unlinked_nodes(builder: NetworkBuilder, rows: list[Row]) -> Generator[_Link, None, list[Row]]:
    """Yield each name that stands alone and that no link mentions, and return the other rows.

    A number on the first row is left among those, since it is more likely a count.
    """
    linked = {name for row in rows if len(row.cells) > 1 for name in row.cells[:2]}
    others = []
    for row in rows:
        if len(row.cells) > 1 or row.cells[0] in linked or (row is rows[0] and row.cells[0].isdigit()):
            others.append(row)
        else:
            builder.warn("alone", f"read {shown(row.cells[0])}, alone on its line, as a node with no links", row.line)
            yield row.line, row.cells, {}
    return others


def _has_more_names(row: Row) -> bool:
    """Whether anything but numbers, or networkx's dict, follows the two nodes."""
    rest = row.cells[2:]
    is_dict = len(rest) == 1 and rest[0].startswith("{")
    return not is_dict and any(cell and parse_number(cell.replace(",", ".")) is None for cell in rest)
