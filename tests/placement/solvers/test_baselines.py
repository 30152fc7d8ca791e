"""The one-pass heuristics. `solve` checks each plan, so a plan that comes back is a valid one."""

from dataclasses import replace
from random import Random

import networkx
import pytest

from placement import Infeasible, InputError, check_plan, scenario_from_dict, solve
from placement.solvers.baseline import election, viterbi
from topologies.sources.generate import paper_scenario

BASELINES = ["paper", "random", "bari"]


def line(nodes, *requests, **keys):
    names = [node["name"] if isinstance(node, dict) else node for node in nodes]
    return scenario_from_dict(
        {
            "topology": {"nodes": list(nodes), "links": [names[i : i + 2] for i in range(len(names) - 1)]},
            "requests": [
                {"name": f"r{i}", "ingress": ingress, "egress": egress, "chain": chain, "size": size}
                for i, (ingress, egress, chain, size) in enumerate(requests)
            ],
            **keys,
        }
    )


def pops(plan):
    return {instance.node for instance in plan.instances}


def test_paper_elects_by_the_units_that_pass_and_not_by_the_requests():
    scenario = line("abcde", ("a", "a", ["fw"], 1), ("a", "b", ["fw"], 1), ("e", "e", ["fw"], 3))
    assert pops(solve(scenario, "paper")) == {"e"}


@pytest.mark.parametrize("solver", BASELINES)
def test_a_stage_sees_the_room_that_its_own_chain_has_taken(solver):
    plan = solve(line("ab", ("a", "a", ["fw", "ids", "fw", "ids"], 1), pop={"cpus": 1}), solver)
    assert plan.chains[0].instances[:2] == plan.chains[0].instances[2:]
    assert plan.cost.total == 5040


def test_paper_makes_room_instead_of_electing_more_pops_than_it_counted(monkeypatch):
    counted, squeezed = [], []
    count, squeeze = election._pops_of_first_fit, election.place_by_repacking
    monkeypatch.setattr(election, "_pops_of_first_fit", lambda *args: counted.append(count(*args)) or counted[-1])
    monkeypatch.setattr(election, "place_by_repacking", lambda *args: squeezed.append(squeeze(*args)) or squeezed[-1])
    for seed in range(8):
        plan = solve(scenario_from_dict(paper_scenario(50, 65, "B", seed)), "paper")
        assert len(pops(plan)) == len(counted[-1])
    assert squeezed
    assert all(squeezed)


def test_ruling_out_far_pops_does_not_change_viterbis_cost(monkeypatch):
    data = paper_scenario(60, 1, "A", 3, opening_cost=15)
    data["requests"][0].update(chain=["a", "b", "c", "d"], size=3)
    data["pop"]["cpus"] = 1
    costs = set()
    for first_look in (1, 3, 1000):
        monkeypatch.setattr(viterbi, "_FIRST_CANDIDATES", first_look)
        costs.add(solve(scenario_from_dict(data), "bari").cost.total)
    assert len(costs) == 1


def test_bari_reuses_an_open_node_only_while_the_detour_is_cheaper_than_opening():
    requests = [("a", "a", ["fw"], 1), ("c", "c", ["fw"], 1)]
    assert pops(solve(line("abc", *requests, pop={"opening_cost": 41}), "bari")) == {"a"}
    assert pops(solve(line("abc", *requests, pop={"opening_cost": 39}), "bari")) == {"a", "c"}


def test_random_follows_its_seed():
    scenario = scenario_from_dict(paper_scenario(20, 10))
    assert solve(scenario, "random", 1) == solve(scenario, "random", 1)
    assert pops(solve(scenario, "random", 1)) != pops(solve(scenario, "random", 2))


@pytest.mark.parametrize("solver", BASELINES)
def test_each_component_gets_its_own_pops(solver):
    scenario = scenario_from_dict(
        {
            "topology": {"nodes": list("abcd"), "links": [{"ends": ["a", "b"], "cost": 0}, ["c", "d"]]},
            "requests": [
                {"name": "left", "ingress": "a", "egress": "b", "chain": ["fw"]},
                {"name": "right", "ingress": "c", "egress": "d", "chain": ["fw"]},
                {"name": "plain", "ingress": "d", "egress": "c", "chain": []},
            ],
        }
    )
    assert solve(scenario, solver).cost.total == 5020


@pytest.mark.parametrize("solver", BASELINES)
def test_unequal_and_nearly_full_pops_give_a_valid_plan_or_an_honest_failure(solver):
    outcomes = []
    for seed in range(40):
        draw = Random(seed)
        nodes = [{"name": n, "cpus": draw.randint(0, 6), "units_per_cpu": draw.choice([7, 10, 16])} for n in "abcdef"]
        requests = [
            (*draw.choices("abcdef", k=2), draw.choices(["x", "y"], k=draw.randint(0, 4)), draw.randint(1, 9))
            for _ in range(14)
        ]
        try:
            outcomes.append(len(solve(line(nodes, *requests), solver).chains))
        except Infeasible as failure:
            outcomes.append("proven" if failure.proven else "not proven")
    assert outcomes.count(14) >= 20


@pytest.mark.parametrize("solver", ["bari", "random"])
def test_link_capacities_and_delay_limits_are_honoured_and_change_nothing_until_they_bind(solver):
    overloaded = 0
    for seed in range(3):
        data = paper_scenario(15, 15, seed=seed)
        free = solve(scenario_from_dict(data), solver)
        assert solve(scenario_from_dict(data | {"link": {"capacity": 999}}), solver).chains == free.chains
        tight = scenario_from_dict(data | {"link": {"capacity": 7}})
        overloaded += bool(check_plan(replace(free, scenario=tight)))
        assert len(solve(tight, solver).chains) == 15

        graph = tight.network.to_networkx()
        for request in data["requests"]:
            request["max_delay_ms"] = networkx.shortest_path_length(graph, request["ingress"], request["egress"])
        assert solve(scenario_from_dict(data | {"link": {"delay_ms": 1}}), solver).cost.links < free.cost.links
    assert overloaded


@pytest.mark.parametrize(
    ("solver", "key", "value"),
    [
        ("paper", "capacity", 9),
        ("paper", "max_delay_ms", 9),
        *((solver, key, [["x", "y"]]) for solver in BASELINES for key in ("apart", "together")),
    ],
)
def test_constraints_beyond_the_paper_are_refused_by_name(solver, key, value):
    link, request = {"ends": ["a", "b"]}, {"name": "r", "ingress": "a", "egress": "b", "chain": ["x", "y"]}
    (link if key == "capacity" else request)[key] = value
    scenario = scenario_from_dict({"topology": {"nodes": ["a", "b"], "links": [link]}, "requests": [request]})
    with pytest.raises(InputError, match=f"'{solver}' does not handle '{key}'"):
        solve(scenario, solver)
