"""Version 1 files load for good, with every value that they hold."""

from ipaddress import ip_network
from pathlib import Path

from placement import check_plan, load_plan, load_scenario, save_plan
from placement.model.plan import Chain, Cost, Instance, Plan
from placement.model.scenario import Match, Request, Scenario, Vnf
from topologies import Link, Network, Node

FOLDER = Path(__file__).parents[2] / "fixtures" / "v1"

SCENARIO = Scenario(
    Network(
        (
            Node("paris", 2, 3, 2500, latitude=48.86, longitude=2.35),
            Node("lyon", 4, 6, 1800.5, latitude=45.76, longitude=4.84),
            Node("nice", 0, 3, 2500, x=7.25, y=-3),
            Node("NO", 1, 3, 2500),
        ),
        (
            Link(("paris", "lyon"), 10, 100, 1.962),
            Link(("NO", "paris"), 10, 100, 1),
            Link(("lyon", "nice"), 25, 40, 3.5),
            Link(("NO", "lyon"), 30, None, 1),
        ),
    ),
    (
        Request(
            "web",
            "NO",
            "nice",
            ("firewall", "ids"),
            size=2,
            max_delay_ms=20,
            apart=(("firewall", "ids"),),
            match=Match(ip_network("10.1.0.0/24"), ip_network("10.2.0.0/24"), 6, (1024, 65535), (443, 443)),
            priority=5,
        ),
        Request(
            "010",
            "paris",
            "paris",
            ("nat", "ids", "nat"),
            together=(("nat", "ids"),),
            match=Match(ip_network("2001:db8:1::/48"), ip_network("2001:db8:2::1/128"), 89),
            symmetric=False,
        ),
        Request("telnet", "lyon", "nice", ("filter",), blocked_by="filter"),
        Request("direct", "nice", "paris", ()),
    ),
    {"firewall": Vnf(0.5), "ids": Vnf(), "nat": Vnf(one_armed=True), "filter": Vnf(command="sleep infinity")},
)
PLAN = Plan(
    SCENARIO,
    solver="exact",
    cost=Cost(4470.5, 4300.5, 170),
    lower_bound=4470.5,
    optimal=True,
    instances=(
        Instance("firewall.1@paris", "paris", "firewall"),
        Instance("ids.1@lyon", "lyon", "ids"),
        Instance("nat.1@lyon", "lyon", "nat"),
        Instance("filter.1@lyon", "lyon", "filter"),
    ),
    chains=(
        Chain("web", ("firewall.1@paris", "ids.1@lyon"), (("NO", "paris"), ("paris", "lyon"), ("lyon", "nice"))),
        Chain(
            "010",
            ("nat.1@lyon", "ids.1@lyon", "nat.1@lyon"),
            (("paris", "lyon"), ("lyon",), ("lyon",), ("lyon", "paris")),
        ),
        Chain("telnet", ("filter.1@lyon",), (("lyon",), ("lyon", "nice"))),
        Chain("direct", (), (("nice", "lyon", "paris"),)),
    ),
)


def test_the_scenario():
    scenario = load_scenario(FOLDER / "scenario.yaml")
    assert (scenario, scenario.notes) == (SCENARIO, ())


def test_the_plan():
    plan = load_plan(FOLDER / "plan.json")
    assert (plan, check_plan(plan)) == (PLAN, [])


def test_the_plan_is_written_byte_for_byte(tmp_path):
    save_plan(load_plan(FOLDER / "plan.json"), tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_bytes() == (FOLDER / "plan.json").read_bytes()
