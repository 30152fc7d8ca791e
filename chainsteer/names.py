"""Matching the names in one file to those in another."""

import re
import unicodedata
from collections.abc import Iterable

from chainsteer.errors import suggestion
from chainsteer.files.document import Document, Place
from chainsteer.wording import counted


def canonical(name: str) -> str:
    """What is left of a name without the differences that nobody can see: how accents are encoded, kinds of space."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def similar_names(names: Iterable[str], kind: str) -> str | None:
    """A warning if some of the names differ only in case or punctuation, as two spellings of one name would."""
    first: dict[tuple[str, ...], str] = {}
    pairs = []
    for name in names:
        folded = unicodedata.normalize("NFKC", name).casefold()
        # The numbers stay apart: 10.0.1.11 is not a spelling of 10.0.11.1.
        key = (re.sub(r"[\W_]", "", folded), *re.findall(r"\d+", folded))
        if key[0] and first.setdefault(key, name) != name:
            pairs.append(f"{first[key]!r} and {name!r}")
    if not pairs:
        return None
    more = f", as do {counted(len(pairs) - 1, 'more pair')}" if len(pairs) > 1 else ""
    return f"{pairs[0]} differ only in case or punctuation{more}. They are different {kind}s unless spelt alike"


class Names:
    """Declared names. A reference that looks just like one of them means it, and takes its spelling."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._exact: dict[str, str] = {}
        self._alike: dict[str, str] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        """Declare a name."""
        self._exact[name] = name
        self._alike.setdefault(canonical(name), name)

    def find(self, reference: str) -> str | None:
        """The declared name that is meant, if any."""
        return self._exact.get(reference) or self._alike.get(canonical(reference))

    def has_all(self, references: Iterable[str]) -> bool:
        """Whether all of these are spelt exactly as declared."""
        return all(map(self._exact.__contains__, references))

    def unknown(self, kind: str, reference: str) -> str:
        """The message for a reference that `find` does not know."""
        same_label = [name for name in self._exact if name.startswith(f"{reference}#")]
        if same_label:
            return f"several {kind}s are labelled {reference!r}. Choose one of {', '.join(map(repr, same_label[:8]))}"
        # Comparing with thousands of names takes a while, so keep to those that share most of its letters.
        letters = set(reference.casefold())
        closest = sorted(self._exact, key=lambda name: len(letters.symmetric_difference(name.casefold())))[:200]
        hint = suggestion(reference, closest)
        if not hint and 0 < len(self._exact) <= 12:
            hint = f" There are {', '.join(map(repr, self._exact))}"
        return f"no {kind} named {reference!r}.{hint}"


class DeclaredNames:
    """The names of one `kind` that a document has declared so far."""

    def __init__(self, document: Document, kind: str) -> None:
        self._document = document
        self._kind = kind
        self._places: dict[str, Place] = {}

    def add(self, name: str, place: Place) -> bool:
        """Whether a name is new. A repeat is reported, also when only the encoding of its accents differs."""
        first = self._places.setdefault(unicodedata.normalize("NFC", name), place)
        if first != place:
            message = f"{self._kind} {name!r} is repeated{self._document.also(first)}. Rename or remove one"
            self._document.add(self._document.problem(place, message))
        return first == place
