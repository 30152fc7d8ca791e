"""Small plans with chosen routes, on a triangle a, b, c."""

from placement.formats import scenario_from_dict
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution

BRIDGE = 'ip link add w up type bridge ageing_time 0; ip link set "$VNF_IN" master w; ip link set "$VNF_OUT" master w'
"""A VNF command that passes every frame."""


def triangle(requests, vnfs=None, **more):
    """A plan from `{name: (route, other request keys)}`. `more` are other keys of the scenario.

    A route such as "a b fw.1 ids.1 c" lists the nodes and, after a node, the instances passed there. A standby follows
    after "|". Parts are joined by "+", and have a size of 1. A request with a `reject_cost` is rejected.
    """
    entries, routes, ids, numbers = [], {}, {}, {}

    def route_of(text, size):
        first, _, standby = text.partition("|")
        segments, stages = [[]], []
        for word in first.split():
            if "." in word:
                node = segments[-1][-1]
                stages.append((node, numbers.setdefault(word, len(numbers))))
                ids[stages[-1]] = word
                segments.append([node])
            else:
                segments[-1].append(word)
        return Route(tuple(stages), tuple(map(tuple, segments)), size, route_of(standby, size) if standby else None)

    for name, (text, keys) in requests.items():
        parts = [route_of(part, 1 if "+" in text else None) for part in text.split("+")]
        chain, segments = [ids[stage].split(".")[0] for stage in parts[0].instances], parts[0].segments
        entries.append({"name": name, "ingress": segments[0][0], "egress": segments[-1][-1], "chain": chain, **keys})
        entries[-1] |= ({"split": True, "size": len(parts)} if "+" in text else {}) | (
            {"standby": True} if "|" in text else {}
        )
        routes[name] = () if "reject_cost" in keys else tuple(parts)
    data = {
        "topology": {"nodes": ["a", "b", "c"], "links": [["a", "b"], ["b", "c"], ["a", "c"]]},
        "pop": {"cpus": 30, "units_per_cpu": 100},
        "requests": entries,
        **more,
    }
    return assemble(scenario_from_dict(data | ({"vnfs": vnfs} if vnfs else {})), "paper", Solution(routes), ids)
