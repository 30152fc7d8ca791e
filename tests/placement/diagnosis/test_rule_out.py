"""The quick proofs never refuse a scenario that has a plan, and say what is at fault and what would fix it."""

from itertools import pairwise

import pytest

from placement import Infeasible
from placement.diagnosis import cuts, rule_out
from placement.model.scenario import Vnf
from tests.placement.brute_force import seeds, tiny_optimum, tiny_scenario
from tests.placement.handmade import network, request, scenario

FG = (("f", "g"),)


def fault(case):
    try:
        rule_out(case)
    except Infeasible as error:
        return str(error)
    return None


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_a_scenario_with_a_plan_is_never_ruled_out(seed, monkeypatch):
    assert tiny_optimum(seed) is None or fault(tiny_scenario(seed)) is None
    monkeypatch.setattr(cuts, "_EVERY_CUT_UP_TO", 0)
    assert tiny_optimum(seed) is None or fault(tiny_scenario(seed)) is None


def barbell(capacity):
    """Two rings of six, with one link between them."""
    wide = {ends: {"capacity": 99} for ring in ("abcdefa", "ghijklg") for ends in pairwise(ring)}
    return network("abcdefghijkl", wide | {"fg": {"capacity": capacity}})


# Each is a scenario as a function of one value, the last value with no plan, the first with one, and the message.
FAULTS = {
    "no CPU": (
        lambda cpus: scenario(network("a", a={"cpus": cpus}), request("web", "a", "f")),
        (0, 1),
        "request 'web' has stages and no node has a CPU. Give a node `cpus`",
    ),
    "too large": (
        lambda units: scenario(network("a", a={"units_per_cpu": units}), request("web", "a", "f", 4)),
        (3, 4),
        "request 'web' needs 4 units and no CPU has more than 3. Raise `units_per_cpu` to 4",
    ),
    "no path": (
        lambda links: scenario(network("ab", links), request("web", "ab", "")),
        ({}, None),
        "request 'web' has no path from 'a' to 'b': they are in different components. Add a link",
    ),
    "narrow path": (
        lambda units: scenario(network("ab", {"ab": {"capacity": units}}), request("web", "ab", "", 3)),
        (2, 3),
        "request 'web' has size 3, and every path from 'a' to 'b' has a link of less capacity. Raise `capacity` to 3",
    ),
    "host out of reach": (
        lambda units: scenario(network("ab", {"ab": {"capacity": units}}, a={"cpus": 0}), request("web", "a", "f", 2)),
        (1, 2),
        "request 'web' can reach no node with a CPU of 2 units or more. Give a node",
    ),
    "apart and together": (
        lambda rule: scenario(network("ab"), request("web", "a", "fg", apart=FG, together=rule)),
        (FG, ()),
        "request 'web' wants its stages of 'f' and 'g' both `apart` and `together`. Drop one",
    ),
    "too few nodes": (
        lambda names: scenario(network(names), request("web", "a", "fgf", apart=FG)),
        ("ab", "abc"),
        "request 'web' keeps 3 stages of 'f' and 'g' `apart`, and only 2 of the nodes",
    ),
    "small nodes": (
        lambda cpus: scenario(network("abc", every={"cpus": cpus}), request("web", "a", "fgf", 2, together=FG)),
        (2, 3),
        "request 'web' keeps 3 stages of 'f' and 'g' `together`, and no node that it can reach has the CPUs",
    ),
    "too slow": (
        lambda ms: scenario(
            network("ab", {"ab": {"delay_ms": 0.1}}, a={"cpus": 0}),
            request("web", "a", "f", max_delay_ms=ms),
            f=Vnf(0.1),
        ),
        (0.29, 0.3),
        "request 'web' allows 0.29 ms, and no route takes less than 0.3 ms (0.2 on links, 0.1 in VNFs). "
        "Raise its `max_delay_ms` to at least 0.3",
    ),
    "too few CPUs": (
        lambda cpus: scenario(network("ab", a={"cpus": cpus}), *(request(name, "a", "fgh", 2) for name in "xyz")),
        (0, 1),
        "the requests need at least 9 CPUs, and the nodes with CPUs ('b') have 8. Raise `cpus`",
    ),
    "too few CPUs in one component": (
        lambda cpus: scenario(network("ab", {}, a={"cpus": cpus}), request("web", "a", "fg"), request("x", "b", "f")),
        (1, 2),
        "the requests in one component ('web') need at least 2 CPUs, and the nodes with CPUs ('a') have 1",
    ),
    "full cut": (
        lambda units: scenario(
            network("abc", {"ba": {"capacity": units}, "ac": {"capacity": 3}, "bc": {}}),
            *(request(name, "ab", "", 3) for name in "xy"),
        ),
        (2, 3),
        "requests 'x' and 'y' must send 6 units over 'a' to 'b' and 'a' to 'c', where the capacity is 5 in all. "
        "Raise `capacity` there by at least 1",
    ),
    "full bridge": (
        lambda units: scenario(barbell(units), request("x", "kb", "", 3), request("y", "ic", "", 3)),
        (5, 6),
        "requests 'x' and 'y' must send 6 units over 'g' to 'f', where the capacity is 5",
    ),
}


@pytest.mark.parametrize(("make", "values", "message"), FAULTS.values(), ids=FAULTS)
def test_it_names_the_fault_and_accepts_the_fix(make, values, message):
    too_tight, enough = values
    assert fault(make(too_tight)).startswith(f"no plan exists (proven): {message}")
    assert fault(make(enough)) is None


def test_many_faults_are_cut_short():
    lines = fault(scenario(network("a"), *(request(f"r{i}", "a", "f", 4) for i in range(99)))).splitlines()
    assert (len(lines), lines[-1]) == (6, "... and more of the same kind")
