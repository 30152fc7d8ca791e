"""Numbers and lists of things, as messages give them."""

from collections.abc import Iterable

_MOST_LISTED = 6


def counted(count: int, thing: str) -> str:
    """A number of things, such as "1 node" or "1,000 nodes"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """The first few names, quoted, and how many more there are."""
    return joined(repr(name) for name in names)


def joined(phrases: Iterable[str], most: int = _MOST_LISTED) -> str:
    """The first few phrases as "a, b and c", and how many more there are."""
    shown = list(phrases)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
