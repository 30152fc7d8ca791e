from copy import deepcopy
from dataclasses import replace

import pytest

from placement import Infeasible, InputError, check_plan, scenario_from_dict, solve
from placement.model.scenario import Vnf
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution
from placement.solving.replanning import difference, keep_what_fits
from tests.placement.handmade import network, request, scenario
from topologies.sources.generate import paper_scenario

RING = {
    "topology": {"nodes": list("abcd"), "links": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]]},
    "pop": {"opening_cost": 1},
    "requests": [
        {"name": "top", "ingress": "a", "egress": "b", "chain": ["fw", "ids"]},
        {"name": "twin", "ingress": "a", "egress": "b", "chain": ["fw", "ids"]},
        {"name": "bottom", "ingress": "c", "egress": "d", "chain": ["fw"]},
    ],
}


def replanned(edit, data=RING, solver="search"):
    old = solve(scenario_from_dict(data), "bari")
    data = deepcopy(data)
    edit(data, old)
    new = solve(scenario_from_dict(data), solver, previous=old)
    return old, new, difference(old, new)


@pytest.mark.parametrize("solver", ["search", "exact", "ilp", "paper", "random", "bari"])
def test_new_requests_come_and_old_ones_go_without_moving_the_others(solver):
    def edit(data, old):
        data["requests"][0] = {**data["requests"][0], "name": "new", "size": 2}

    old, new, change = replanned(edit, paper_scenario(8, 6), solver)
    assert (change.added, change.dropped, change.moved) == (["new"], [old.chains[0].request], [])
    assert new.chains[1:] == old.chains[1:]
    assert all(new.instance[name] == old.instance[name] for chain in new.chains[1:] for name in chain.instances)


def test_only_those_that_lost_a_link_move():
    _, new, change = replanned(lambda data, old: data["topology"]["links"].remove(["c", "d"]))
    assert (change.kept, change.moved) == (["top", "twin"], ["bottom"])
    assert new.chain["bottom"].path == ("c", "b", "a", "d")


def test_only_those_that_lost_their_pop_move():
    def edit(data, old):
        node = old.instance[old.chain["bottom"].instances[0]].node
        data["topology"]["nodes"]["abcd".index(node)] = {"name": node, "cpus": 0}

    old, _, change = replanned(edit)
    assert (change.moved, change.stopped) == (["bottom"], list(old.chain["bottom"].instances))


@pytest.mark.parametrize(
    "changed", [{"size": 3}, {"chain": ["ids", "fw"]}, {"egress": "c"}, {"apart": [["fw", "ids"]]}]
)
def test_the_request_that_changed_is_the_one_that_moves(changed):
    _, _, change = replanned(lambda data, old: data["requests"][0].update(changed))
    assert change.moved == ["top"]


def test_a_request_that_grows_within_its_room_stays():
    _, _, change = replanned(lambda data, old: data["requests"][0].update(size=2))
    assert change.kept == ["top", "twin", "bottom"]


@pytest.mark.parametrize(("link", "moved"), [({"capacity": 1}, ["twin"]), ({"delay_ms": 9}, ["top"])])
def test_a_link_that_got_worse_keeps_those_that_it_can(link, moved):
    def edit(data, old):
        data["topology"]["links"][0] = {"ends": ["a", "b"], **link}
        data["requests"][0]["max_delay_ms"] = 5

    assert replanned(edit)[2].moved == moved


def test_ids_stay_as_they_were_and_new_ones_avoid_them():
    data = {
        "topology": {"nodes": ["a"], "links": []},
        "requests": [{"name": "one", "ingress": "a", "egress": "a", "chain": ["ids"]}],
    }
    old = solve(scenario_from_dict(data), "paper")
    old = replace(
        old,
        instances=(replace(old.instances[0], id="fw.1@a"),),
        chains=(replace(old.chains[0], instances=("fw.1@a",)),),
    )
    data["requests"].append({"name": "two", "ingress": "a", "egress": "a", "chain": ["fw"]})
    new = solve(scenario_from_dict(data), previous=old)
    assert [chain.instances for chain in new.chains] == [("fw.1@a",), ("fw.2@a",)]


def test_a_failure_due_to_kept_requests_is_not_called_proven():
    def edit(data, old):
        data["requests"].append({"name": "new", "ingress": "a", "egress": "a", "chain": ["ids"]})

    data = {
        "topology": {"nodes": ["a", "b"], "links": [["a", "b"]]},
        "pop": {"cpus": 1, "opening_cost": 1},
        "requests": [{"name": name, "ingress": name, "egress": name, "chain": ["fw"]} for name in "ab"],
    }
    with pytest.raises(Infeasible, match="without the previous plan") as failure:
        replanned(edit, data)
    assert not failure.value.proven


def test_a_broken_previous_plan_is_refused():
    ring = scenario_from_dict(RING)
    with pytest.raises(InputError, match="previous plan is not valid"):
        solve(ring, previous=replace(solve(ring, "paper"), chains=()))


LINE = network("abc")
SPREAD = Route((("a", 0), ("b", 0)), (("a",), ("a", "b"), ("b", "c")))


def kept(routes, before, after):
    """The requests that stay when the scenario changes, given one route for each."""
    old = assemble(before, "test", Solution({name: (route,) for name, route in routes.items()}))
    assert check_plan(old) == []
    return list(keep_what_fits(old, after).routes)


@pytest.mark.parametrize(
    ("changed", "stays"),
    [
        ({"together": (("f", "g"),)}, False),
        ({"together": (("f",),)}, True),
        ({"apart": (("f", "g"),)}, True),
        ({"ingress": "b"}, False),
        ({"max_delay_ms": 2.9}, False),
        ({"max_delay_ms": 3}, True),
    ],
)
def test_a_request_stays_only_if_its_old_route_obeys_its_new_keys(changed, stays):
    web = request("web", "ac", "fg")
    before, after = (scenario(LINE, each, f=Vnf(delay_ms=3)) for each in (web, replace(web, **changed)))
    assert kept({"web": SPREAD}, before, after) == ["web"] * stays


def test_a_node_that_lost_cpus_keeps_only_as_many_instances():
    requests = [request(name, "a", name) for name in "fgh"]
    routes = {name: Route((("a", number),), (("a",), ("a",))) for number, name in enumerate("fgh")}
    smaller = network("abc", a={"cpus": 2})
    assert kept(routes, scenario(LINE, *requests), scenario(smaller, *requests)) == ["f", "g"]


@pytest.mark.parametrize(("capacity", "stays"), [(1, False), (2, True)])
def test_a_route_that_crosses_a_link_twice_needs_its_capacity_twice(capacity, stays):
    web = request("web", "ab", "fg")
    routes = {"web": Route((("b", 0), ("a", 0)), (("a", "b"), ("b", "a"), ("a", "b")))}
    limited = network("ab", {"ab": {"capacity": capacity}})
    assert kept(routes, scenario(LINE, web), scenario(limited, web)) == ["web"] * stays
