"""The one place where the search reads a scenario: it turns it into arrays, and the arrays back into routes.

The kernels assume that a request has one route, with the same size on every segment, and that an instance is one CPU
which serves the same units whatever its type.
"""

import math
from functools import cached_property

import numpy as np

from placement.model.costs import link_cost, opening_cost
from placement.model.delays import link_delay, safe_delay_budget
from placement.model.limits import (
    apart_stages,
    available_cpus,
    link_capacity,
    most_units,
    optional_limits,
    request_limits,
    together_stages,
)
from placement.model.load import Load
from placement.model.scenario import Scenario
from placement.model.sizes import segment_sizes
from placement.solvers.interface import Route, Routes
from placement.solvers.search import arrays
from placement.solvers.search.arrays import NONE, Array, Assignment, Snapshot

_UNLIMITED = 2**62  # a capacity that no load reaches, and that still fits in 64 bits
_HOPS_PER_OPENING = 20
"""Where all links are free, a hop is taken to cost this fraction of a typical PoP."""


class EncodedScenario:
    """The `free` requests, which are those that are not pinned, on what the pinned ones leave of the network."""

    def __init__(self, scenario: Scenario, pinned: Routes) -> None:
        self.scenario = scenario
        self.pinned = pinned
        self.is_constrained = any(optional_limits(scenario))
        self.free = [request for request in scenario.requests if request.name not in pinned]
        self.names = [node.name for node in scenario.network.nodes]
        self._node = {name: number for number, name in enumerate(self.names)}
        vnfs = dict.fromkeys(vnf for request in scenario.requests for vnf in request.chain)
        self._vnf = {name: number for number, name in enumerate(vnfs)}

        self._pinned_load = load = Load.of(scenario, pinned)
        rows = {key: (self._node[node], self._vnf[vnf], load.units[key]) for key, (node, vnf) in load.instances.items()}
        # The pinned instances are the first CPU records, sorted by node so that each node's ring is consecutive.
        self._pinned_cpu = {key: number for number, key in enumerate(sorted(rows, key=rows.__getitem__))}
        network = scenario.network
        links = math.fsum(link_cost(network.link[hop], units) for hop, units in load.links.items())
        self.pinned_cost = links + math.fsum(opening_cost(scenario, network.node[name]) for name in load.cpus)

        self.first_arc, self.arcs = self._arcs()
        self.stops, self.requests = self._stops()
        self.nodes, self.cpus, self.vnfs = self._hosts(np.array(sorted(rows.values()), np.int64).reshape(-1, 3))
        self.stages = np.flatnonzero(self.stops["vnf"] != NONE)
        self.ingress = self.stops["node"][self.requests["first"] - 1]
        self.egress = self.stops["node"][self.requests["first"] + self.requests["length"]]

    @cached_property
    def typical_size(self) -> float:
        """The mean size of a request."""
        return int(self.requests["size"].sum()) / len(self.requests)

    @cached_property
    def distinct_sizes(self) -> int:
        """How many different sizes the requests have."""
        return len(np.unique(self.requests["size"]))

    @cached_property
    def hop_cost(self) -> float:
        """What a request of mean size pays for the median link. All temperatures and prices are multiples of it."""
        for costs in (self.arcs["cost"] * self.typical_size, self.nodes["opening"] / _HOPS_PER_OPENING):
            if positive := sorted(costs[costs > 0].tolist()):
                return float(positive[len(positive) // 2])
        return 1

    def assignment(self, seed: int, needs: Array = 0) -> Assignment:
        """A new assignment that holds only the pinned requests. `needs` gives each VNF type's `need`."""
        vnfs = self.vnfs.copy()
        vnfs["need"] = needs
        run = np.zeros(1, arrays.RUN)
        run["idle"], run["cost"], run["best"] = len(self._pinned_cpu), self.pinned_cost, math.inf
        run["random"], run["unrouted"] = seed, len(self.free)
        run["shortage"] = np.maximum(0, vnfs["need"] - vnfs["supply"]).sum()
        return Assignment(self.nodes.copy(), self.cpus.copy(), self.stops.copy(), self.requests.copy(), vnfs, run)

    def empty_placement(self) -> Array:
        """A placement with only the ingresses and egresses filled in."""
        placement = np.zeros(len(self.stops), arrays.LOCATION)
        placement["node"], placement["cpu"] = self.stops["node"], NONE
        return placement

    def placement_of(self, routes: Routes) -> Array:
        """The placement of the free requests in a solution."""
        cpus = dict(self._pinned_cpu)
        keys = [key for request in self.free for route in routes[request.name] for key in route.instances]
        placement = self.empty_placement()
        placement["node"][self.stages] = [self._node[node] for node, _ in keys]
        placement["cpu"][self.stages] = [cpus.setdefault(key, len(cpus)) for key in keys]
        return placement

    def routes_of(self, plan: Snapshot, buffer: Array) -> Routes:
        """The routes of all requests. Pinned instances keep their numbers, and new ones get higher numbers."""
        numbers = [number for _, number in self._pinned_cpu]
        unused = max(numbers, default=0) + 1
        keys = [
            (self.names[node], numbers[cpu] if 0 <= cpu < len(numbers) else unused + cpu)
            for node, cpu in plan.placement.tolist()
        ]
        ends = [self.names[end] for end in self.arcs["end"].tolist()]
        routes = dict(self.pinned)
        firsts = self.requests["first"].tolist()
        for request, first, (start, length, _) in zip(self.free, firsts, plan.walks.tolist(), strict=True):
            segments = [[request.ingress]]
            for arc in buffer[start : start + length].tolist():
                if arc == NONE:
                    segments.append(segments[-1][-1:])
                else:
                    segments[-1].append(ends[arc])
            instances = tuple(keys[first : first + len(request.chain)])
            routes[request.name] = (Route(instances, tuple(map(tuple, segments))),)
        return routes

    def _arcs(self) -> tuple[Array, Array]:
        """The arcs, sorted by the node that they leave, and before them the index of each node's first."""
        network, rows = self.scenario.network, []
        for name in self.names:
            for other in network.neighbours[name]:
                link = network.link[name, other]
                room = min(link_capacity(link), _UNLIMITED) - self._pinned_load.links[name, other]
                rows.append((self._node[other], room, link_cost(link), link_delay(link)))
        return np.cumsum([0, *(len(network.neighbours[name]) for name in self.names)]), np.array(rows, arrays.ARC)

    def _stops(self) -> tuple[Array, Array]:
        """The stops and the requests. A request takes two stops more than its length, for its ingress and egress."""
        lengths = np.array([len(request.chain) for request in self.free], dtype=np.int64)
        sizes = [segment_sizes(self.scenario, request) for request in self.free]
        requests = np.zeros(len(self.free), arrays.REQUEST)
        requests["length"], requests["first"] = lengths, np.cumsum(lengths + 2) - lengths - 1
        requests["size"] = [by_segment[0] for by_segment in sizes]
        requests["max_delay"] = [safe_delay_budget(self.scenario, request) for request in self.free]
        requests["has_rules"] = [bool(request_limits(request)) for request in self.free]
        stops = np.zeros(int((lengths + 2).sum()), arrays.STOP)
        stops["request"], stops["cpu"] = np.repeat(np.arange(len(self.free)), lengths + 2), NONE
        stops["size"] = [size for by_segment in sizes for size in (by_segment[0], *by_segment)]
        stops["vnf"] = [vnf for request in self.free for vnf in (NONE, *map(self._vnf.get, request.chain), NONE)]
        stops["node"][requests["first"] - 1] = [self._node[request.ingress] for request in self.free]
        stops["node"][requests["first"] + lengths] = [self._node[request.egress] for request in self.free]
        for number in np.flatnonzero(requests["has_rules"]):
            request, first = self.free[number], requests["first"][number]
            for rule, groups in (("apart", apart_stages(request)), ("together", together_stages(request))):
                for group in filter(None, groups):
                    stops[rule][np.add(first, group)] |= sum(1 << position for position in group)
        return stops, requests

    def _hosts(self, running: Array) -> tuple[Array, Array, Array]:
        """The nodes, the CPUs and the VNF types. `running` has the node, type and load of each pinned instance."""
        scenario, given = self.scenario, self.scenario.network.nodes
        nodes = np.zeros(len(given), arrays.NODE)
        nodes["cpus"] = [available_cpus(scenario, node) for node in given]
        nodes["units"] = [most_units(scenario, node) for node in given]
        nodes["opening"], nodes["head"] = [opening_cost(scenario, node) for node in given], NONE

        # With a record for every stop, the idle ring is never empty, even if each stage has a CPU to itself.
        cpus = np.zeros(len(running) + len(self.stops), arrays.CPU)
        pinned = cpus[: len(running)]
        pinned["node"], pinned["vnf"], pinned["load"] = running.T
        pinned["units"], pinned["pinned"], cpus["head"] = nodes["units"][pinned["node"]], 1, NONE
        pops, heads, counts = np.unique(pinned["node"], return_index=True, return_counts=True)
        nodes["head"][pops], nodes["used"][pops], nodes["pinned"][pops] = heads, counts, 1
        # Link every record to its neighbours, then close one ring for each pinned PoP and one for the idle CPUs.
        firsts, lasts = np.append(heads, len(running)), np.append(heads + counts, len(cpus)) - 1
        cpus["next"], cpus["previous"] = np.arange(len(cpus)) + 1, np.arange(len(cpus)) - 1
        cpus["next"][lasts], cpus["previous"][firsts] = firsts, lasts

        vnfs = np.zeros(len(self._vnf) + 1, arrays.VNF)
        vnfs["supply"][arrays.SPARE] = ((nodes["cpus"] - nodes["used"]) * nodes["units"])[pops].sum()
        np.add.at(vnfs["supply"], pinned["vnf"], pinned["units"])
        return nodes, cpus, vnfs
