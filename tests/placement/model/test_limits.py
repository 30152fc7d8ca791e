import pytest

from placement.model.limits import can_host, obeys_pair_rules, optional_limits, together_stages, without_optional_limits
from tests.placement.handmade import network, request, scenario


def test_together_groups_that_overlap_are_merged():
    rules = request("r", "ab", "fghxy", together=(("f", "g"), ("x", "y"), ("g", "h")))
    assert sorted(together_stages(rules)) == [[0, 1, 2], [3, 4]]


@pytest.mark.parametrize(("nodes", "obeyed"), [("abcc", True), ("aacc", False), ("abca", False), ("abaa", True)])
def test_pair_rules_apply_to_every_stage_of_their_types(nodes, obeyed):
    assert obeys_pair_rules(request("r", "ab", "ffgh", apart=(("f",),), together=(("g", "h"),)), nodes) is obeyed


@pytest.mark.parametrize("vnf", [None, "f"])
def test_a_stage_needs_a_cpu_with_enough_units(vnf):
    case = scenario(network("ab", b={"cpus": 0}))
    host, switch = case.network.nodes
    found = [can_host(case, node, size, vnf) for node, size in ((host, 3), (host, 4), (switch, 1))]
    assert found == [True, False, False]


def test_every_optional_limit_is_listed_and_can_be_removed():
    limited = request("r", "ab", "fg", max_delay_ms=0, apart=(("f",),), together=(("g",),))
    case = scenario(network("ab", {"ab": {"capacity": 0}}), limited)
    assert [key for key, _ in optional_limits(case)] == ["capacity", "max_delay_ms", "apart", "together"]
    assert without_optional_limits(case) == scenario(network("ab"), request("r", "ab", "fg"))
