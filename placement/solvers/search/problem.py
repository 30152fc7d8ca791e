"""Turns a scenario into tables, and the tables' answer back into routes."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from placement.bound.packing import apart_stages, together_stages
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import InstanceKey, Route, Routes
from placement.solvers.search import tables
from placement.solvers.search.tables import NONE, Layout, Snapshot, Table

_UNLIMITED = 2**62
_DELAY_TOLERANCE = 5e-10  # half of the checker's, which adds up in another order


class Problem:
    """The requests that are not pinned, on what the pinned ones leave of the network."""

    def __init__(self, scenario: Scenario, pinned: Routes) -> None:
        self.scenario = scenario
        self.pinned = pinned
        self.is_constrained = is_constrained(scenario)
        self.free = [request for request in scenario.requests if request.name not in pinned]
        self.names = [node.name for node in scenario.network.nodes]
        self._node = {name: number for number, name in enumerate(self.names)}
        vnfs = dict.fromkeys(vnf for request in scenario.requests for vnf in request.chain)
        self._vnf = {name: number for number, name in enumerate(vnfs)}
        self._pinned_cpu: dict[InstanceKey, int] = {}
        self.pinned_cost = 0.0
        self.first_arc, self.arcs = self._arcs()
        self.stops, self.requests = self._stops()
        self.nodes, self.cpus, self.vnfs = self._hosts()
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
        """What a typical request pays for a typical link: the scale of all temperatures and prices."""
        for costs in (self.arcs["cost"] * self.typical_size, self.nodes["opening"] / 20):
            if positive := sorted(costs[costs > 0].tolist()):
                return float(positive[len(positive) // 2])
        return 1

    def layout(self, seed: int, needs: Table = 0) -> Layout:
        """A new layout that holds only the pinned requests."""
        vnfs = self.vnfs.copy()
        vnfs["need"] = needs
        ledger = np.zeros(1, tables.LEDGER)
        ledger["idle"], ledger["cost"], ledger["best"] = len(self._pinned_cpu), self.pinned_cost, math.inf
        ledger["random"], ledger["unplaced"] = seed, len(self.free)
        ledger["shortage"] = np.maximum(0, vnfs["need"] - vnfs["supply"]).sum()
        return Layout(self.nodes.copy(), self.cpus.copy(), self.stops.copy(), self.requests.copy(), vnfs, ledger)

    def no_seats(self) -> Table:
        """A placement with only the ingresses and egresses filled in."""
        seats = np.zeros(len(self.stops), tables.SEAT)
        seats["node"], seats["cpu"] = self.stops["node"], NONE
        return seats

    def seats_of(self, routes: Routes) -> Table:
        """The placement of a solution."""
        rows = dict(self._pinned_cpu)
        cpus = [cpu for request in self.free for cpu in routes[request.name][0].instances]
        seats = self.no_seats()
        seats["node"][self.stages] = [self._node[node] for node, _ in cpus]
        seats["cpu"][self.stages] = [rows.setdefault(cpu, len(rows)) for cpu in cpus]
        return seats

    def routes_of(self, plan: Snapshot, trail: Table) -> Routes:
        """Every request's route."""
        numbers = [number for _, number in self._pinned_cpu]
        unused = max(numbers, default=0) + 1
        seats = [
            (self.names[node], numbers[cpu] if 0 <= cpu < len(numbers) else unused + cpu)
            for node, cpu in plan.seats.tolist()
        ]
        ends = [self.names[end] for end in self.arcs["end"].tolist()]
        routes = dict(self.pinned)
        firsts = self.requests["first"].tolist()
        for request, first, (start, length, _) in zip(self.free, firsts, plan.walks.tolist(), strict=True):
            segments = [[request.ingress]]
            for arc in trail[start : start + length].tolist():
                if arc == NONE:
                    segments.append(segments[-1][-1:])
                else:
                    segments[-1].append(ends[arc])
            routes[request.name] = (
                Route(tuple(seats[first : first + len(request.chain)]), tuple(map(tuple, segments))),
            )
        return routes

    def _arcs(self) -> tuple[Table, Table]:
        network = self.scenario.network
        room = {hop: _UNLIMITED if link.capacity is None else link.capacity for hop, link in network.link.items()}
        for name, (route,) in self.pinned.items():
            size = self.scenario.request[name].size
            for segment in route.segments:
                for hop in pairwise(segment):
                    room[hop] -= size
                    self.pinned_cost += size * network.link[hop].cost
        hops = [(name, other) for name in self.names for other in network.neighbours[name]]
        rows = [
            (self._node[hop[1]], min(room[hop], _UNLIMITED), network.link[hop].cost, network.link[hop].delay_ms or 0)
            for hop in hops
        ]
        return np.cumsum([0, *(len(network.neighbours[name]) for name in self.names)]), np.array(rows, tables.ARC)

    def _stops(self) -> tuple[Table, Table]:
        lengths = np.array([len(request.chain) for request in self.free], dtype=np.int64)
        requests = np.zeros(len(self.free), tables.REQUEST)
        requests["length"], requests["first"] = lengths, np.cumsum(lengths + 2) - lengths - 1
        requests["size"] = [request.size for request in self.free]
        requests["max_delay"] = [self._delay_for_links(request) for request in self.free]
        requests["ruled"] = [_is_ruled(request) for request in self.free]
        stops = np.zeros(int((lengths + 2).sum()), tables.STOP)
        stops["request"] = np.repeat(np.arange(len(self.free)), lengths + 2)
        stops["size"], stops["cpu"] = requests["size"][stops["request"]], NONE
        stops["vnf"] = [vnf for request in self.free for vnf in (NONE, *map(self._vnf.get, request.chain), NONE)]
        stops["node"][requests["first"] - 1] = [self._node[request.ingress] for request in self.free]
        stops["node"][requests["first"] + lengths] = [self._node[request.egress] for request in self.free]
        for request, first in zip(self.free, requests["first"].tolist(), strict=True):
            if request.apart or request.together:
                for rule, groups in (("apart", apart_stages(request)), ("together", together_stages(request))):
                    for group in filter(None, groups):
                        stops[rule][np.add(first, group)] |= sum(1 << position for position in group)
        return stops, requests

    def _delay_for_links(self, request: Request) -> float:
        if request.max_delay_ms is None:
            return math.inf
        in_vnfs = math.fsum(self.scenario.vnf(vnf).delay_ms for vnf in request.chain)
        return request.max_delay_ms - in_vnfs + _DELAY_TOLERANCE

    def _hosts(self) -> tuple[Table, Table, Table]:
        given = self.scenario.network.nodes
        nodes = np.zeros(len(given), tables.NODE)
        nodes["cpus"], nodes["units"] = [node.cpus for node in given], [node.units_per_cpu for node in given]
        nodes["opening"], nodes["head"] = [node.opening_cost for node in given], NONE
        held: dict[InstanceKey, list[int]] = {}
        for name, (route,) in self.pinned.items():
            request = self.scenario.request[name]
            for vnf, cpu in zip(request.chain, route.instances, strict=True):
                held.setdefault(cpu, [self._node[cpu[0]], self._vnf[vnf], 0])[2] += request.size
        self._pinned_cpu = {cpu: row for row, cpu in enumerate(sorted(held, key=held.__getitem__))}

        cpus = np.zeros(len(held) + len(self.stops), tables.CPU)
        taken = cpus[: len(held)]
        rows = np.array([held[cpu] for cpu in self._pinned_cpu], dtype=np.int64).reshape(-1, 3)
        taken["node"], taken["vnf"], taken["load"] = rows.T
        taken["units"], taken["pinned"], cpus["head"] = nodes["units"][taken["node"]], 1, NONE
        pops, heads, counts = np.unique(taken["node"], return_index=True, return_counts=True)
        nodes["head"][pops], nodes["used"][pops], nodes["held"][pops] = heads, counts, 1
        self.pinned_cost += math.fsum(nodes["opening"][pops].tolist())
        rings = np.append(heads, len(held)), np.append(heads + counts, len(cpus)) - 1
        cpus["next"], cpus["previous"] = np.arange(len(cpus)) + 1, np.arange(len(cpus)) - 1
        cpus["next"][rings[1]], cpus["previous"][rings[0]] = rings
        vnfs = np.zeros(len(self._vnf) + 1, tables.VNF)
        vnfs["supply"][tables.SPARE] = ((nodes["cpus"] - nodes["used"]) * nodes["units"])[pops].sum()
        np.add.at(vnfs["supply"], taken["vnf"], taken["units"])
        return nodes, cpus, vnfs


def _is_ruled(request: Request) -> bool:
    return request.max_delay_ms is not None or bool(request.apart or request.together)


def is_constrained(scenario: Scenario) -> bool:
    """Whether the scenario has any capacity, delay limit, apart or together."""
    return any(map(_is_ruled, scenario.requests)) or any(link.capacity is not None for link in scenario.network.links)


def relaxed(scenario: Scenario) -> Scenario:
    """The paper's problem: the scenario without those constraints."""
    network = scenario.network
    if not is_constrained(scenario):
        return scenario
    return replace(
        scenario,
        network=replace(network, links=tuple(replace(link, capacity=None) for link in network.links)),
        requests=tuple(replace(request, max_delay_ms=None, apart=(), together=()) for request in scenario.requests),
    )
