"""Telling a list of links from a file that also lists other things, whose rows would be misread as links."""

import re
from collections import Counter
from collections.abc import Sequence

from chainsteer.files.table import Row
from chainsteer.files.text import Text
from chainsteer.wording import counted

_HEADING = re.compile(
    r"""^[#%*/\["' \t]*(?:(nodes|vertices|routers|switches)(?!.*edges)|links|edges|arcs)"""
    r"""["']?[ \t]*(?:[\]:(].*|\d+|[,;\t]*) *$""",
    re.IGNORECASE | re.MULTILINE,
)
"""A title, plain or as a comment. A header that counts both, such as `# Nodes: 5 Edges: 7`, is none."""
_DATA = re.compile(r"^[ \t,;]*[^#%\s,;]", re.MULTILINE)
_NODE_TITLES = ("name", "node", "id", "label")
"""What the first column of a table of nodes is usually called."""
_WAY_OUT = "Keep only the links, under a header such as source,target,cost"


def refuse_sections(text: Text) -> None:
    """Raise `InputError` if a heading starts a list of nodes beside the links."""
    content = text.content
    headings = list(_HEADING.finditer(content))
    starts = [0, *(heading.end() for heading in headings)]
    ends = [*(heading.start() for heading in headings), len(content)]
    filled = [bool(_DATA.search(content, start, end)) for start, end in zip(starts, ends, strict=True)]
    for heading, has_rows in zip(headings, filled[1:], strict=True):
        if heading[1] and has_rows and sum(filled) > 1:
            cause = f"this file has sections, and is not a list of links: {heading[1]!r} starts one. {_WAY_OUT}"
            raise text.error(cause, text.line_at(heading.start()))


def refuse_table_of_nodes(text: Text, links: Sequence[tuple[int, list[str]]]) -> None:
    """Raise `InputError` if a row below the first link is a header such as `name,cpus`. Each link has its line."""
    uses = Counter(end for _, ends in links for end in ends)
    for line, ends in links[1:]:
        if ends[0].casefold() in _NODE_TITLES and all(uses[end] == 1 for end in ends):
            cause = f"this file has sections, and is not a list of links: {ends[0]!r} starts a table of nodes"
            raise text.error(f"{cause}. {_WAY_OUT}", line)


def refuse_mixed_shapes(text: Text, rows: list[Row], separator: str | None) -> None:
    """Raise `InputError` unless all rows have the same number of cells. Between separators, empty ones count."""
    lines = text.content.split("\n")
    for row in rows:
        first = rows[0]
        padded = separator and lines[row.line - 1].count(separator) == lines[first.line - 1].count(separator)
        if _width(row) != _width(first) and not padded:
            cause = f"line {first.line} has {counted(_width(first), 'value')} and this one has {_width(row)}"
            raise text.error(f"{cause}, so this is not a list of links. {_WAY_OUT}", row.line)


def _width(row: Row) -> int:
    """networkx may add a link's attributes as a Python dict, which does not count."""
    return len(row.cells) - row.cells[-1].startswith("{")
