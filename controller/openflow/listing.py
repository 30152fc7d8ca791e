"""A whole plan's rules as text, in little memory."""

import zlib
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator

from controller.openflow.ofctl import in_table_order, rule_text
from controller.rules.rule import Rule

_CHUNK_BYTES = 1 << 13


class RuleListing:
    """Collects the rules of some `nodes`. As compressed text, a rule takes about 30 bytes, and as objects 700."""

    def __init__(self, nodes: Container[str]) -> None:
        self._nodes = nodes
        self._chunks: defaultdict[str, list[bytes]] = defaultdict(list)
        self._rest: defaultdict[str, bytearray] = defaultdict(bytearray)

    def add(self, rules: Iterable[tuple[str, Rule]]) -> None:
        """Take in rules, each with its node."""
        for node, rule in rules:
            if node in self._nodes:
                rest = self._rest[node]
                rest += f"{rule_text(rule)}\n".encode()
                if len(rest) > _CHUNK_BYTES:
                    self._chunks[node].append(zlib.compress(rest, level=1))
                    rest.clear()

    def lines(self, node: str, more: Iterable[Rule] = ()) -> list[str]:
        """One line for each of a node's rules and for `more`, in the order of `ofctl.rule_lines`."""
        return in_table_order((*self._stored(node), *map(rule_text, more)))

    def _stored(self, node: str) -> Iterator[str]:
        for chunk in (*map(zlib.decompress, self._chunks[node]), bytes(self._rest[node])):
            yield from chunk.decode().splitlines()
