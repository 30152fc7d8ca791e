"""REPETITA's graphs and demands. They refer to a node by its position, and count in kbit/s and microseconds."""

from collections.abc import Iterator, Sequence

from chainsteer.files.scalars import parse_number, shown
from chainsteer.files.text import Text
from topologies.readers.builder import NetworkBuilder

_NEEDED = {"NODES": ("label",), "EDGES": ("src", "dest"), "DEMANDS": ("src", "dest", "bw")}
_WITH_UNIT = {"bw": "bw_kbps", "delay": "delay_us"}


def read(text: Text, nodes: Sequence[str] = ()) -> NetworkBuilder:
    """Read a graph, or a file of demands between these `nodes`."""
    builder = NetworkBuilder(text.file, text.notes)
    builder.directed = builder.strict = True
    records = list(_records(text))
    labels = [(line, row) for section, line, row in records if section == "NODES"]
    if not labels and not nodes:
        raise text.error("these are REPETITA demands, with no network. Give this file as `requests.matrix.file`")
    for position, (line, row) in enumerate(labels or [(1, {"label": name}) for name in nodes]):
        builder.add_node(str(position), row, line)
    for section, line, row in records:
        if section == "EDGES":
            values = {_WITH_UNIT.get(key, key): row[key] for key in row if key not in ("label", "src", "dest")}
            builder.add_link(row["src"], row["dest"], values, line)
        elif section == "DEMANDS":
            kbps = parse_number(row["bw"])
            builder.add_demand(row["src"], row["dest"], row["bw"] if kbps is None else kbps / 1000, line)
    return builder


def _records(text: Text) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Each row with its section and line. A section is its name and its number of rows, a header, and the rows."""
    lines = ((line, words) for line, row in enumerate(text.content.split("\n"), start=1) if (words := row.split()))
    for start, words in lines:
        if len(words) != 2 or words[0] not in _NEEDED or not words[1].isdecimal() or len(words[1]) > 9:
            cause = f"expected a section such as 'EDGES 12', found {shown(' '.join(words))}"
            raise text.error(f"{cause}. Check the number of rows of the section above", start)
        section, count = words[0], int(words[1])
        line, header = next(lines, (start, []))
        if not set(_NEEDED[section]) <= set(header):
            raise text.error(f"expected a header with {', '.join(_NEEDED[section])} below {section}", line)
        for found in range(count):
            line, words = next(lines, (start, []))
            if not words or (len(words) == 2 and words[0] in _NEEDED):
                raise text.error(f"{section} announces {count} rows, but has {found}", start)
            if len(words) != len(header):
                raise text.error(f"expected '{' '.join(header)}', found {shown(' '.join(words))}", line)
            yield section, line, dict(zip(header, words, strict=True))
