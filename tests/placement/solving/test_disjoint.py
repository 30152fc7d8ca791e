"""Where it costs nothing, a standby avoids the links of its chain."""

import pytest

from placement import check_plan
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution
from placement.solving.disjoint import with_disjoint_standbys
from tests.placement.brute_force import best_routes, rich_scenario, seeds
from tests.placement.handmade import network, request, scenario


def separated(detour=None, pinned=(), **rules):
    """The paths of a chain on p and its standby on q. Both leave s over the only link, and may reach t by b or by c."""
    links = {ends: {} for ends in ("sa", "ap", "aq", "pb", "qb", "bt", "ct")} | {"qc": detour or {}}
    case = scenario(network("sapqbct", links), request("web", "st", "f", standby=True, **rules))
    standby = Route((("q", 0),), (tuple("saq"), tuple("qbt")))
    routes = {"web": (Route((("p", 0),), (tuple("sap"), tuple("pbt")), None, standby),)}
    (route,) = with_disjoint_standbys(case, routes, pinned)["web"]
    return ["".join(each.path) for each in route.with_standby]


def test_it_leaves_the_shared_links_that_it_can():
    assert separated() == ["sapbt", "saqct"]


@pytest.mark.parametrize(
    "obstacle",
    [
        {"detour": {"cost": 10.001}},
        {"detour": {"capacity": 0}},
        {"detour": {"delay_ms": 2}, "max_delay_ms": 1},
        {"pinned": ["web"]},
    ],
)
def test_it_stays_if_the_other_way_is_dearer_full_or_slow_or_if_it_is_pinned(obstacle):
    assert separated(**obstacle) == ["sapbt", "saqbt"]


@pytest.mark.parametrize("seed", seeds(20, 100))
def test_an_optimal_plan_stays_valid_and_optimal(seed):
    case = rich_scenario(seed, ("standby", "scale", "reject_cost"))
    if routes := best_routes(case):
        before, after = (
            assemble(case, "test", Solution(each)) for each in (routes, with_disjoint_standbys(case, routes))
        )
        assert (check_plan(after), after.cost.total) == ([], pytest.approx(before.cost.total))
