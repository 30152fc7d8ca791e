"""A scenario as the arrays of a linear program over walks.

Every column and every row is a sparse vector over one list of *features*, so that a coefficient is their product:

    counts      whether each site is open, its instances of each type, sums of those, and whether a request is left out
    served      1 for the request that a column serves
    site loads  the units at each site and type; for an unshared type, the stages
    arc loads   the units on each direction of each link
    steps       1 for each stage at a site, and for each segment on an arc

A *site* is a node with CPUs. A walk is a list of steps, and a step is forbidden by giving it an infinite cost.
"""

from collections.abc import Sequence
from itertools import accumulate, combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from placement.model.availability import may_need_standby
from placement.model.costs import instance_cost, link_cost, opening_cost
from placement.model.delays import generous_delay_budget, link_delay
from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_host,
    can_start,
    instance_cpus,
    instance_units,
    is_host,
    is_shared,
    link_capacity,
    together_stages,
)
from placement.model.scenario import Scenario
from placement.model.sizes import segment_sizes
from placement.paths.shortest import Digraph, Floats, Ints
from placement.solvers.branch_and_price.pricing import APART, TOGETHER, Graph, Requests
from placement.solvers.interface import Options

Vector = tuple[Ints, Floats]
"""A sparse vector: its features and their values."""

_MOST_STEPS = 3_000_000
_MOST_NODES = 300
_MOST_PLACEMENTS = 30_000
"""Stages times sites. Beyond this, one linear program takes longer than the search needs for its whole tree."""
_MOST_CLASSES = 4


def is_suitable(scenario: Scenario, options: Options) -> bool:
    """Whether branch-and-price handles the scenario's keys and its size."""
    nodes, requests = scenario.network.nodes, scenario.requests
    steps = sum(len(request.chain) + 1 for request in requests) * (len(nodes) + len(scenario.network.link))
    if options.pinned or not scenario.vnf_types or len(nodes) > _MOST_NODES or steps > _MOST_STEPS:
        return False
    placements = sum(len(request.chain) for request in requests) * sum(map(is_host, nodes))
    return 0 < placements <= _MOST_PLACEMENTS and not any(
        request.split or may_need_standby(request) for request in requests
    )


class WalkProblem:
    """The arrays. Costs are in units of `scale`, which keeps the program's numbers near 1."""

    def __init__(self, scenario: Scenario, upper_bound: float) -> None:
        self.scenario = scenario
        self.scale = upper_bound / 1000
        network, requests = scenario.network, scenario.requests
        self.sites = sites = [node for node in network.nodes if is_host(node)]
        self.types = types = scenario.vnf_types
        number = {node.name: i for i, node in enumerate(network.nodes)}
        self.hops = sorted(network.link, key=lambda hop: number[hop[0]])
        links = [network.link[hop] for hop in self.hops]
        self.tails, heads = np.array([(number[a], number[b]) for a, b in self.hops], np.int64).reshape(-1, 2).T.copy()
        self.capacity = np.array([link_capacity(link) for link in links], float)
        delay = np.array([link_delay(link) for link in links], float)
        self.graph = Graph(
            np.searchsorted(self.tails, np.arange(len(number) + 1)),
            heads,
            delay,
            Digraph(len(number), heads, self.tails, delay).distances(np.arange(len(number))),
            np.array([number[site.name] for site in sites], np.int64),
        )
        sizes = [segment_sizes(scenario, request) for request in requests]
        self.requests = _encode_requests(scenario, number, sizes)
        self.stage_request = np.repeat(np.arange(len(requests)), np.diff(self.requests.first_stage))
        self.segment_request = np.repeat(np.arange(len(requests)), [len(each) for each in sizes])
        self.stage_type = np.array([types.index(vnf) for request in requests for vnf in request.chain], np.int64)
        self.stage_size = np.array([size for each in sizes for size in each[:-1]], np.int64)
        self.may_reject = np.array([request.reject_cost is not None for request in requests])

        shared = np.array([is_shared(scenario, vnf) for vnf in types])
        units = np.array([[instance_units(scenario, vnf, site) for vnf in types] for site in sites], np.int64)
        self.weight = np.where(shared[self.stage_type], self.stage_size, 1)
        """What a stage takes of an instance's `room`: its size or, if the type is not shared, all of a room of 1."""
        self.room = np.where(shared, units, 1)
        self.cpus = np.array([instance_cpus(scenario, vnf) for vnf in types], np.int64)
        self.spare = np.array([available_cpus(scenario, site) for site in sites], np.int64)
        running = [[each.vnf for each in scenario.instances_on.get(site.name, ())] for site in sites]
        self.existing = np.array([[some.count(vnf) for vnf in types] for some in running], np.int64)
        self.site_cpus = self.spare + self.existing @ self.cpus
        """The CPUs for instances of the types in use, existing ones included."""
        self.classes = [self.site_cpus >= least for least in _spread(np.unique(self.site_cpus))]
        """Sets of sites, by size. A branch on how many of a set are open can gain more than a branch on one site."""

        counts = [len(sites), self.room.size, len(self.classes), len(requests), len(requests), 1]
        others = [len(requests), self.room.size, len(links), len(self.weight) * len(sites)]
        ends = list(accumulate([0, *counts, *others, len(self.segment_request) * len(links)]))
        parts = [slice(*each) for each in pairwise(ends)]
        self.opened, self.instances, self.class_counts, self.left_out, self.unserved, self.excess = parts[:6]
        self.served, self.site_loads, self.arc_loads, self.placements, self.crossings = parts[6:]
        self.counts, self.features = self.excess.stop, ends[-1]

        self.cost = np.zeros(self.features)
        self.cost[self.opened] = [opening_cost(scenario, site) for site in sites]
        self.cost[self.instances] = [instance_cost(scenario, vnf, site) for site in sites for vnf in types]
        self.cost[self.arc_loads] = [link_cost(link) for link in links]
        self.cost[self.left_out] = [request.reject_cost or 0 for request in requests]
        # Two artificial counts leave any request unserved and exceed the CPUs, at a price that no good plan pays.
        # So the program always has a solution, whose dual prices lead to the missing columns or to a high bound.
        self.cost[self.unserved] = self.cost[self.excess] = upper_bound
        self.cost /= self.scale
        self.offset = -float(self.cost[self.instances] @ self.existing.ravel())
        """Existing instances are counted like new ones, and this takes their price off again."""
        hosts = np.array([[can_host(scenario, site, 1, vnf) for vnf in types] for site in sites])
        self.of_stages(self.cost)[(hosts * units).T[self.stage_type] < self.stage_size[:, None]] = np.inf
        self.of_segments(self.cost)[self.requests.segment_size[:, None] > self.capacity] = np.inf

        self.lower, self.upper = np.zeros(self.counts), np.ones(self.counts)
        self.lower[self.opened] = [bool(some) for some in running]
        self.lower[self.instances] = self.existing.ravel()
        starts = np.array([[can_start(scenario, vnf, site) for vnf in types] for site in sites])
        useful = np.minimum(self.spare[:, None] // self.cpus, np.bincount(self.stage_type))
        self.upper[self.instances] = (self.existing + starts * useful).ravel()
        self.upper[self.class_counts] = [members.sum() for members in self.classes]
        self.upper[self.left_out] = self.may_reject
        self.artificial = slice(self.unserved.start, self.counts)
        self.upper[self.artificial] = 0  # as in every plan; only the linear program may use them

        site_loads = self.site_loads.start + np.arange(len(sites)) * len(types) + self.stage_type[:, None]
        arc_loads = np.tile(np.arange(self.arc_loads.start, self.arc_loads.stop), len(self.segment_request))
        self._step_load = np.concatenate([site_loads.ravel(), arc_loads])
        each_step = np.repeat(self.weight, len(sites)), np.repeat(self.requests.segment_size, len(links))
        self._step_units = np.concatenate(each_step).astype(float)

    def of_stages(self, features: NDArray[np.float64]) -> Floats:
        """A view of an array over the features, with a row for each stage and a column for each site."""
        return features[self.placements].reshape(len(self.weight), len(self.sites))

    def of_segments(self, features: NDArray[np.float64]) -> Floats:
        """A view with a row for each segment and a column for each arc."""
        return features[self.crossings].reshape(len(self.segment_request), len(self.hops))

    def by_site(self, features: NDArray[np.float64], part: slice) -> Floats:
        """A view of the instance counts or the site loads, with a row for each site and a column for each type."""
        return features[part].reshape(self.room.shape)

    def column(self, request: int, steps: Ints) -> Vector:
        """The features of a walk. Its steps are counted from the first placement."""
        features = np.concatenate(
            [(self.served.start + request,), steps + self.placements.start, self._step_load[steps]]
        )
        values = np.ones(len(features))
        values[1 + len(steps) :] = self._step_units[steps]
        return features, values


def _spread(values: Ints) -> Ints:
    return values[:: -(-len(values) // _MOST_CLASSES)]


def _encode_requests(scenario: Scenario, number: dict[str, int], sizes: Sequence[Sequence[int]]) -> Requests:
    requests = scenario.requests
    first = np.array([0, *accumulate(len(request.chain) for request in requests)], np.int64)
    rules = np.zeros((first[-1], np.diff(first).max()), np.int64)
    for start, request in zip(first, requests, strict=False):
        for rule, groups in ((APART, apart_stages(request)), (TOGETHER, together_stages(request))):
            for earlier, later in (pair for group in groups for pair in combinations(group, 2)):
                rules[start + later, earlier] |= rule
    return Requests(
        np.array([number[request.ingress] for request in requests], np.int64),
        np.array([number[request.egress] for request in requests], np.int64),
        np.array([generous_delay_budget(scenario, request) for request in requests], float),
        first,
        np.array([size for each in sizes for size in each], float),
        rules,
    )
