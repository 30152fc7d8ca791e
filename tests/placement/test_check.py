from dataclasses import replace

import pytest

from placement import check_plan, scenario_from_dict
from placement.model.plan import Chain, Cost, Instance, Plan
from tests.placement.formats.test_version_2 import PLAN as RICH

FIREWALL, IDS = Instance("fw", "a", "firewall"), Instance("ids", "b", "ids")
CHAIN = Chain("web", ("fw", "ids"), (("a",), ("a", "b"), ("b", "c")))


def plan(request=(), node=(), link=(), **changes):
    scenario = scenario_from_dict(
        {
            "topology": {
                "nodes": [{"name": "a", **dict(node)}, "b", "c"],
                "links": [{"ends": ["a", "b"], "delay_ms": 2, **dict(link)}, {"ends": ["b", "c"], "cost": 0.5}],
            },
            "vnfs": {"firewall": {"delay_ms": 1}, "ids": {}},
            "requests": [
                {"name": "web", "ingress": "a", "egress": "c", "chain": ["firewall", "ids"], "size": 2, **dict(request)}
            ],
        }
    )
    return replace(Plan(scenario, "test", Cost(5021, 5000, 21), 2521, False, (FIREWALL, IDS), (CHAIN,)), **changes)


def segments(*changed):
    return (replace(CHAIN, segments=changed),)


def test_a_plan_exactly_at_every_limit_is_valid():
    tight = plan(
        request={"max_delay_ms": 3, "apart": [["firewall", "ids"]]},
        node={"cpus": 1, "units_per_cpu": 2},
        link={"capacity": 2},
    )
    assert check_plan(tight) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"instances": (FIREWALL, IDS, IDS)}, "'ids' is listed 2 times"),
        ({"instances": (FIREWALL, replace(IDS, node="z"))}, "'z', which is not a node"),
        ({"instances": (FIREWALL,)}, "there is no instance 'ids'"),
        ({"instances": (FIREWALL, IDS, Instance("idle", "a", "ids"))}, "'idle' serves no request"),
        ({"chains": ()}, "'web' has 0 chains"),
        ({"chains": (CHAIN, CHAIN)}, "'web' has 2 chains"),
        ({"chains": (CHAIN, replace(CHAIN, request="x"))}, "'x', which is not a request"),
        ({"request": {"chain": ["ids", "firewall"]}}, "passes ['firewall', 'ids']"),
        ({"chains": segments(("a",), ("a", "b", "c"))}, "has 2 segments"),
        ({"chains": segments(("a",), (), ("b", "c"))}, "must run from 'a' to 'b'"),
        ({"chains": segments(("a",), ("a", "b"), ("b",))}, "must run from 'b' to 'c'"),
        ({"chains": segments(("a",), ("a", "b"), ("b", "a", "c"))}, "from 'a' to 'c', which no link joins"),
        ({"chains": segments(("a",), ("b",), ("b", "c"))}, "segment 2 is ['b'], but must run from 'a' to 'b'"),
        ({"chains": (replace(CHAIN, size=1),)}, "its chain carries 1 units, but its size is 2"),
        ({"request": {"max_delay_ms": 0}}, "over its limit of 0 ms"),
        ({"request": {"max_delay_ms": 2.9}}, "takes 3 ms, over its limit of 2.9 ms"),
        ({"request": {"together": [["firewall", "ids"]]}}, "must be together, but are on ['a', 'b']"),
        ({"node": {"units_per_cpu": 1}}, "'fw' carries 2 units, but its CPU has 1"),
        ({"node": {"cpus": 0}}, "'a' runs 1 instances, but has 0 CPUs"),
        ({"link": {"capacity": 1}}, "carries 2 units, over its capacity of 1"),
        ({"cost": Cost(5020, 5000, 21)}, "cost.total says 5020, but it is 5021"),
        ({"cost": Cost(5021, 2500, 21)}, "cost.opening says 2500"),
        ({"cost": Cost(5021, 5000, 20)}, "cost.links says 20"),
        ({"lower_bound": 5022}, "lower_bound says 5022"),
        ({"optimal": True}, "does not prove 5021"),
    ],
)
def test_each_broken_rule_is_named(changes, fault):
    (found,) = check_plan(plan(**changes))
    assert fault in found


def test_apart_counts_stages_that_share_a_node():
    shared = plan(
        request={"apart": [["firewall", "ids"]]},
        instances=(FIREWALL, replace(IDS, node="a")),
        chains=segments(("a",), ("a",), ("a", "b", "c")),
        cost=Cost(2521, 2500, 21),
    )
    assert check_plan(shared) == ["request 'web': ['firewall', 'ids'] must be apart, but 2 stages are on 'a'"]


def test_capacity_counts_repeated_crossings_in_each_direction():
    back_and_forth = {"chains": segments(("a", "b", "a"), ("a", "b"), ("b", "c")), "cost": Cost(5061, 5000, 61)}
    assert check_plan(plan(link={"capacity": 4}, **back_and_forth)) == []
    assert check_plan(plan(link={"capacity": 3}, **back_and_forth)) == [
        "the link from 'a' to 'b' carries 4 units, over its capacity of 3"
    ]


def twice_through_the_firewall(**changes):
    chains = (Chain("web", ("fw", "fw", "ids"), (("a",), ("a",), ("a", "b"), ("b", "c"))),)
    request = {"chain": ["firewall", "firewall", "ids"], **changes.pop("request", {})}
    return plan(request=request, chains=chains, **changes)


def test_an_instance_carries_the_sum_of_its_stages():
    assert check_plan(twice_through_the_firewall(node={"units_per_cpu": 4})) == []
    assert check_plan(twice_through_the_firewall()) == ["instance 'fw' carries 4 units, but its CPU has 3"]


def test_two_stages_on_one_instance_are_not_apart():
    faults = check_plan(twice_through_the_firewall(node={"units_per_cpu": 4}, request={"apart": [["firewall"]]}))
    assert faults == ["request 'web': ['firewall'] must be apart, but 2 stages are on 'a'"]


@pytest.mark.parametrize("rule", [{"together": [["firewall"]]}, {"apart": [["ids"]]}])
def test_a_pair_rule_ignores_the_types_outside_its_group(rule):
    assert check_plan(twice_through_the_firewall(node={"units_per_cpu": 4}, request=rule)) == []


def test_rounding_error_does_not_break_a_delay_limit():
    assert 0.14 + 1 > 1.14
    assert check_plan(plan(link={"delay_ms": 0.14}, request={"max_delay_ms": 1.14})) == []


def with_request(name, **changes):
    requests = tuple(replace(each, **changes) if each.name == name else each for each in RICH.scenario.requests)
    return {"scenario": replace(RICH.scenario, requests=requests)}


def with_vnf(name, **changes):
    vnfs = {**RICH.scenario.vnfs, name: replace(RICH.scenario.vnfs[name], **changes)}
    return {"scenario": replace(RICH.scenario, vnfs=vnfs)}


def with_chain(number, **changes):
    return {"chains": tuple(replace(each, **changes) if n == number else each for n, each in enumerate(RICH.chains))}


TWO_NATS = with_request("web", chain=("cgnat", "cgnat")) | {
    "chains": (replace(RICH.chains[0], instances=("cgnat.1@lyon",) * 2, size=None), RICH.chains[2])
}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (with_request("web", split=False), "request 'web' has 2 chains instead of one"),
        (with_chain(1, size=29), "its chains carry 69 units, but its size is 70"),
        (with_chain(1, size=0) | with_request("web", size=40), "each must be a whole number above 0"),
        (with_request("mail", reject_cost=None), "'mail' is rejected, but has no reject_cost"),
        ({"rejected": ()}, "request 'mail' has 0 chains"),
        ({"rejected": ("mail", "mail")}, "is rejected 2 times"),
        ({"rejected": ("mail", "web")}, "'web' is rejected, but has a chain"),
        (with_chain(2, standby=None), "a chain has no standby"),
        (with_chain(2, standby=replace(RICH.chains[2], standby=None)), "the standby shares ['paris'] with its chain"),
        (
            with_chain(2, standby=replace(RICH.chains[2].standby, segments=(("nice",),))),
            "the standby of request 'voice': has 1 seg",
        ),
        (with_request("voice", min_availability=0.999991), "has an availability of 0.99999, under 0.999991"),
        (with_vnf("suricata", units=39), "'suricata.1@lyon' carries 40 units, but it can serve 39"),
        (with_vnf("suricata", cpus=7), "node 'lyon' runs 6 instances that take 18 CPUs, but has 16"),
        (with_vnf("suricata", nodes=("paris",)), "is on 'lyon', where 'suricata' may not run"),
        (with_vnf("firewall", max_instances=1), "there are 2 instances of 'firewall', over its max_instances of 1"),
        (with_vnf("cgnat", shared=False), "serves 2 stages, but 'cgnat' is not shared"),
        (with_vnf("firewall", scale=2.51), "'wanopt.1@lyon' carries 51 units"),
        (with_vnf("wanopt", scale=0.56), "cost.links says 191, but it is 192"),
        (with_vnf("suricata", cost=91), "cost.instances says 235, but it is 237"),
        (with_request("mail", reject_cost=4), "cost.rejections says 3, but it is 4"),
        ({"scenario": replace(RICH.scenario, instances=())}, "cost.opening says 1000, but it is 2000"),
        ({"scenario": replace(RICH.scenario, instances=(Instance("fw-lyon", "paris", "firewall"),))}, "cannot change"),
        (TWO_NATS, "visits the NAT 'cgnat.1@lyon' more than once"),
    ],
)
def test_each_rule_of_version_2(changes, said):
    assert said in "\n".join(check_plan(replace(RICH, **changes)))
