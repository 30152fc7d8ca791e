"""Hints lead to what the writer meant."""

import pytest

from chainsteer.files.explain import key_suggestion
from chainsteer.files.scalars import separator_hint


@pytest.mark.parametrize(
    ("key", "meant"),
    [("cost_per_cpu", "cpu_cost"), ("cpu_price", "cpu_cost"), ("unit_per_cpu", "units_per_cpu"), ("cpu", "cpus")],
)
def test_a_price_is_never_sent_to_a_capacity(key, meant):
    assert key_suggestion(key, ["cpus", "units_per_cpu", "opening_cost", "cpu_cost"]) == f" Did you mean {meant!r}?"


@pytest.mark.parametrize(
    ("number", "advice"),
    [
        ("1,200", "1200, or for a fraction 1.2"),
        ("1,200,000.5", "1200000.5"),
        ("1.200,50", "1200.5"),
        ("0,250", "0.25"),
        ("10,0", "10"),
        ("1,2,3", "it without commas"),
    ],
)
def test_a_number_with_commas(number, advice):
    assert separator_hint(number) == f". Write {advice}"
