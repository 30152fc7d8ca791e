"""Plans with chosen routes, and verdicts on them."""

from itertools import pairwise

from placement import scenario_from_dict
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution

ODD_NAMES = [
    "<script>document.title='run'</script>",
    "</title></svg><img src=x onerror=\"document.title='run'\">",
    "]]>--> &amp; {{ 7 * 7 }}",
    "東京データセンター",
    "القاهرة",
    "a name that goes on " * 15 + "and ends",
]


def network_of(nodes, links=()):
    return scenario_from_dict({"topology": {"nodes": list(nodes), "links": list(links)}, "requests": []}).network


def routed(requests, lower_bound=0, **keys):
    """A plan from `(request, segments)` pairs. A node has one instance of each type; links are those crossed."""
    routes, numbers = {}, {}
    for request, segments in requests:
        stages = zip(segments[1:], request["chain"], strict=True)
        cpus = tuple((segment[0], numbers.setdefault(vnf, len(numbers))) for segment, vnf in stages)
        routes[request["name"]] = (Route(cpus, tuple(map(tuple, segments))),)
    paths = [route.path for (route,) in routes.values()]
    data = {
        "topology": {
            "nodes": sorted({node for path in paths for node in path}),
            "links": sorted({tuple(sorted(hop)) for path in paths for hop in pairwise(path)}),
        },
        "pop": {"cpus": 40, "units_per_cpu": 5},
        "requests": [{**request, "ingress": parts[0][0], "egress": parts[-1][-1]} for request, parts in requests],
    }
    return assemble(scenario_from_dict(data | keys), "paper", Solution(routes, lower_bound))


def square():
    """On the ring a, b, c, d: a plain route, one that doubles back, one on a single node, and an empty chain."""
    nodes = ["a", "b", {"name": "c", "opening_cost": 1000}, {"name": "d", "cpus": 0}]
    links = [{"ends": ["a", "b"], "capacity": 5}, ["b", "c"], ["c", "d"], ["d", "a"]]
    return routed(
        [
            ({"name": "web", "chain": ["fw", "ids"], "size": 2, "max_delay_ms": 9}, ["ab", "bc", "c"]),
            ({"name": "zigzag", "chain": ["ids", "fw", "ids"]}, ["bc", "cb", "bc", "cd"]),
            ({"name": "local", "chain": ["fw"]}, ["b", "b"]),
            ({"name": "bare", "chain": [], "size": 2}, ["ab"]),
        ],
        lower_bound=3200,
        topology={"nodes": nodes, "links": links},
        link={"delay_ms": 1.5},
        vnfs={"fw": {"delay_ms": 0.25}, "ids": {}},
    )


def oddly_named():
    """Every odd name is a node, a request and a VNF type."""
    pairs = pairwise([*ODD_NAMES, ODD_NAMES[0]])
    return routed([({"name": name, "chain": [name]}, [[name, other], [other]]) for name, other in pairs])


def verdict_on(plan, **failures):
    """Everything went to plan, but for the named requests, whose entries get these other values."""
    chains = [
        {
            "request": chain.request,
            "passed": chain.request not in failures,
            "expected": list(chain.instances),
            "observed": list(chain.instances),
            "expected_path": list(chain.path),
            "observed_path": list(chain.path),
            **failures.get(chain.request, {}),
        }
        for chain in plan.chains
    ]
    return {"passed": not failures, "chains": chains}
