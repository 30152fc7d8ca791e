"""The rough plan that needs no table of distances."""

import pytest

from benchmarks.solvers import paper
from placement import check_plan, scenario_from_dict
from placement.bound import lower_bound
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.packing.landmarks import landmark_routes


def routes_on_two_islands(*ends, size=1):
    topology = {"nodes": list("abcde"), "links": [["a", "b"], ["c", "d"], ["d", "e"]]}
    requests = [
        {"name": f"r{number}", "ingress": ingress, "egress": egress, "chain": ["f"], "size": size}
        for number, (ingress, egress) in enumerate(ends)
    ]
    scenario = scenario_from_dict({"topology": topology, "pop": {"cpus": 1}, "requests": requests})
    return landmark_routes(EncodedScenario(scenario, {}))


@pytest.mark.parametrize("seed", range(3))
def test_its_plan_is_valid_and_costs_under_twice_the_bound(seed):
    scenario = scenario_from_dict(paper(200, 260, seed))
    plan = assemble(scenario, "search", Solution(landmark_routes(EncodedScenario(scenario, {}))))
    assert check_plan(plan) == []
    assert plan.cost.total < 2 * lower_bound(scenario)


def test_it_keeps_to_the_component_of_the_requests():
    routes = routes_on_two_islands("ab", "ba", size=3)
    assert {route.instances[0][0] for (route,) in routes.values()} == {"a", "b"}


def test_it_gives_up_when_the_cpus_run_out_or_the_requests_are_in_several_components():
    assert routes_on_two_islands("ab", "ab", "ab", size=3) is None
    assert routes_on_two_islands("ab", "cd") is None
