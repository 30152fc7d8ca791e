import pytest

from placement.report.comparison import divergence, faults


@pytest.mark.parametrize(
    ("expected", "observed", "found"),
    [
        ("abc", "abc", ({}, {})),
        ("abc", "ac", ({1: "missed"}, {})),
        ("abc", "axc", ({1: "missed"}, {1: "unplanned"})),
        ("abc", "bac", ({1: "out of order"}, {0: "out of order"})),
        ("aba", "a", ({1: "missed", 2: "missed"}, {})),
        ("ab", "abb", ({}, {2: "unplanned"})),
        ("", "a", ({}, {0: "unplanned"})),
    ],
)
def test_each_kind_of_fault_gets_its_own_word(expected, observed, found):
    assert faults(expected, observed) == found


@pytest.mark.parametrize(("observed", "node"), [("abc", None), ("ab", None), ("axc", "a"), ("abcx", "c"), ("x", None)])
def test_a_path_parts_at_the_last_node_that_was_planned(observed, node):
    assert divergence("abc", observed) == node
