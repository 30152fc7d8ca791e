"""The topologies of Bari et al.'s code: the numbers of nodes and of links, then a row for each node and each link."""

import re

from chainsteer.files.text import Text
from topologies.readers.builder import NetworkBuilder

_START = re.compile(
    r"\s*\d{1,9}[ \t]+\d{1,9}[ \t]*\n\s*(?:\d+[ \t]+\d+[ \t]*\n\s*)+\d+[ \t]+\d+[ \t]+\d\S*[ \t]+\d\S*\s"
)


def matches(text: Text) -> bool:
    """Whether rows of two whole numbers are followed by one of four numbers. The format has no other sign."""
    return bool(_START.match(text.content + "\n"))


def read(text: Text) -> NetworkBuilder:
    """Read `id cores` for each node, and `source target bandwidth delay` for each link."""
    builder = NetworkBuilder(text.file, text.notes)
    builder.strict = True
    rows = [(line, words) for line, row in enumerate(text.content.split("\n"), start=1) if (words := row.split())]
    (start, counts), *rest = rows
    nodes, links = ([row for row in rest if len(row[1]) == width] for width in (2, 4))
    if nodes + links != rest or [len(nodes), len(links)] != list(map(int, counts)):
        raise text.error(
            f"this looks like a topology of Bari et al. with {counts[0]} nodes and {counts[1]} links, but {len(nodes)} "
            f"of the {len(rest)} rows below are 'id cores', and {len(links)} are 'source target bandwidth delay'",
            start,
        )
    for line, (node, cores) in nodes:
        builder.add_node(node, {"cpus": cores}, line)
    for line, (source, target, bandwidth, delay) in links:
        builder.add_link(source, target, {"bw_kbps": bandwidth, "delay_ms": delay}, line)
    builder.assumptions.append("read as a topology of Bari et al., with bandwidths in kbit/s and delays in ms")
    return builder
