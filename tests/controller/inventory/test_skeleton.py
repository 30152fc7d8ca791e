"""The skeleton is a valid inventory for its plan, whatever the names."""

import re
from dataclasses import replace

import pytest

from controller import compile_rules, load_inventory
from controller.inventory.skeleton import skeleton
from placement import InputError, scenario_from_dict, solve


@pytest.mark.parametrize("name", ["NO", "010", "a: b # c", '"\\', "東京", "x" * 2000, "<<", "a\nb"])
def test_the_skeleton_fits_its_plan(tmp_path, name):
    data = {
        "topology": {"nodes": [name, "b"], "links": [[name, "b"]]},
        "vnfs": {name: {}, "nat": {"one_armed": True}},
        "requests": [{"name": name, "ingress": name, "egress": "b", "chain": [name, "nat"]}],
    }
    plan = solve(scenario_from_dict(data), "paper")
    (tmp_path / "i.yaml").write_text(skeleton(plan), encoding="utf-8")
    inventory = load_inventory(tmp_path / "i.yaml")
    assert [len(inventory.instances[id]) for id in plan.chain[name].instances] == [2, 1]
    assert list(compile_rules(plan, inventory)) == [name, "b"]


def test_it_knows_routers_taps_and_rejected_requests_and_a_lan_before_a_router_needs_a_gateway(tmp_path):
    data = {
        "topology": {"nodes": ["a", "b"], "links": [["a", "b"]]},
        "vnfs": {"edge": {"mode": "router"}, "sensor": {"mode": "tap"}},
        "requests": [{"name": name, "ingress": "a", "egress": "b", "chain": ["edge", "sensor"]} for name in "xy"],
    }
    plan = solve(scenario_from_dict(data), "paper")
    plan = replace(plan, chains=plan.chains[:1], rejected=("y",))

    def loaded(text):
        (tmp_path / "i.yaml").write_text(text)
        compile_rules(plan, inventory := load_inventory(tmp_path / "i.yaml"))
        return inventory

    inventory = loaded(text := skeleton(plan))
    router, tap = plan.chain["x"].instances
    assert (len(inventory.instance_macs[router]), len(inventory.instances[tap]), *inventory.endpoints) == (
        2,
        1,
        "x",
        "y",
    )
    with pytest.raises(InputError, match="is a router: add 'macs'"):
        loaded(re.sub(r", macs: \[.*\]", "", text))
    with pytest.raises(InputError, match="ARP from this LAN cannot cross the router 'edge'"):
        loaded(text.replace('mac: "02:00:00:00:00:01"', "lan: true"))
    loaded(text.replace('mac: "02:00:00:00:00:01"', "lan: true, gateway: 10.0.0.254"))
