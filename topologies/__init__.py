"""Networks: the graph type, its file readers and generators, and the example scenarios.

`readers` (files) and `sources` (the catalog and the generators) give a `RawNetwork`, which holds only what the source
knows. `loading` fills in the rest from the scenario and makes a `Network`.
"""

import os

from chainsteer.errors import InputError
from topologies.examples import example_path
from topologies.network import Link, Network, Node

__all__ = ["InputError", "Link", "Network", "Node", "example_path", "load_network"]


def load_network(source: str | os.PathLike[str]) -> Network:
    """Read a network file or a scenario's network, a catalog name (`sndlib/polska`) or a generator (`ring:8`)."""
    from topologies.loading.source import resolve_source

    return resolve_source(source)[0].network
