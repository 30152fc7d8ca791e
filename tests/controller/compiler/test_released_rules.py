"""A version 1 plan keeps the lanes, gates and matches of the first release, so an upgrade replaces none of them."""

import re

from controller import compile_rules
from controller.compiler.endpoints.layout import CLAIMS
from controller.rules.rule import CLASSIFY, GATE, STEER, TOP
from tests.controller.support.released import SITE, released_rules


def steering(lines):
    def steers(line):
        table, priority = map(int, re.search(r"table=(\d+),priority=(\d+)", line).groups())
        return table == STEER or (table, priority) == (GATE, TOP) or (table == CLASSIFY and priority in CLAIMS)

    return set(filter(steers, lines))


def test_the_rules_that_steer_are_the_released_ones_cookies_included():
    compiled, released = compile_rules(SITE.plan, SITE.inventory()), released_rules()
    assert list(released) == ["a", "b", "c", "d"]
    for node, lines in released.items():
        assert steering(compiled[node]) >= steering(lines) != set()
