"""Comparing the instances or the nodes that were planned with those that were observed."""

from collections import Counter
from collections.abc import Sequence
from difflib import SequenceMatcher


def faults(expected: Sequence[str], observed: Sequence[str]) -> tuple[dict[int, str], dict[int, str]]:
    """What is wrong with either sequence, by position: "missed", "unplanned" or "out of order"."""
    unmet, unplanned = dict(enumerate(expected)), dict(enumerate(observed))
    for here, there, size in SequenceMatcher(None, expected, observed, autojunk=False).get_matching_blocks():
        for step in range(size):
            del unmet[here + step], unplanned[there + step]
    return _named(unmet, unplanned, "missed"), _named(unplanned, unmet, "unplanned")


def divergence(expected: Sequence[str], observed: Sequence[str]) -> str | None:
    """The node at which the observed path leaves the planned one. A path that only ends early has none."""
    for at, node in enumerate(observed):
        if at == len(expected) or node != expected[at]:
            return observed[at - 1] if at else None
    return None


def _named(unmatched: dict[int, str], others: dict[int, str], fault: str) -> dict[int, str]:
    elsewhere = Counter(others.values())
    named = {}
    for at, name in unmatched.items():
        named[at] = "out of order" if elsewhere[name] > 0 else fault
        elsewhere[name] -= 1
    return named
