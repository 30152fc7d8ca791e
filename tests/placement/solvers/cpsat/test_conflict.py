"""Scenarios that only a search shows to have no plan: the requests named do conflict, and the advice works."""

import re
from dataclasses import replace

import pytest

from placement import Infeasible, check_plan, solve
from placement.solvers.assembly import assemble
from placement.solvers.cpsat import conflict, find_any_plan, program
from placement.solvers.interface import Options
from tests.placement.brute_force import optimum, tiny_optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario
from tests.placement.solvers.small_scenarios import small_scenario
from topologies.network import Network

TRIANGLE = network("abc", {ends: {"capacity": 3, "delay_ms": 1} for ends in ("ab", "bc", "ac")})
HURRIED = scenario(TRIANGLE, request("idle", "ca", "f"), *(request(n, "ab", "f", 2, max_delay_ms=1) for n in "xy"))


def failure(case, options=None):
    with pytest.raises(Infeasible) as raised:
        find_any_plan(case, options or Options())
    return raised.value


def following(advice, case):
    """The scenario with the changes that a message asks for."""

    def changed(items, name_of):
        return tuple(replace(item, **changes.get(name_of(item), {})) for item in items)

    changes = {}
    for key, owner, value in re.findall(r"(?:raise|lower) `(\w+)` of (.+?) from \S+ to ([\d.e+-]+)", advice):
        changes.setdefault(owner, {})[key] = float(value) if key in ("max_delay_ms", "min_availability") else int(value)
    for key, owner in re.findall(r"drop `(\w+)` from (.+? '\w+')", advice):
        changes.setdefault(owner, {})[key] = {"nodes": None, "standby": False}.get(key, ())
    nodes = changed(case.network.nodes, lambda node: f"node {node.name!r}")
    links = changed(case.network.links, lambda link: "the link between {!r} and {!r}".format(*link.ends))
    requests = changed(case.requests, lambda request: f"request {request.name!r}")
    vnfs = {name: replace(vnf, **changes.get(f"VNF type {name!r}", {})) for name, vnf in case.vnfs.items()}
    return replace(case, network=Network(nodes, links), requests=requests, vnfs=vnfs)


@pytest.mark.parametrize("solver", ["search", "exact", "ilp"])
def test_every_solver_names_the_requests_in_conflict_and_the_least_change(solver):
    with pytest.raises(Infeasible) as raised:
        solve(HURRIED, solver)
    assert str(raised.value) == (
        "no plan exists (proven): requests 'x' and 'y' cannot both be served. "
        "There is a plan if you raise `capacity` of the link between 'a' and 'b' from 3 to 4"
    )


@pytest.mark.slow
def test_the_requests_named_conflict_and_the_advice_gives_a_plan():
    explained = 0
    for seed in range(600):
        case = tiny_scenario(seed)
        try:
            conflict.rule_out(case)
        except Infeasible:
            continue
        if tiny_optimum(seed) is not None:
            continue
        error = failure(case)
        blame, advice = error.reason.split(". ", 1)
        named = tuple(r for r in case.requests if repr(r.name) in blame)
        assert error.proven
        assert optimum(replace(case, requests=named)) is None, seed
        for spared in named:
            assert optimum(replace(case, requests=tuple(r for r in named if r != spared))) is not None, seed
        assert optimum(following(advice, case)) is not None, seed
        explained += 1
    assert explained >= 10


@pytest.mark.slow
def test_with_every_key_the_requests_named_conflict_and_the_advice_gives_a_plan(monkeypatch):
    monkeypatch.setattr(conflict, "rule_out", lambda _: None)  # it would explain most cases
    advised = set()
    for seed in range(60):
        if optimum(case := small_scenario(seed)) is not None:
            continue
        error = failure(case)
        blame, advice = error.reason.split(". ", 1)
        assert error.proven
        assert optimum(replace(case, requests=tuple(r for r in case.requests if repr(r.name) in blame))) is None, seed
        if advice.startswith("There is a plan"):
            changed = following(advice, case)
            assert check_plan(assemble(changed, "exact", find_any_plan(changed, Options()))) == [], seed
            advised.update(re.findall(r"`(\w+)`", advice))
    assert advised - {"cpus", "capacity", "max_delay_ms", "apart", "together"}


def test_a_target_that_a_delay_limit_puts_out_of_reach_is_lowered_to_the_best_that_can_be_had():
    nodes = {"a": {"availability": 0.9}, "b": {"availability": 0.99}, "c": {"availability": 0.9999}}
    case = scenario(network("abc", {"ab": {}, "bc": {"delay_ms": 5}}, **nodes), request("r", "ab", "f", max_delay_ms=1))
    case = replace(case, requests=(replace(case.requests[0], min_availability=0.9995),))
    with pytest.MonkeyPatch.context() as patch:
        every = conflict.limits_of
        patch.setattr(conflict, "limits_of", lambda *given: [x for x in every(*given) if x.key != "max_delay_ms"])
        patch.setattr(conflict, "rule_out", lambda _: None)
        assert failure(case).reason.endswith("lower `min_availability` of request 'r' from 0.9995 to 0.999")


def test_a_conflict_with_kept_requests_is_not_called_proven():
    first = replace(HURRIED, requests=(request("x", "ab", "f", 2),))
    both = replace(HURRIED, requests=(*first.requests, HURRIED.request["y"]))
    with pytest.raises(Infeasible, match="request 'y' cannot be served") as raised:
        solve(both, "ilp", previous=solve(first, "ilp"))
    assert not raised.value.proven
    assert solve(both, "ilp").optimal


def test_running_out_of_time_is_not_called_proven():
    error = failure(HURRIED, Options(time_limit=0))
    assert not error.proven
    assert "Allow more time" in error.reason


def test_a_model_too_large_to_build_is_not_called_proven(monkeypatch):
    monkeypatch.setattr(program, "MOST_VARIABLES", 10)
    error = failure(HURRIED)
    assert not error.proven
    assert "variables" in error.reason


def test_a_local_conflict_is_proven_in_a_scenario_too_large_to_model(monkeypatch):
    monkeypatch.setattr(program, "MOST_VARIABLES", 200)
    crowd = tuple(request(f"r{i}", "c", "f") for i in range(20))
    error = failure(replace(HURRIED, requests=crowd + HURRIED.requests))
    assert error.proven
    assert error.reason.startswith("requests 'x' and 'y' cannot both be served. This conflict is resolved, though")
    assert "others may remain, if you raise `capacity`" in error.reason


def test_the_advice_also_mends_a_second_conflict():
    back = tuple(request(name, "ca", "f", 2, max_delay_ms=1) for name in "vw")
    case = replace(HURRIED, requests=HURRIED.requests[1:] + back)
    reason = failure(case).reason
    assert (reason.count("from 3 to 4"), "There is a plan" in reason) == (2, True)
    assert optimum(following(reason, case)) is not None
