"""Numbers and lists of things, as messages give them."""

from collections.abc import Iterable

_MOST_LISTED = 6
_RATE_PREFIXES = ((1e6, "T"), (1e3, "G"), (1, "M"), (1e-3, "k"))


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


def format_rate(mbps: float) -> str:
    """A rate with the prefix that suits it, such as "900 Mbit/s" or "2.5 Gbit/s"."""
    scale, prefix = next((each for each in _RATE_PREFIXES if mbps >= each[0]), (1e-6, "") if mbps else (1, "M"))
    return f"{mbps / scale:,.10g} {prefix}bit/s"
