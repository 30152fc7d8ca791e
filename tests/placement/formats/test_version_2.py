"""Version 2 files load for good, and each of their keys is checked."""

from dataclasses import replace
from pathlib import Path

import networkx
import pytest

from placement import check_plan, load_plan, load_scenario, save_plan, scenario_from_dict
from placement.model.plan import Chain, Cost, Instance, Plan
from placement.model.scenario import Match, Request, Scenario, Vnf
from placement.solvers.assembly import assemble
from placement.solvers.interface import Solution
from tests.placement.brute_force import best_routes, rich_scenario, seeds
from tests.topologies.samples import refusal
from topologies import Link, Network, Node

FOLDER = Path(__file__).parents[2] / "fixtures" / "v2"

SCENARIO = Scenario(
    Network(
        (
            Node("paris", 4, 50, 1000, cpu_cost=12.5, availability=0.999),
            Node("lyon", 16, 50, 1000, cpu_cost=5, availability=0.99),
            Node("nice", 0, 50, 1000, cpu_cost=5, availability=0.99),
        ),
        (Link(("paris", "lyon"), 1, 1000), Link(("lyon", "nice"), 1), Link(("nice", "paris"), 1, 124)),
    ),
    (
        Request(
            "web",
            "paris",
            "nice",
            ("suricata", "cgnat"),
            70,
            match=Match.of(protocol=6, dst_ports=[(80, 80), (443, 443), (8000, 8099)]),
            split=True,
            fragments=True,
            http_get="/index.html",
        ),
        Request("voice", "nice", "paris", ("firewall", "wanopt"), 20, standby=True, min_availability=0.9999),
        Request("mail", "lyon", "lyon", ("haproxy",), 5, reject_cost=3),
    ),
    {
        "firewall": Vnf(units=200, stateful=True),
        "suricata": Vnf(cpus=2, units=40, cost=90, max_instances=6, nodes=("lyon",), start_s=30),
        "wanopt": Vnf(scale=0.55, shared=False),
        "cgnat": Vnf(units=500, mode="router", nat=True, stateful=False, keep_dscp=True),
        "haproxy": Vnf(mode="proxy", shared=False, stateful=True),
        "sensor": Vnf(mode="tap"),
    },
    instances=(Instance("fw-lyon", "lyon", "firewall"), Instance("spare", "lyon", "sensor")),
    unit_mbps=10,
)
THROUGH_LYON = (("paris", "lyon"), ("lyon",), ("lyon", "nice"))
STANDBY = Chain("voice", ("fw-lyon", "wanopt.1@lyon"), (("nice", "lyon"), ("lyon",), ("lyon", "paris")))
PLAN = Plan(
    SCENARIO,
    solver="by hand",
    # 20 x 0.55 is 11, where floating point would round up to 12.
    cost=Cost(
        total=1429, opening=1000, links=70 * 2 + 20 + 20 + 11, instances=2 * 100 + 2 * 5 + 2 * 12.5, rejections=3
    ),
    lower_bound=1400,
    optimal=False,
    instances=(
        Instance("firewall.1@paris", "paris", "firewall"),
        Instance("wanopt.1@paris", "paris", "wanopt"),
        Instance("cgnat.1@lyon", "lyon", "cgnat"),
        Instance("fw-lyon", "lyon", "firewall"),
        Instance("suricata.1@lyon", "lyon", "suricata"),
        Instance("suricata.2@lyon", "lyon", "suricata"),
        Instance("wanopt.1@lyon", "lyon", "wanopt"),
    ),
    chains=(
        Chain("web", ("suricata.1@lyon", "cgnat.1@lyon"), THROUGH_LYON, 40),
        Chain("web", ("suricata.2@lyon", "cgnat.1@lyon"), THROUGH_LYON, 30),
        Chain(
            "voice", ("firewall.1@paris", "wanopt.1@paris"), (("nice", "paris"), ("paris",), ("paris",)), None, STANDBY
        ),
    ),
    rejected=("mail",),
)
NET = "topology: {nodes: [a, b], links: [[a, b]]}\n"


def one_request(keys="", vnf="{units: 1000}"):
    return f"{NET}vnfs: {{f: {vnf}}}\nrequests: [{{name: r, ingress: a, egress: b, chain: [f], {keys}}}]\n"


def test_the_scenario():
    scenario = load_scenario(FOLDER / "scenario.yaml")
    assert (scenario, scenario.notes) == (SCENARIO, ())
    assert scenario_from_dict(scenario.to_dict()) == SCENARIO


def test_the_plan_is_read_whole_and_written_byte_for_byte(tmp_path):
    plan = load_plan(FOLDER / "plan.json")
    assert (plan, check_plan(plan)) == (PLAN, [])
    save_plan(plan, tmp_path / "plan.json")
    assert (tmp_path / "plan.json").read_bytes() == (FOLDER / "plan.json").read_bytes()


@pytest.mark.parametrize("seed", seeds(15, 100))
def test_an_optimal_plan_with_any_keys_is_valid_and_survives_its_file(seed, tmp_path):
    scenario = rich_scenario(seed)
    routes = best_routes(scenario)
    plan = assemble(scenario, "brute force", Solution(routes or dict.fromkeys(scenario.request, ())))
    assert (check_plan(plan) == []) == (routes is not None)
    if routes is not None:
        save_plan(plan, tmp_path / "plan.json")
        assert load_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("keys", "vnf", "version"),
    [
        ("split: false, standby: no, min_availability: 0", "{cpus: 1, mode: bridge, scale: 1.0}", 1),
        ("match: {protocol: tcp, dst_port: [81, 80]}", "{}", 1),
        ("match: {protocol: tcp, dst_port: [82, 80]}", "{}", 2),
        ("reject_cost: 0", "{}", 2),
        ("size: 1 Mbit/s", "{}", 2),
        ("", "{stateful: true}", 2),
        ("", "{nodes: []}", 2),
    ],
)
def test_only_a_new_key_in_use_makes_version_2(load, keys, vnf, version):
    assert load(one_request(keys, vnf)).to_dict()["version"] == version


def test_a_single_range_of_ports_is_still_a_pair(load):
    match = load(one_request("match: {protocol: tcp, dst_port: 80-89}")).requests[0].match
    assert (match.dst_port, match.dst_ports, match.src_ports) == ((80, 89), ((80, 89),), ())
    assert SCENARIO.requests[0].match.reversed().src_ports == ((80, 80), (443, 443), (8000, 8099))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (one_request("size: 10 GBPS"), "found '10 GBPS'. Write bit/s for bits, or B/s for bytes"),
        (one_request("size: 200 MB"), "expected a whole number, or a rate such as 200 Mbit/s, found '200 MB'"),
        (one_request("size: 0 Mbit/s"), "must be more than 0"),
        (one_request("size: 2000 Tbit/s"), "is over 1,000,000,000 units of 1 Mbit/s. Raise topology.unit_mbps"),
        (one_request(vnf="{units: 500 kbit/s}"), ":2: vnfs.f.units: '500 kbit/s' is less than one unit of 1 Mbit/s"),
        (one_request("min_availability: 99.9"), "expected a number from 0 to 1, such as 0.999, or a percentage"),
        (one_request("match: {protocol: tcp, dst_port: []}"), "expected from 1 to 256 ports and ranges"),
        (one_request("symmetric: false", "{nat: true}"), ":3: request 'r': its replies must pass 'f'"),
        (one_request("size: 1000000000", "{scale: 2}"), "`scale` makes it larger than 1,000,000,000 units"),
        (one_request("http_get: index.html"), "expected a path in ASCII without spaces"),
        (one_request("http_get: /, match: {protocol: udp}"), "HTTP needs a match that allows tcp"),
        (one_request(vnf="{nodes: [c]}"), "vnfs.f.nodes: no node named 'c'"),
        (one_request(vnf="{mode: routed}"), "'router'"),
        (one_request(vnf="{mode: proxy, shared: true}"), "cannot be shared"),
        (one_request(vnf="{mode: proxy, one_armed: true}"), "a proxy needs a port on each side"),
        (one_request(vnf="{mode: tap, scale: 0.5}"), "a tap only gets a copy"),
        (one_request(vnf="{keep_dscp: true}"), "only for a router"),
        (one_request() + "instances: [{id: x, node: a, vnf: g}]", ":4: instance 'x': vnf: no VNF type named 'g'"),
        (one_request() + "instances: {x: {node: a, vnf: f}}", "instances: expected a list"),
        (one_request() + "instances: [&x {id: x, node: a, vnf: f}, *x]", "instance 'x' is repeated"),
        (one_request(vnf="{cpus: 9}") + "instances: [{id: x, node: a, vnf: f}]", "take 9 CPUs, but the node has 8"),
        (one_request(vnf="{max_instances: 0}") + "instances: [{id: x, node: a, vnf: f}]", "this is one more"),
    ],
)
def test_a_wrong_key_gets_one_message(load, content, said):
    (message,) = refusal(load, content).splitlines()
    assert said in message


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (one_request("size: 2 Mbit/s", "{}"), "a CPU of 'a' has the default 3 units, which is 3 Mbit/s"),
        (one_request("min_availability: 0.99"), "min_availability has no effect, since no node can fail"),
        ("topology: {nodes: [a], unit_mbps: 10}\nrequests: []", "unit_mbps has no effect"),
        (f"{NET}requests: []\ninstances: [{{id: x, node: a, vnf: f}}]", "instance 'x' is of no use"),
    ],
)
def test_a_likely_mistake_gets_a_warning(load, content, said):
    (note,) = load(content).notes
    assert said in note


def test_rates_make_the_speeds_of_a_networkx_graph_capacities():
    graph = networkx.Graph([("a", "b", {"capacity": "10 Gbit/s"})])
    requests = [{"name": "r", "ingress": "a", "egress": "b", "chain": [], "size": "200 Mbit/s"}]
    assert scenario_from_dict({"topology": graph, "requests": requests}).network.links[0].capacity == 10_000


def test_rates_make_the_speeds_of_a_network_file_capacities(load):
    Path("links.csv").write_text("source,target,speed\na,b,1 Gbps\n")
    scenario = load(one_request("size: 2 Mbit/s").replace(NET, "topology: {file: links.csv}\n"))
    assert (scenario.network.links[0].capacity, scenario.notes) == (1000, ())


def test_drawn_requests_take_rates_and_the_new_keys(load):
    keys = "split: true, reject_cost: 7, standby: true, min_availability: 0.9"
    head = "pop: {units_per_cpu: 1 Gbit/s, availability: 0.9}\ntopology: {catalog: sndlib/polska}\n"
    (drawn,) = load(f"{head}requests: {{random: {{count: 1, sizes: [0.2 Gbit/s], {keys}}}}}").requests
    parts = load(f"{head}requests: {{matrix: {{top: 1, chains: [[f]], max_size: 150 Mbit/s, {keys}}}}}").requests
    assert [request.size for request in (drawn, *parts)] == [200, 150, 48]
    assert {(r.split, r.reject_cost, r.standby, r.min_availability) for r in (drawn, *parts)} == {(True, 7, True, 0.9)}


@pytest.mark.parametrize(
    "content",
    [
        "name,ingress,egress,chain,size,split,reject_cost,standby,min_availability,fragments,protocol,dst_port\n"
        'r,a,b,f,1.5 Gbit/s,true,$1200.5,yes,0.999,no,tcp,"80,443"',
        "Name;Ingress;Egress;Chain;Size (Gbit/s);Split;Reject cost;Standby;Min availability (%);Protocol;Dst port\n"
        "r;a;b;f;1,5;WAHR;1.200,50 €;WAHR;99,9;tcp;443 | 80",
        "name;ingress;egress;chain;size Mbps;split;reject_cost;standby;min_availability;protocol;dst_port\n"
        "r;a;b;f;187,5 MB/s;y;1200,5;y;99,900 %;tcp;[80, 443]",
    ],
)
def test_a_sheet_takes_rates_and_the_new_keys(load, content):
    Path("d.csv").write_text(content)
    (found,) = load(f"{NET}requests: {{file: d.csv}}").requests
    expected = Request(
        "r", "a", "b", ("f",), 1500, split=True, reject_cost=1200.5, standby=True, min_availability=0.999
    )
    assert found == replace(expected, match=Match.of(protocol=6, dst_ports=[(80, 80), (443, 443)]))


def test_a_port_with_grouped_thousands_is_not_taken_for_two(load):
    Path("d.csv").write_text('name,ingress,egress,chain,protocol,dst_port\nr,a,b,f,tcp,"8,443"')
    assert "may be one port or two. Write 8443 or 8, 443" in refusal(load, f"{NET}requests: {{file: d.csv}}")


def test_a_plan_is_read_beyond_the_limit_on_other_files(monkeypatch):
    monkeypatch.setattr("chainsteer.files.text.FILE_BYTES", 1000)
    assert load_plan(FOLDER / "plan.json") == PLAN
    assert "too large" in refusal(load_scenario, FOLDER / "scenario.yaml")
