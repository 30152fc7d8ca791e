"""Rocketfuel's `weights.intra` and `latencies.intra`: two routers and a number a line, for each direction."""

from pathlib import PurePath

from chainsteer.files.scalars import parse_number, shown
from chainsteer.files.text import Text
from topologies.readers.builder import NetworkBuilder


def read(text: Text) -> NetworkBuilder:
    """Read either file. Only its name tells a latency in milliseconds from a weight."""
    builder = NetworkBuilder(text.file, text.notes)
    builder.directed = builder.strict = True
    title = "latency_ms" if "latenc" in PurePath(text.file).name.lower() else "weight"
    routers = set()
    for line, row in enumerate(text.content.split("\n"), start=1):
        words = row.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) != 3 or parse_number(words[2]) is None:
            builder.report(f"expected two routers and a number, as Rocketfuel writes them, found {shown(row)}", line)
            continue
        for router in words[:2]:
            if router not in routers:
                routers.add(router)
                builder.add_node(router, {}, line)
        builder.add_link(words[0], words[1], {title: words[2]}, line)
    return builder
