"""An encoded scenario, without pinned requests, in the relaxation's terms."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from placement.bound.facility_location import cheapest_cover
from placement.bound.packing import demands, needs
from placement.model.delays import generous_delay_budget
from placement.model.sizes import scale_of, segment_sizes
from placement.solvers.search.arrays import NONE, UNLIMITED, Array, SearchGraph
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.relaxation import arrays
from placement.solvers.search.relaxation.arrays import Domain, RelaxedProblem
from placement.solvers.search.relaxation.fast_routes import DELAY_ROUNDING
from topologies.network import Node

MOST_PACKED = 10
"""A type with at most so many stages is packed exactly."""
_MOST_DEMAND = 400
"""The knapsack's demand is scaled down to about this."""
_MOST_DIVISORS = 4
_AVAILABILITY_MARGIN = 1e-11  # well above the checker's tolerance and the rounding error of a product


def relax(encoded: EncodedScenario, graph: SearchGraph) -> tuple[RelaxedProblem, Domain]:
    """The problem, and the domain that holds all plans."""
    hosts = [encoded.scenario.network.nodes[number] for number in encoded.hosts]
    requests, stages = _requests(encoded)
    run = np.zeros(1, arrays.RUN)
    sites = np.zeros(len(hosts), arrays.SITE)
    nodes = encoded.nodes[encoded.hosts]
    sites["node"], sites["cpus"] = encoded.hosts, nodes["free"]
    sites["opening"], sites["availability"] = nodes["opening"], nodes["availability"]
    run["demand"], sites["offer"] = _cover(encoded, hosts, nodes["opening"])

    types = np.zeros(len(encoded.vnfs), arrays.TYPE)
    counts = np.bincount(stages["vnf"], minlength=len(types))
    types["cpus"], types["is_shared"], types["end"] = encoded.vnfs["cpus"], encoded.vnfs["is_shared"], np.cumsum(counts)
    types["start"] = types["end"] - counts
    given = encoded.pools[encoded.hosts]
    pools = np.zeros(given.shape, arrays.POOL)
    pools["units"], pools["existing"], pools["cost"], pools["table"] = (
        given["units"],
        given["count"],
        given["cost"],
        NONE,
    )

    arcs = np.zeros(len(encoded.arcs), arrays.ARC)
    arcs["tail"] = np.repeat(np.arange(len(encoded.nodes)), np.diff(encoded.first_arc))
    arcs["end"], arcs["cost"], arcs["delay"] = encoded.arcs["end"], encoded.arcs["cost"], encoded.arcs["delay"]
    arcs["capacity"] = np.where(encoded.arcs["room"] == UNLIMITED, math.inf, encoded.arcs["room"])
    run["has_capacities"] = np.isfinite(arcs["capacity"]).any()

    found = list(_rows(encoded, hosts))
    rows = np.array([(vnf, amount) for vnf, amount, _ in found], arrays.ROW)
    coefficients = np.array([row for _, _, row in found], float).reshape(len(rows), len(hosts))
    by_type = np.argsort(stages["vnf"], kind="stable")
    is_whole = np.repeat(requests["is_whole"], requests["length"]).astype(bool)
    packings = _add_packings(types, pools, stages["size"][by_type], is_whole[by_type])
    network = arcs, encoded.first_arc, graph.fastest
    problem = RelaxedProblem(
        sites, pools, types, by_type, stages, requests, *network, rows, coefficients, packings, run
    )
    return problem, _whole_domain(encoded, problem, is_whole)


def _requests(encoded: EncodedScenario) -> tuple[Array, Array]:
    scenario, given = encoded.scenario, encoded.requests
    requests = np.zeros(len(given), arrays.REQUEST)
    for name in ("length", "size", "reject_cost"):
        requests[name] = given[name]
    requests["ingress"], requests["egress"] = encoded.ingress, encoded.egress
    requests["first"] = np.cumsum(given["length"]) - given["length"]
    requests["least_copies"], requests["most_copies"] = 1 + given["needs_standby"], given["copies"]
    requests["is_whole"], requests["least_up"] = given["parts"] == 1, given["min_availability"] - _AVAILABILITY_MARGIN
    requests["max_delay"] = [generous_delay_budget(scenario, request) for request in encoded.free]
    rows = []
    for request, first, parts in zip(encoded.free, given["first"].tolist(), given["parts"].tolist(), strict=True):
        sizes = [float(size) for size in segment_sizes(scenario, request)]
        for position, vnf in enumerate(request.chain):
            if parts > 1:  # a little less than the exact product, so that it is less however it was rounded
                sizes[position + 1] = sizes[position] * float(scale_of(scenario, vnf)) * (1 - 1e-15)
            stop = encoded.stops[first + position]
            rows.append((stop["vnf"], stop["apart"], stop["together"], sizes[position], sizes[position + 1]))
    return requests, np.array(rows, arrays.STAGE)


def _cover(encoded: EncodedScenario, hosts: Sequence[Node], opening: Array) -> tuple[int, list[int]]:
    """The demand and the offers of the need that is dearest to meet, in coarser units if its amount is large.

    Dividing by any number and rounding all up keeps every set of hosts that meets the need.
    """
    found = needs(encoded.scenario, encoded.free, hosts)
    if not found:
        return 0, [0] * len(hosts)
    need = max(found, key=lambda need: cheapest_cover(opening, need))
    offers = [min(offer, need.amount) for offer in need.offers]
    unit = math.gcd(*(offer for offer in offers if offer < need.amount)) or max(1, need.amount)
    unit *= max(1, -(-need.amount // (unit * _MOST_DEMAND)))
    return -(-need.amount // unit), [-(-offer // unit) for offer in offers]


def _rows(encoded: EncodedScenario, hosts: Sequence[Node]) -> Iterator[tuple[int, float, list[float]]]:
    """Each row's type, amount and coefficients. All are in units, so that their prices move at a like speed."""
    for demand in demands(encoded.scenario, encoded.free, hosts):
        vnf, sizes = encoded.vnf[demand.vnf], sorted(set(demand.new_units) - {0}, reverse=True)
        if sizes and (fewest := demand.fewest_new()):
            yield vnf, fewest * sizes[0], [sizes[0]] * len(hosts)
        # Mixed-integer rounding of "the new instances serve all that is left", divided by one size of instance.
        for divisor in sizes[:_MOST_DIVISORS] if len(sizes) > 1 and (volume := demand.unserved_units()) else ():
            rest = volume % divisor or divisor
            row = [divisor * (units // divisor + min(1, units % divisor / rest)) for units in demand.new_units]
            yield vnf, divisor * -(-volume // divisor), row
    for vnf, left in enumerate(encoded.vnfs["left"].tolist()):
        if 0 < left < UNLIMITED and (units := int(encoded.pools["units"][:, vnf].max())):
            yield vnf, -left * units, [-units] * len(hosts)


def _add_packings(types: Array, pools: Array, sizes: Array, is_whole: Array) -> Array:
    """Give a table to each pool of a shared type with few stages, none of them split, and return all the tables."""
    packings: list[int] = []
    for vnf, kind in enumerate(types):
        own = slice(kind["start"], kind["end"])
        if kind["is_shared"] and len(sizes[own]) <= MOST_PACKED and is_whole[own].all():
            for units in np.unique(pools["units"][:, vnf]).tolist():
                pools["table"][pools["units"][:, vnf] == units, vnf] = len(packings)
                packings += _fewest_bins(tuple(sizes[own].tolist()), units)
    return np.array(packings, np.int8)


@lru_cache(maxsize=64)
def _fewest_bins(sizes: tuple[float, ...], units: int) -> list[int]:
    """The fewest bins for each subset of the sizes. Any packing is that of filling one bin after another in some order.

    So a subset needs only its best pair: the number of bins, and then the load of the last.
    """
    best = [(0, math.inf)]
    for members in range(1, 1 << len(sizes)):
        before = ((*best[members ^ 1 << bit], size) for bit, size in enumerate(sizes) if members >> bit & 1)
        best.append(
            min((bins, load + size) if load + size <= units else (bins + 1, size) for bins, load, size in before)
        )
    return [bins for bins, _ in best]


def _whole_domain(encoded: EncodedScenario, problem: RelaxedProblem, is_whole: Array) -> Domain:
    sites, stages, requests = problem.sites, problem.stages, problem.requests
    opened = np.ones((len(sites), 2), np.int64)
    opened[:, 0] = sites["opening"] == 0
    # No instance is idle. A stage uses one instance of a site or, if it is split, one for each unit at most.
    most_used = np.where(is_whole, 1, np.repeat(requests["size"], requests["length"]))
    useful = np.minimum(np.bincount(stages["vnf"], most_used, len(problem.types)), encoded.vnfs["left"])
    started = np.zeros((*problem.pools.shape, 2), np.int64)
    started[:, :, 1] = np.minimum(sites["cpus"][:, None] // problem.types["cpus"], useful)
    started[:, :, 1] *= encoded.pools["may_start"][encoded.hosts]
    rejected = np.zeros((len(requests), 2), np.int64)
    rejected[:, 1] = np.isfinite(requests["reject_cost"])
    allowed = problem.pools["units"][:, stages["vnf"]] >= np.where(is_whole, stages["size"], 1)
    if len(problem.fastest):
        via = (problem.fastest[requests[end]][:, encoded.hosts].astype(float) for end in ("ingress", "egress"))
        is_near = sum(via) * DELAY_ROUNDING <= requests["max_delay"][:, None]
        allowed &= np.repeat(is_near, requests["length"], axis=0).T
    return Domain(opened, started, rejected, np.ascontiguousarray(allowed))
