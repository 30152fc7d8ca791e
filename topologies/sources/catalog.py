"""The networks that come with topohub: the Topology Zoo, SNDlib, CAIDA, backbones and Gabriel graphs.

Its files are read like any other node-link file. `topohub.get` is not used, since it can name no graph with a repeated
or missing label, and reads in the locale's encoding.
"""

import json
import re
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from chainsteer.errors import InputError, MachineError, suggestion
from chainsteer.files.text import decode
from topologies.raw import RawNetwork, ReadOptions


@dataclass(frozen=True, slots=True)
class Listing:
    """A network of the catalog, and how much there is of it."""

    name: str
    nodes: int
    links: int
    demands: int


@cache
def catalog_files() -> dict[str, Path]:
    """The file of each network by its name, with numbers in their natural order."""
    package = find_spec("topohub")
    if package is None or package.origin is None:
        raise MachineError("the catalog needs the Python package topohub. Install it with `pip install topohub`")
    folder = Path(package.origin).parent / "data"
    files = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.json")}
    return dict(sorted(files.items(), key=lambda item: re.sub(r"\d+", lambda digits: digits[0].zfill(9), item[0])))


def listing(name: str, file: Path) -> Listing:
    """Count what is in one of `catalog_files`."""
    content = file.read_text(encoding="utf-8")
    start = content.index("{", content.index('"graph"'))
    graph, _ = json.JSONDecoder().raw_decode(content, start)  # the nodes and links after it are 30 MB in all
    return Listing(name, graph["stats"]["nodes"], graph["stats"]["links"], sum(map(len, graph["demands"].values())))


def read_catalog(name: str, options: ReadOptions | None = None) -> RawNetwork:
    """Read a network by its name, in any case."""
    from topologies.readers import parse_network  # `list` is quicker without the readers

    files = catalog_files()
    known = next((known for known in files if known.casefold() == name.casefold()), None)
    if known is None:
        hint = f" Did you mean {others}?" if (others := ending_in(name)) else suggestion(name, files)
        raise InputError(f"the catalog has no network named {name!r}.{hint} See `python -m topologies list`")
    options = replace(options or ReadOptions(), from_catalog=True)
    if known.startswith("gabriel/"):  # points on a plane, which in a small graph could pass for degrees
        options = replace(options, coordinates=options.coordinates or "pixels")
    raw = parse_network(decode(files[known].read_bytes(), known), options)
    if known.startswith("topozoo/"):
        raw.notes.append(f"{known}: this copy leaves out any node without coordinates. The Zoo's own file has all")
    return raw


def ending_in(name: str) -> str:
    """The networks whose name ends in `name`, quoted for a message. Empty if there are none."""
    found = [known for known in catalog_files() if known.casefold().endswith(f"/{name.casefold()}")]
    return " or ".join(map(repr, found[:3]))
