"""Likely typos in the names of VNF types. Without `vnfs`, any text is a type, so a typo silently changes a chain."""

import re
from collections.abc import Mapping

from chainsteer.files.document import Document, Place
from chainsteer.names import canonical
from topologies.sources.generate import VNF_TYPES

_SEPARATOR = re.compile(r"\s-\s|[\s+/,;]")


def words_of(name: str) -> list[str]:
    """Split a name at each space or separator, in case it is several VNF types written as one."""
    return [word for word in _SEPARATOR.split(name) if word]


def warn_of_likely_typos(document: Document, types: Mapping[str, Place]) -> None:
    """Warn of names that differ only in spelling or look like several. `types` has each name's first place."""
    spelling: dict[str, str] = {}
    known = {name.casefold() for name in (*types, *VNF_TYPES)}
    for name, place in types.items():
        first_seen = spelling.setdefault(canonical(name).casefold(), name)
        if first_seen != name:
            cause = f"{first_seen!r} and {name!r} are two VNF types. Spell them the same to share instances"
            document.warn(cause, place)
        elif ">" in name or " - " in name or sum(word.casefold() in known for word in words_of(name)) > 1:
            way_out = "Separate the stages of a chain with commas, or list this name under `vnfs`"
            document.warn(f"{name!r} is one VNF type. {way_out}", place)
