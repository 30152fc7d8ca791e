"""The quick proofs never refuse a scenario that has a plan, and say what is at fault and what would fix it."""

from dataclasses import replace
from itertools import pairwise

import pytest

from placement import Infeasible
from placement.diagnosis import cuts, rule_out
from placement.model.scenario import Instance, Vnf
from tests.placement.brute_force import rich_optimum, rich_scenario, seeds, tiny_optimum, tiny_scenario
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


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_no_key_of_version_2_leads_to_a_false_proof(seed):
    assert fault(rich_scenario(seed)) is None or rich_optimum(seed) is None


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
    "instance too small": (
        lambda split: replace(
            scenario(network("a"), request("web", "a", "f", 900, split=split), f=Vnf(units=400)), unit_mbps=1
        ),
        (False, True),
        "request 'web' needs 900 Mbit/s of 'f', and no instance of it can serve more than 400 Mbit/s",
    ),
    "grown by an earlier stage": (
        lambda price: scenario(network("a"), request("web", "a", "fg", 2, reject_cost=price), f=Vnf(scale=2)),
        (None, 0),
        "request 'web' needs 4 units of 'g', and no instance of it can serve more than 3",
    ),
    "not allowed where it fits": (
        lambda nodes: scenario(network("ab", a={"cpus": 2}), request("web", "a", "f"), f=Vnf(cpus=4, nodes=nodes)),
        (("a",), ("a", "b")),
        "request 'web' needs an instance of 'f', and no node among its `nodes` has 4 CPUs free",
    ),
    "CPUs taken by an existing instance": (
        lambda vnf: replace(
            scenario(network("a", a={"cpus": 1}), request("web", "a", "f")), instances=(Instance("x", "a", vnf),)
        ),
        ("g", "f"),
        "request 'web' needs an instance of 'f', and no node has 1 CPU free",
    ),
    "too few licences": (
        lambda most: scenario(network("a"), request("web", "a", "f", 7, split=True), f=Vnf(max_instances=most)),
        (2, 3),
        "the requests need at least 3 instances of 'f', and its `max_instances` is 2",
    ),
    "too few CPUs for large instances": (
        lambda cpus: scenario(network("a", a={"cpus": cpus}), request("web", "a", "fg"), f=Vnf(cpus=4), g=Vnf(cpus=4)),
        (7, 8),
        "the requests need at least 8 CPUs for new instances, and the nodes have 7 free",
    ),
    "no standby": (
        lambda cpus: scenario(network("ab", b={"cpus": cpus}), request("web", "a", "fg", standby=True)),
        (1, 2),
        "request 'web' cannot have two chains that share no PoP",
    ),
    "a standby's share of a link": (
        lambda units: scenario(network("ab", {"ab": {"capacity": units}}), request("web", "ab", "f", 2, standby=True)),
        (3, 4),
        "requests 'web' must send 4 units over 'a' to 'b'",
    ),
    "availability": (
        lambda target: scenario(
            network("abc", every={"availability": 0.9, "cpus": 1}, a={"availability": 0.8, "cpus": 2}),
            request("web", "a", "fg", min_availability=target),
        ),
        (0.9621, 0.962),
        "request 'web' asks for an availability of 0.9621, and the best that can be had is 0.962, with its chain on "
        "'b' and 'c' and a standby on 'a'",
    ),
    "availability in time": (
        lambda ms: scenario(
            network("ab", {"ab": {"delay_ms": 1}}, every={"availability": 0.9}),
            request("web", "a", "f", min_availability=0.99, max_delay_ms=ms),
        ),
        (1, 2),
        "request 'web' asks for an availability of 0.99, and the best that can be had is 0.9, with its chain on 'a'",
    ),
}


@pytest.mark.parametrize(("make", "values", "message"), FAULTS.values(), ids=FAULTS)
def test_it_names_the_fault_and_accepts_the_fix(make, values, message):
    too_tight, enough = values
    assert fault(make(too_tight)).startswith(f"no plan exists (proven): {message}")
    assert fault(make(enough)) is None


def test_a_cpu_left_at_the_default_is_named_where_the_scenario_gives_rates():
    case = replace(scenario(network("a"), request("web", "a", "f", 200)), unit_mbps=1)
    assert "a CPU of 'a' has the default 3 units, which is 3 Mbit/s. Set `units_per_cpu`" in fault(case)


def test_many_faults_are_cut_short():
    lines = fault(scenario(network("a"), *(request(f"r{i}", "a", "f", 4) for i in range(99)))).splitlines()
    assert (len(lines), lines[-1]) == (6, "... and more of the same kind")
