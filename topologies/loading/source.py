"""A network from one word: a file, an example, a generator or a name in the catalog."""

import os
import re
from pathlib import Path

from chainsteer.errors import InputError, Problem
from chainsteer.files.document import Document
from chainsteer.files.formats import format_of
from topologies.examples import example_names
from topologies.loading.entries import GENERATORS
from topologies.loading.resolve import ResolvedNetwork, resolve_network, resolve_raw
from topologies.raw import ReadOptions
from topologies.readers import document_builder, network_text, parse_network
from topologies.scenario_file import is_plan, is_scenario, open_scenario, parse_within_limits
from topologies.sources.catalog import ending_in, read_catalog

_CATALOG_NAME = re.compile(r"catalog: *(.*)|((?:sndlib|topozoo|gabriel|backbone|caida)/[^.]*)", re.IGNORECASE)


def resolve_source(source: str | os.PathLike[str]) -> tuple[ResolvedNetwork, list[str]]:
    """The network that `source` stands for, and the notes from reading it. A file comes before any other meaning."""
    word = os.fspath(source)
    generator, _, arguments = word.partition(":")
    generator = generator.replace("-", "_")
    is_example = word in example_names() and not Path(word).is_file()
    if not is_example and os.path.exists(word):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        text = network_text(word)
        document = parse_within_limits(text) if format_of(text) == "document" else None
        if document and (is_scenario(document) or is_plan(document) or document.at(("requests",))):
            return _of_scenario(document, Path(word).parent)
        raw = document_builder(document).finish(ReadOptions()) if document else parse_network(text)
    elif named := _CATALOG_NAME.fullmatch(word):
        raw = read_catalog(named[2] or named[1])
    elif generator in GENERATORS:
        return _of_scenario(Document({"topology": {generator: _arguments(generator, arguments)}}), Path())
    elif not is_example and (known := ending_in(word)):
        raise InputError(Problem(f"no such file. Did you mean {known}, from the catalog?", word))
    else:
        return _of_scenario(open_scenario(word), Path())
    return resolve_raw(raw), raw.notes


def _of_scenario(document: Document, folder: Path) -> tuple[ResolvedNetwork, list[str]]:
    plan = is_plan(document)
    resolved = resolve_network(document, ("scenario",) if plan else (), None if plan else folder)
    document.finish()
    assert resolved is not None
    return resolved, document.notes


def _arguments(generator: str, arguments: str) -> dict[str, str]:
    """Read `3x4`, `3,4` or `rows=3,columns=4`."""
    keys = list(GENERATORS[generator].model_fields)
    parts = [part.rpartition("=") for part in re.split(r",|(?<=\d)x", arguments.replace(" ", "")) if part]
    if not 0 < len(parts) <= len(keys):
        raise InputError(f"write this generator as {generator}:{','.join(keys).upper()}")
    return {key or position: value for position, (key, _, value) in zip(keys, parts, strict=False)}
