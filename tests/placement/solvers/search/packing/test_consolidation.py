"""Saving instances at the same cost."""

import pytest

from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Route
from placement.solvers.search.packing.consolidation import consolidated
from topologies.network import Network, Node


@pytest.mark.parametrize(
    ("sizes", "pinned", "numbers"),
    [((2, 1, 3), "", [1, 1, 0]), ((2, 2, 2), "", [0, 1, 2]), ((1, 1, 1), "y", [0, 1, 0]), ((1, 1, 1), "xy", [0, 1, 2])],
)
def test_stages_share_an_instance_where_that_saves_one_and_is_not_pinned(sizes, pinned, numbers):
    requests = tuple(Request(name, "a", "a", ("f",), size) for name, size in zip("xyz", sizes, strict=True))
    routes = {name: (Route((("a", number),), (("a",), ("a",))),) for number, name in enumerate("xyz")}
    result = consolidated(
        Scenario(Network((Node("a"),), ()), requests), routes, {name: routes[name] for name in pinned}
    )
    assert [route.instances[0][1] for (route,) in result.values()] == numbers
