"""Likely slips in the names of VNF types. Without `vnfs` any text is a type, so one would silently change a chain."""

import re
from collections.abc import Mapping

from chainsteer.files.document import Document, Place
from chainsteer.names import canonical
from topologies.sources.generate import VNF_TYPES

_GAP = re.compile(r"\s-\s|[\s+/,;]")


def words_of(name: str) -> list[str]:
    """The types that a name stands for if it is several run together."""
    return [word for word in _GAP.split(name) if word]


def warn_of_slips(document: Document, types: Mapping[str, Place]) -> None:
    """Look over the undeclared `types`, each given with the place where it first appears."""
    spelling: dict[str, str] = {}
    known = {name.casefold() for name in (*types, *VNF_TYPES)}
    for name, place in types.items():
        twin = spelling.setdefault(canonical(name).casefold(), name)
        if twin != name:
            document.warn(f"{twin!r} and {name!r} are two VNF types. Spell them alike to share instances", place)
        elif ">" in name or " - " in name or sum(word.casefold() in known for word in words_of(name)) > 1:
            way_out = "Separate the stages of a chain with commas, or list the one under `vnfs`"
            document.warn(f"{name!r} is one VNF type. {way_out}", place)
