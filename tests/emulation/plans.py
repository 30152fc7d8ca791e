"""Small plans with chosen routes, on a triangle a, b, c."""

from placement.formats import scenario_from_dict
from placement.solvers.assembly import assemble
from placement.solvers.interface import Route, Solution


def triangle(requests, vnfs=None):
    """A plan from `{name: (route, other request keys)}`.

    A route such as "a b fw.1 ids.1 c" lists the nodes and, after a node, the instances passed there.
    """
    entries, routes, ids, cpus = [], {}, {}, {}
    for name, (route, keys) in requests.items():
        segments, stages = [[]], []
        for word in route.split():
            if "." in word:
                node = segments[-1][-1]
                stages.append((node, cpus.setdefault(word, len(cpus))))
                ids[stages[-1]] = word
                segments.append([node])
            else:
                segments[-1].append(word)
        chain = [ids[cpu].split(".")[0] for cpu in stages]
        entries.append({"name": name, "ingress": segments[0][0], "egress": segments[-1][-1], "chain": chain, **keys})
        routes[name] = (Route(tuple(stages), tuple(map(tuple, segments))),)
    data = {
        "topology": {"nodes": ["a", "b", "c"], "links": [["a", "b"], ["b", "c"], ["a", "c"]]},
        "pop": {"cpus": 20, "units_per_cpu": 100},
        "requests": entries,
    }
    return assemble(scenario_from_dict(data | ({"vnfs": vnfs} if vnfs else {})), "paper", Solution(routes), ids)
