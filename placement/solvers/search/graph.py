"""The distances between nodes as the kernels read them, each request's candidate nodes, and the nodes' ranking."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from placement.bound.packing import needs
from placement.bound.walks import least_units
from placement.paths.shortest import Digraph
from placement.solvers.search.arrays import Array, SearchGraph
from placement.solvers.search.encoding import EncodedScenario

_CANDIDATES = 32
_CELLS_AT_ONCE = 1 << 24  # limits the time between two chances to stop
_THREADS = 2


def build_graph(encoded: EncodedScenario, goes_on: Callable[[], bool] = lambda: True) -> SearchGraph | None:
    """Compute the distances and the candidates, and fill in each request's `shortest`.

    It asks often whether it `goes_on`, and returns `None` if not. Distances are in single precision, which halves the
    largest table.
    """
    from placement.solvers.search.kernels.candidates import list_candidates

    count, requests, hosts = len(encoded.nodes), encoded.requests, encoded.hosts
    timed = np.isfinite(requests["max_delay"]).any()
    distance = np.empty((count, count), np.float32)
    fastest = np.empty((count, count) if timed else (0, 0), np.float32)
    tails = np.repeat(np.arange(count), np.diff(encoded.first_arc))
    for table, weight in [(distance, "cost"), (fastest, "delay")] if timed else [(distance, "cost")]:
        for some, rows in Digraph(count, tails, encoded.arcs["end"], encoded.arcs[weight]).batches(np.arange(count)):
            if not goes_on():
                return None
            table[some[0] : some[-1] + 1] = rows
    candidates = np.empty((len(requests), min(_CANDIDATES, len(hosts))), np.int64)
    step = max(1, _CELLS_AT_ONCE // count)

    def fill(start: int) -> None:
        rows, keys = candidates[start : start + step], np.empty((_CANDIDATES, 2))
        list_candidates(distance, hosts, encoded.ingress, encoded.egress, start, rows, keys)

    fill(0)  # in this thread, in case it compiles
    with ThreadPoolExecutor(_THREADS, "search") as pool:
        if not all(goes_on() for _ in pool.map(fill, range(step, len(requests), step))):
            pool.shutdown(cancel_futures=True)
            return None
    units = [least_units(encoded.scenario, request) for request in encoded.free] if encoded.limits else requests["size"]
    shortest = np.array(units, float) * distance[encoded.egress, encoded.ingress]
    requests["shortest"] = np.nan_to_num(np.minimum(shortest, requests["reject_cost"]), posinf=0)
    return SearchGraph(encoded.first_arc, distance, fastest, hosts, candidates)


def ranking_keys(encoded: EncodedScenario, graph: SearchGraph) -> Array:
    """The keys that rank the nodes: opening cost for each unit offered, and among equals the passing traffic."""
    nodes, size = encoded.nodes, encoded.requests["size"]
    via = graph.distance[encoded.ingress[:, None], graph.candidates]
    via += graph.distance[encoded.egress[:, None], graph.candidates]
    # The first candidate has the shortest detour. The factor allows for single precision.
    on_path = via <= via[:, :1] * np.float32(1.00001)
    traffic = np.bincount(graph.candidates.ravel(), (on_path * size[:, None]).ravel(), len(nodes))
    offered = (nodes["free"] + nodes["used"]) * (encoded.pools["units"] / encoded.vnfs["cpus"]).max(axis=1, initial=0)
    useful = np.minimum(offered, (size * encoded.requests["length"]).sum())
    return np.array([-traffic, np.where(nodes["used"], 0, nodes["opening"]) / np.maximum(useful, 1)])


def elected_nodes(encoded: EncodedScenario, keys: Array) -> Array:
    """The fewest hosts from the top of the ranking that could hold all the stages."""
    ranking, scenario = encoded.hosts[np.lexsort(keys[:, encoded.hosts])], encoded.scenario
    hosts = [scenario.network.nodes[number] for number in ranking]
    counts = (
        np.searchsorted(np.cumsum([0, *need.offers]), need.amount) for need in needs(scenario, scenario.requests, hosts)
    )
    return ranking[: max(counts, default=0)]
