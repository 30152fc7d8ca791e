"""An own solver's answer is packed, routed, checked and priced, in every form that it may take."""

import math
import pickle

import networkx
import pytest

from placement import Draft, Infeasible, InputError, check_plan, scenario_from_dict, solve
from placement.model.plan import stage_nodes
from placement.model.scenario import Instance, Scenario, Vnf
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from tests.placement.brute_force import best_routes, rich_scenario
from tests.placement.handmade import network, request, scenario

LINE = scenario(network("abc"), request("r", "ac", "fg"))
SQUARE = {"ab": {"capacity": 3, "delay_ms": 5}, "bd": {}, "ac": {"cost": 20}, "cd": {}}


def nearest(scenario, options):
    return {request.name: [request.ingress] * len(request.chain) for request in scenario.requests}


def solved(scenario, answer, **keys):
    return solve(scenario, lambda scenario, options: answer, **keys)


def test_nodes_are_enough_and_may_be_a_graphs_own_keys():
    requests = [{"name": "r", "ingress": 0, "egress": 2, "chain": ["f", "g"]}]
    given = scenario_from_dict({"topology": networkx.path_graph(3), "requests": requests})
    plan = solve(given, nearest)
    assert (plan.solver, plan.cost.total, plan.optimal) == ("nearest", 2520, True)
    assert solved(given, {"r": (1, given.network.node["2"])}).chains[0].instances == ("f.1@1", "g.1@2")
    assert plan._repr_svg_().startswith("<svg")


def test_the_choices_of_an_optimal_plan_give_its_cost_with_every_key():
    def way(route):
        return {"nodes": stage_nodes(route), "segments": route.segments}

    tried = 0
    for given in map(rich_scenario, range(40)):
        if (routes := best_routes(given)) is not None:
            answer = {
                name: [way(r) | {"size": r.size, "standby": r.standby and way(r.standby)} for r in parts] or None
                for name, parts in routes.items()
            }
            best = assemble(given, "", Solution(routes)).cost.total
            assert solved(given, answer).cost.total == pytest.approx(best, abs=1e-8)
            assert solved(given, Solution(routes)).cost.total == pytest.approx(best, abs=1e-8)
            tried += 1
    assert tried > 10


def test_stages_are_packed_exactly_where_best_fit_would_need_another_cpu():
    sizes = (5, 4, 4, 3, 2, 2)
    given = scenario(
        network("a", every={"cpus": 2, "units_per_cpu": 10}),
        *(request(f"r{n}", "a", "f", s) for n, s in enumerate(sizes)),
    )
    assert len(solve(given, nearest).instances) == 2


def test_existing_instances_are_used_and_a_nat_is_not_visited_twice():
    given = Scenario(
        network("a"), (request("r", "a", "nn"),), {"n": Vnf(nat=True)}, instances=(Instance("old", "a", "n"),)
    )
    assert solve(given, nearest).chains[0].instances == ("old", "n.1@a")
    assert solved(given, {"r": {"nodes": ["a", "a"], "instances": [1, "old"]}}).chains[0].instances[1] == "old"


def test_labels_keep_stages_on_the_instances_that_the_solver_chose():
    given = scenario(network("a"), *(request(name, "a", "f") for name in "xyz"))
    plan = solved(given, {name: {"nodes": ["a"], "instances": [name == "y"]} for name in "xyz"})
    assert [chain.instances[0] for chain in plan.chains] == ["f.1@a", "f.2@a", "f.1@a"]


def test_a_split_request_is_divided_to_fit_its_instances():
    plan = solve(scenario(network("ab"), request("r", "ab", "f", 8, split=True)), nearest)
    assert [chain.size for chain in plan.chains] == [3, 3, 2]


def test_routes_go_round_full_and_slow_links_in_an_order_that_fits():
    links = SQUARE | {"ac": {"cost": 20, "delay_ms": 9}}
    given = scenario(network("abcd", links), request("big", "ad", "", 3), request("quick", "ad", "", max_delay_ms=5))
    plan = solve(given, nearest)
    assert (plan.chain["big"].path, plan.chain["quick"].path) == (("a", "c", "d"), ("a", "b", "d"))


@pytest.mark.parametrize(
    ("given", "answer", "message"),
    [
        (
            scenario(network("ab", a={"cpus": 1}), request("r", "ab", "fg")),
            "aa",
            "'a' runs 2 instances, but has 1 CPUs",
        ),
        (scenario(network("ab", a={"units_per_cpu": 1}), request("r", "ab", "f", 2)), "a", "carries 2 units"),
        (scenario(network("ab"), request("r", "ab", "fg", apart=(("f", "g"),))), "aa", "must be apart"),
        (scenario(network("ab"), request("r", "ab", "f"), f=Vnf(nodes=("b",))), "a", "where 'f' may not run"),
        (scenario(network("ab"), request("r", "ab", "f", standby=True)), "a", "has no standby"),
        (scenario(network("ab", {"ab": {"delay_ms": 2}}), request("r", "a", "f", max_delay_ms=1)), "b", "takes 4 ms"),
        (scenario(network("ab", {"ab": {"capacity": 1}}), request("r", "a", "f", 2)), "b", "over its capacity of 1"),
        (scenario(network("ab", {}), request("r", "a", "f")), "b", "no links join a > b > a"),
        (LINE, None, "is rejected, but has no reject_cost"),
    ],
)
def test_the_broken_rule_is_named_and_no_other(given, answer, message):
    with pytest.raises(Infeasible, match=message) as failure:
        solved(given, {"r": answer and list(answer)})
    assert not failure.value.proven
    assert "lower_bound" not in str(failure.value)
    assert str(pickle.loads(pickle.dumps(failure.value))) == str(failure.value)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned None. It must return a dict"),
        ({}, "gave no answer for 'r'"),
        ({"r": ["a", "a"], "s": []}, "no request named 's'"),
        ({"r": "ab"}, "expected a list"),
        ({"r": ["a"]}, r"got 1 node, but the chain \['f', 'g'\] needs 2"),
        ({"r": ["a", "B"]}, "no node named 'B'. Did you mean 'b'"),
        ({"r": {"node": ["a", "a"]}}, "Did you mean 'nodes'"),
        ({"r": {"instances": [0, 1]}}, "stage 1 has no node"),
        ({"r": {"segments": [["a"], ["a"], ["a", "c"]]}}, "which no link joins"),
        ({"r": {"nodes": ["a", "a"], "size": 0.5}}, "whole number"),
        ({"r": {"nodes": ["a", "a"], "instances": [("b", 0), None]}}, "its instance runs on 'b'"),
    ],
)
def test_an_answer_of_the_wrong_form_is_explained(answer, message):
    with pytest.raises(InputError, match=message):
        solved(LINE, answer)


def test_it_can_claim_neither_a_bound_nor_a_proof():
    dear = solved(LINE, {"r": ["c", "a"]})
    claimed = Solution({"r": best_routes(LINE)["r"]}, lower_bound=1e9)
    assert (dear.optimal, solved(LINE, dear).lower_bound, solved(LINE, claimed).lower_bound) == (False, 2520, 2520)

    def gives_up(scenario, options):
        raise Infeasible("too hard", proven=True)

    with pytest.raises(Infeasible, match=r"not proven impossible.*too hard"):
        solve(LINE, gives_up)


def test_kept_requests_stay_whatever_it_says_of_them():
    before = solved(LINE, {"r": ["c", "c"]})
    plan = solve(scenario(LINE.network, *LINE.requests, request("s", "ca", "f")), nearest, previous=before)
    assert plan.chain["r"] == before.chain["r"]
    assert plan.chain["s"].instances == ("f.1@c",)
    wrapped = solve(plan.scenario, lambda scenario, options: solve(scenario, nearest), previous=before)
    assert wrapped.chains == plan.chains


def test_a_draft_prices_each_choice_as_the_plan_does_and_takes_only_valid_ones():
    paid = []

    def cheapest_node(scenario, options):
        draft = Draft(scenario, options)
        for each in draft.waiting:
            choices = [[name] * len(each.chain) for name in scenario.network.node]
            ways = [(nodes, standby) for nodes in choices for standby in (None, *choices)]
            best = min(ways, key=lambda way, each=each: draft.extra_cost(each, *way))
            cost = draft.extra_cost(each, *best)
            assert draft.add(each, *best) == (cost < math.inf)
            paid.append(cost if cost < math.inf else each.reject_cost)
        return draft

    plans = 0
    for given in map(rich_scenario, range(60)):
        paid.clear()
        try:
            plan = solve(given, cheapest_node)
        except Infeasible as failure:
            assert failure.proven or all("is rejected" in line for line in failure.reason.split("\n"))  # noqa: PT017
            continue
        assert (check_plan(plan), plan.cost.total) == ([], pytest.approx(sum(paid), abs=1e-8))
        plans += 1
    assert plans > 10


def test_a_draft_gives_back_what_a_removed_request_took():
    given = scenario(network("abcd", SQUARE), request("r", "ab", "fg", 2))
    draft, (only,) = Draft(given), given.requests
    assert draft.add(only, "aa")
    assert (draft.free_cpus("a"), draft.free_capacity("a", "b"), draft.free_capacity("b", "a")) == (6, 1, 3)
    draft.remove(only)
    assert (draft.free_cpus("a"), draft.free_capacity("a", "b"), draft.waiting) == (8, 3, [only])
