"""Seeded networks and scenarios. Only `Random.random` is drawn on, since Python keeps no other method's sequence."""

from collections.abc import Iterable, Sequence
from random import Random
from typing import Any

from chainsteer.errors import InputError
from chainsteer.limits import LINKS, NODES, REQUESTS, Limit
from topologies.components import components
from topologies.network import Hop
from topologies.raw import RawNetwork

POP_TYPES = {"A": {"cpus": 8, "units_per_cpu": 3}, "B": {"cpus": 4, "units_per_cpu": 6}}
VNF_TYPES = ("firewall", "ids", "nat", "proxy")
PAPER_SIZES = (1, 2, 3)
PAPER_STAGES = 3

_DRAWN_LINKS = 20_000
"""How many links rejection sampling may draw in all before the graph is connected by construction."""


def paper_scenario(
    nodes: int, requests: int, pop_type: str = "A", seed: int = 0, opening_cost: float = 2500, degree: float = 3
) -> dict[str, Any]:
    """A scenario in the style of Tastevin et al., as its file holds it. The PoP type changes nothing else."""
    if pop_type not in POP_TYPES:
        raise InputError(f"no PoP type {pop_type!r}. There are {' and '.join(POP_TYPES)}")
    network = erdos_renyi(nodes, degree, seed)
    return {
        "version": 1,
        "topology": {"nodes": list(network.nodes), "links": [list(ends) for ends in network.links]},
        "pop": {**POP_TYPES[pop_type], "opening_cost": opening_cost},
        "link": {"cost": 10},
        "requests": random_requests(list(network.nodes), requests, seed),
    }


def random_requests(
    nodes: Sequence[str],
    count: int,
    seed: int,
    *,
    chains: Sequence[Sequence[str]] = (),
    types: Sequence[str] = VNF_TYPES,
    sizes: Sequence[int] = PAPER_SIZES,
) -> list[dict[str, Any]]:
    """Draw requests between different nodes. Each takes one of `chains`, or else three different `types`."""
    _require(count, REQUESTS)
    random = Random(f"requests {seed}")
    requests = []
    for index in range(count):
        ends = _sample(random, nodes, 2)
        chain = _sample(random, chains, 1)[0] if chains else _sample(random, types, PAPER_STAGES)
        size = _sample(random, sizes, 1)[0]
        requests.append({"name": f"r{index}", "ingress": ends[0], "egress": ends[-1], "chain": [*chain], "size": size})
    return requests


def erdos_renyi(nodes: int, degree: float = 3, seed: int = 0) -> RawNetwork:
    """A connected random graph with `nodes * degree / 2` links, or all that there can be.

    A small one is drawn until it is connected. That would never end for a large one, which starts from a uniformly
    random spanning tree instead.
    """
    _require(nodes, NODES)
    count = min(int(nodes * degree / 2 + 0.5), nodes * (nodes - 1) // 2)
    _require(count, LINKS)
    if count < nodes - 1:
        raise InputError(f"a degree of {degree:g} cannot connect {nodes} nodes. Use 2 or more")
    random = Random(f"network {seed}")
    for _ in range(_DRAWN_LINKS // max(count, 1)):
        pairs = _add_pairs(random, nodes, count, set())
        if len(components(range(nodes), pairs)) == 1:
            break
    else:
        pairs = _add_pairs(random, nodes, count, _spanning_tree(random, nodes))
    return _bare((f"n{index}" for index in range(nodes)), ((f"n{a}", f"n{b}") for a, b in sorted(pairs)))


def ring(nodes: int) -> RawNetwork:
    """Nodes `n0`, `n1`, ... in a circle."""
    _require(nodes, NODES)
    names = [f"n{index}" for index in range(nodes)]
    return _bare(names, ((names[i], names[(i + 1) % nodes]) for i in range(nodes if nodes > 2 else nodes - 1)))


def grid(rows: int, columns: int) -> RawNetwork:
    """Nodes `r0c0`, `r0c1`, ..., each linked to those beside, above and below it."""
    _require(rows * columns, NODES)
    name = {(row, column): f"r{row}c{column}" for row in range(rows) for column in range(columns)}
    links = [(name[r, c], name[beside]) for r, c in name for beside in ((r, c + 1), (r + 1, c)) if beside in name]
    return RawNetwork({name[r, c]: {"x": c, "y": -r} for r, c in name}, {ends: {} for ends in links})


def fat_tree(k: int) -> RawNetwork:
    """The switches of a k-ary fat tree: `core0`, ..., and in each of k pods `agg0-0`, ... and `edge0-0`, ..."""
    if k % 2:
        raise InputError(f"a fat tree needs an even k, found {k}")
    _require(5 * k * k // 4, NODES)
    half = k // 2
    raw = RawNetwork({f"core{index}": {"x": 2 * index + 0.5, "y": k * half / 2} for index in range(half * half)})
    for pod in range(k):
        for index in range(half):
            raw.nodes[f"agg{pod}-{index}"] = {"x": pod * half + index, "y": k * half / 4}
            raw.nodes[f"edge{pod}-{index}"] = {"x": pod * half + index, "y": 0}
            for other in range(half):
                raw.links[f"core{index * half + other}", f"agg{pod}-{index}"] = {}
                raw.links[f"agg{pod}-{index}", f"edge{pod}-{other}"] = {}
    return raw


def _require(count: int, limit: Limit) -> None:
    if count > limit.most:
        raise InputError(f"{limit.refusal}, and this makes {count:,}")


def _bare(names: Iterable[str], links: Iterable[Hop]) -> RawNetwork:
    return RawNetwork({name: {} for name in names}, {ends: {} for ends in links})


def _below(random: Random, count: int) -> int:
    return int(random.random() * count)


def _sample(random: Random, items: Sequence[Any], count: int) -> list[Any]:
    """Up to `count` different items, in random order."""
    chosen: dict[int, None] = {}
    while len(chosen) < min(count, len(items)):
        chosen[_below(random, len(items))] = None
    return [items[index] for index in chosen]


def _add_pairs(random: Random, nodes: int, count: int, pairs: set[tuple[int, int]]) -> set[tuple[int, int]]:
    while len(pairs) < count:
        a, b = _below(random, nodes), _below(random, nodes)
        if a != b:
            pairs.add((min(a, b), max(a, b)))
    return pairs


def _spanning_tree(random: Random, nodes: int) -> set[tuple[int, int]]:
    """The links by which a random walk on the complete graph first reaches each node."""
    here = _below(random, nodes)
    seen, pairs = {here}, set()
    while len(seen) < nodes:
        there = _below(random, nodes)
        if there not in seen:
            seen.add(there)
            pairs.add((min(here, there), max(here, there)))
        here = there
    return pairs
