"""The one place where the search reads a scenario: it turns it into arrays. `decoding` turns plans back into routes."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cached_property

import numpy as np

from placement.model.availability import AVAILABILITY_TOLERANCE, may_need_standby
from placement.model.costs import instance_cost, link_cost, opening_cost
from placement.model.delays import link_delay, safe_delay_budget
from placement.model.limits import (
    apart_stages,
    available_cpus,
    can_start,
    instance_cpus,
    instance_units,
    is_shared,
    link_capacity,
    most_new_instances,
    optional_limits,
    together_stages,
)
from placement.model.load import Load
from placement.model.scenario import Request, Scenario
from placement.model.sizes import scale_of, segment_sizes, stage_sizes
from placement.solvers.interface import InstanceKey, Routes
from placement.solvers.search import arrays
from placement.solvers.search.arrays import LARGEST_SIZE, NONE, UNLIMITED, Array
from topologies.network import Hop

_HOPS_PER_OPENING = 20
"""Where all links are free, a hop is taken to cost this fraction of a typical PoP or instance."""
_SCALE_DENOMINATOR = 10**6  # keeps a size times a numerator within 64 bits
_SPARE_PARTS = 6
_MOST_PARTS = 10_000
"""A split request gets records for twice the parts that typical instances and links need, and some to spare."""


class EncodedScenario:
    """The `free` requests, which are those that are not pinned, on what the pinned ones leave of the network."""

    def __init__(self, scenario: Scenario, pinned: Routes) -> None:
        self.scenario = scenario
        self.pinned = pinned
        self.limits = {key for key, _ in optional_limits(scenario)}
        self.free = [request for request in scenario.requests if request.name not in pinned]
        self.names = [node.name for node in scenario.network.nodes]
        self.node = {name: number for number, name in enumerate(self.names)}
        types = dict.fromkeys(vnf for request in scenario.requests for vnf in request.chain)
        self.vnf = {name: number for number, name in enumerate(types)}

        load = Load.of(scenario, pinned)
        self.pinned_cost = self._pinned_cost(load)
        self.first_arc, self.arcs = self._arcs(load)
        self.vnfs, self.nodes, self.pools = self._vnfs(load), self._nodes(load), self._pools()
        rows = self._fixed_instances(load)
        self.fixed: list[InstanceKey] = sorted(rows, key=rows.__getitem__)
        """The keys of the first instance records. They are in order of pool, and in each those with room come first."""
        fixed = np.array([rows[key] for key in self.fixed], np.int64).reshape(-1, 5)
        self.pools["units"][fixed[:, 0], fixed[:, 1]] = fixed[:, 4]
        self.hosts = np.flatnonzero(self.pools["units"].any(axis=1))
        self.requests = self._requests()
        self.stops = self._stops()
        self.instances = self._instances(fixed)
        self.stages = np.flatnonzero(self.stops["vnf"] != NONE)
        self.ingress = self.stops["node"][self.requests["first"] - 1]
        self.egress = self.stops["node"][self.requests["first"] + self.requests["length"]]
        self.chains = int((self.requests["parts"] * self.requests["copies"]).sum())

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
        fixed_costs = (costs / _HOPS_PER_OPENING for costs in (self.nodes["opening"], self.pools["cost"]))
        for costs in (self.arcs["cost"] * self.typical_size, *fixed_costs):
            if positive := sorted(costs[costs > 0].tolist()):
                return float(positive[len(positive) // 2])
        return 1

    @cached_property
    def hops(self) -> list[Hop]:
        """The two ends of each arc, by name."""
        return [(name, other) for name in self.names for other in self.scenario.network.neighbours[name]]

    @cached_property
    def first_unused_number(self) -> int:
        """From this number on, no `InstanceKey` belongs to an existing or a pinned instance."""
        return max([len(self.scenario.instances), *(number for _, number in self.fixed)]) + 1

    def empty_placement(self) -> Array:
        """A placement with only the ingresses and egresses filled in."""
        placement = np.zeros(len(self.stops), arrays.LOCATION)
        placement["node"], placement["cpu"] = self.stops["node"], NONE
        return placement

    def _pinned_cost(self, load: Load[InstanceKey]) -> float:
        scenario, network = self.scenario, self.scenario.network
        new = (place for key, place in load.instances.items() if key not in scenario.instance_at)
        return math.fsum(
            [
                *(link_cost(network.link[hop], units) for hop, units in load.links.items()),
                *(opening_cost(scenario, network.node[name]) for name in {node for node, _ in load.instances.values()}),
                *(instance_cost(scenario, vnf, network.node[node]) for node, vnf in new),
                *(scenario.request[name].reject_cost or 0 for name, routes in self.pinned.items() if not routes),
            ]
        )

    def _arcs(self, load: Load[InstanceKey]) -> tuple[Array, Array]:
        """The arcs, sorted by the node that they leave, and before them the index of each node's first."""
        network, rows = self.scenario.network, []
        for name in self.names:
            for other in network.neighbours[name]:
                link = network.link[name, other]
                room = min(link_capacity(link), UNLIMITED) - load.links[name, other]
                rows.append((self.node[other], room, link_cost(link), link_delay(link), 0, 0))
        return np.cumsum([0, *(len(network.neighbours[name]) for name in self.names)]), np.array(rows, arrays.ARC)

    def _vnfs(self, load: Load[InstanceKey]) -> Array:
        scenario, rows = self.scenario, []
        for vnf in self.vnf:
            left = min(most_new_instances(scenario, vnf), UNLIMITED) - load.started[vnf]
            scale = math.ceil(scale_of(scenario, vnf) * _SCALE_DENOMINATOR), _SCALE_DENOMINATOR
            rows.append((instance_cpus(scenario, vnf), left, is_shared(scenario, vnf), scenario.vnf(vnf).nat, *scale))
        return np.array(rows, arrays.VNF)

    def _nodes(self, load: Load[InstanceKey]) -> Array:
        scenario, given = self.scenario, self.scenario.network.nodes
        nodes = np.zeros(len(given), arrays.NODE)
        nodes["free"] = [available_cpus(scenario, node) - load.cpus[node.name] for node in given]
        nodes["opening"] = [opening_cost(scenario, node) for node in given]
        nodes["cpu_value"] = [node.opening_cost / max(1, node.cpus) for node in given]
        nodes["availability"] = [node.availability for node in given]
        return nodes

    def _pools(self) -> Array:
        """The pools without their fixed instances. Types with the same settings are worked out only once."""
        scenario, given = self.scenario, self.scenario.network.nodes
        pools = np.zeros((len(given), len(self.vnf)), arrays.POOL)
        first_alike: dict[object, int] = {}
        for vnf, column in self.vnf.items():
            alike = first_alike.setdefault((scenario.vnf(vnf), most_new_instances(scenario, vnf)), column)
            if alike < column:
                pools[:, column] = pools[:, alike]
                continue
            pools["may_start"][:, column] = [can_start(scenario, vnf, node) for node in given]
            pools["units"][:, column] = [instance_units(scenario, vnf, node) for node in given]
            pools["cost"][:, column] = [instance_cost(scenario, vnf, node) for node in given]
        pools["units"] *= pools["may_start"]
        pools["head"] = NONE
        return pools

    def _fixed_instances(self, load: Load[InstanceKey]) -> dict[InstanceKey, tuple[int, int, bool, int, int]]:
        """The node, the type, whether it is full, the load and the units of each existing or pinned instance."""
        scenario, rows = self.scenario, {}
        existing = {key: (each.node, each.vnf) for key, each in scenario.instance_at.items() if each.vnf in self.vnf}
        for key, (node, vnf) in (existing | load.instances).items():
            units = instance_units(scenario, vnf, scenario.network.node[node])
            taken = load.units[key] if is_shared(scenario, vnf) or not load.units[key] else units
            rows[key] = (self.node[node], self.vnf[vnf], taken == units, taken, units)
        return rows

    def _instances(self, fixed: Array) -> Array:
        """The instance records, with the fixed ones entered in their pools and nodes."""
        # With a record for every stop, the idle ring is never empty, even if each stage has an instance to itself.
        instances = np.zeros(len(fixed) + len(self.stops), arrays.INSTANCE)
        first = instances[: len(fixed)]
        first["node"], first["vnf"], _, first["load"], first["units"] = fixed.T
        first["is_fixed"], instances["head"] = True, NONE
        pools, heads, counts = np.unique(fixed[:, :2], axis=0, return_index=True, return_counts=True)
        self.pools["head"][pools[:, 0], pools[:, 1]], self.pools["count"][pools[:, 0], pools[:, 1]] = heads, counts
        self.nodes["used"] = self.pools["count"].sum(axis=1)
        link_rings(instances, np.append(heads, len(fixed)))
        return instances

    def _requests(self) -> Array:
        scenario, free = self.scenario, self.free
        requests = np.zeros(len(free), arrays.REQUEST)
        requests["length"] = [len(request.chain) for request in free]
        requests["size"] = requests["largest_part"] = [request.size for request in free]
        requests["parts"] = requests["copies"] = 1
        requests["max_delay"] = requests["reject_cost"] = math.inf
        for request, row in zip(free, requests, strict=True) if self.limits else ():
            row["max_delay"] = safe_delay_budget(scenario, request)
            row["copies"], row["needs_standby"] = 1 + may_need_standby(request), request.standby
            # The other half of the tolerance covers the checker, which multiplies in another order.
            row["min_availability"] = request.min_availability - AVAILABILITY_TOLERANCE / 2
            rules = request.apart, request.together, request.min_availability, request.max_delay_ms is not None
            row["has_rules"] = any(rules)
            if request.reject_cost is not None:
                row["reject_cost"] = request.reject_cost
            if request.split:
                row["parts"], row["largest_part"] = self._parts(request)
        chains = requests["parts"] * requests["copies"]
        stops = chains * (requests["length"] + 2)
        requests["chain"], requests["first"] = np.cumsum(chains) - chains, np.cumsum(stops) - stops + 1
        return requests

    def _parts(self, request: Request) -> tuple[int, int]:
        """How many parts a split request may have, and the largest size of one."""
        largest, typical, link = self._capacities
        types = [self.vnf[vnf] for vnf in request.chain]

        def is_too_large(size: int) -> bool:
            return any(np.greater(stage_sizes(self.scenario, replace(request, size=size)), largest[types]))

        sizes = np.array(segment_sizes(self.scenario, request), float)
        needed = max(sizes.max() / link, (sizes[:-1] / typical[types]).max(initial=1))
        fitting = request.size
        if is_too_large(fitting):
            fitting = bisect_left(range(1, request.size), True, key=is_too_large)
        return int(min(request.size, _MOST_PARTS, 2 * needed + _SPARE_PARTS)), max(1, fitting)

    @cached_property
    def _capacities(self) -> tuple[Array, Array, float]:
        """The largest and the median units of each type's instances, and the median capacity of a link."""

        def median(values: Array) -> float:
            return float(np.median(values[values > 0])) if (values > 0).any() else math.inf

        units = self.pools["units"]
        return units.max(axis=0), np.array([median(column) for column in units.T]), median(self.arcs["room"])

    def _stops(self) -> Array:
        """The stops. A chain takes two more than its length, for its ingress and egress."""
        requests, vnfs, sizes = self.requests, [], []
        chains = requests["parts"] * requests["copies"]
        known: dict[tuple[tuple[str, ...], int], tuple[list[int], list[int]]] = {}
        for request, count in zip(self.free, chains.tolist(), strict=True):
            if (kind := (request.chain, request.size)) not in known:
                by_segment = [min(size, LARGEST_SIZE) for size in segment_sizes(self.scenario, request)]
                known[kind] = [NONE, *(self.vnf[vnf] for vnf in request.chain), NONE], [request.size, *by_segment]
            vnfs += known[kind][0] * count
            sizes += known[kind][1] * count
        stops = np.zeros(len(vnfs), arrays.STOP)
        stops["vnf"], stops["size"], stops["instance"] = vnfs, sizes, NONE
        stops["whole"] = stops["size"]
        stops["request"] = owner = np.repeat(np.arange(len(requests)), chains * (requests["length"] + 2))
        length = requests["length"][owner]
        position = (np.arange(len(stops)) + 1 - requests["first"][owner]) % (length + 2) - 1
        stops["stage"] = (np.cumsum(requests["length"]) - requests["length"])[owner] + position
        stops["node"][position == -1] = np.repeat([self.node[request.ingress] for request in self.free], chains)
        stops["node"][position == length] = np.repeat([self.node[request.egress] for request in self.free], chains)
        for number in np.flatnonzero(requests["has_rules"]):
            request = self.free[number]
            firsts = requests["first"][number] + np.arange(chains[number])[:, None] * (len(request.chain) + 2)
            for rule, groups in (("apart", apart_stages(request)), ("together", together_stages(request))):
                for group in filter(None, groups):
                    stops[rule][firsts + group] |= sum(1 << position for position in group)
        return stops


def link_rings(records: Array, heads: Array) -> None:
    """Make a ring of the records from each of `heads` up to the next, and one of those from the last head on."""
    lasts = np.append(heads[1:], len(records)) - 1
    records["next"], records["previous"] = np.arange(len(records)) + 1, np.arange(len(records)) - 1
    records["next"][lasts], records["previous"][heads] = heads, lasts
