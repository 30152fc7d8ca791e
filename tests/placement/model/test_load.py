"""A request with several chains, each with its own size."""

from placement.model.load import Load
from placement.model.plan import Cost
from placement.solvers.assembly import assemble, solution_of
from placement.solvers.interface import Route, Solution
from tests.placement.handmade import network, request, scenario

CASE = scenario(network("ab"), request("web", "ab", "f", size=5))
PARTS = (Route((("a", 0),), (("a",), ("a", "b")), 3), Route((("b", 0),), (("a", "b"), ("b",)), 2))


def test_each_chain_takes_its_own_size():
    load = Load.of(CASE, {"web": PARTS})
    assert (load.units, load.cpus, load.links) == ({("a", 0): 3, ("b", 0): 2}, {"a": 1, "b": 1}, {("a", "b"): 5})
    assert Load(CASE).has_room_for(load)
    assert not load.has_room_for(load)


def test_a_plan_keeps_all_the_chains_and_pays_for_each():
    plan = assemble(CASE, "test", Solution({"web": PARTS}))
    assert [chain.size for chain in plan.chains_of["web"]] == [3, 2]
    assert plan.chain["web"] == plan.chains[0]
    assert plan.cost == Cost(5050, 5000, 50)
    assert solution_of(plan).routes == {"web": PARTS}
