"""Viterbi's algorithm over a request's multi-stage graph, whose capacities change along the path."""

import numpy as np
from numpy.typing import NDArray

from placement.model.scenario import Request
from placement.solvers.baseline.occupancy import Ints, Occupancy
from placement.solvers.baseline.region import Region

Floats = NDArray[np.float64]

# How many PoPs for each stage the first pass tries. It affects the speed, and the plan only where costs tie.
_FIRST_CANDIDATES = 24
# Far below any real difference in cost: among equal paths, fill a running instance before starting another.
_NEW_INSTANCE = 1e-9


def place_by_viterbi(
    region: Region, occupancy: Occupancy, request: Request, pops: Ints, entry_cost: Floats | None = None
) -> bool:
    """Put the request's stages on the cheapest sequence of `pops`, and say whether there was room.

    `entry_cost[node]` is charged once when the request uses the node. Paths from `pops` must be prepared.
    """
    if not request.chain:
        return True
    graph = _StageGraph(region, occupancy, request, entry_cost)
    ingress, egress = region.ends(request)
    least = graph.size * (region.paths.cost[pops, ingress] + region.paths.cost[pops, egress]) + graph.entry[pops]
    order = np.argsort(least, kind="stable")
    pops, least = pops[order], least[order]
    fitting = [graph.fits(vnf, pops) for vnf in request.chain]

    # No path through a PoP costs less than `least`, so a pass over the best few rules out nearly all of the others.
    cost, nodes = graph.cheapest([pops[fits][:_FIRST_CANDIDATES] for fits in fitting])
    rest = [pops[fits & (least <= cost)] for fits in fitting]
    if any(len(layer) > _FIRST_CANDIDATES for layer in rest):
        cost, nodes = min((cost, nodes), graph.cheapest(rest))
    if not nodes:
        return False
    for (stage, vnf), node in zip(occupancy.stages_of(request), nodes, strict=True):
        occupancy.put_on_node(stage, vnf, node)
    return True


class _StageGraph:
    """A layer of candidate PoPs for each stage. Each survivor path sees the room that its own stages have left."""

    def __init__(self, region: Region, occupancy: Occupancy, request: Request, entry_cost: Floats | None) -> None:
        self.entry = np.zeros(len(occupancy.cpus)) if entry_cost is None else entry_cost
        self.size = region.size_of(request)
        self._ends = region.ends(request)
        self._distance = region.paths.cost
        self._spare = occupancy.spare
        self._per_cpu = occupancy.units // self.size
        self._types = list(dict.fromkeys(request.chain))
        self._vacancies = np.stack([occupancy.vacancies(vnf, self.size) for vnf in self._types], axis=1)
        self._is_type = np.array([[vnf == kind for kind in self._types] for vnf in request.chain], dtype=np.int64)

    def fits(self, vnf: str, pops: Ints) -> NDArray[np.bool_]:
        """Which PoPs have room for one stage of this type."""
        vacant = self._vacancies[pops, self._types.index(vnf)] > 0
        fits: NDArray[np.bool_] = vacant | ((self._spare[pops] > 0) & (self._per_cpu[pops] > 0))
        return fits

    def cheapest(self, layers: list[Ints]) -> tuple[float, list[int]]:
        """The best path's cost and nodes; infinity and no nodes when every path runs out of room."""
        if not all(len(layer) for layer in layers):
            return np.inf, []
        size = self.size
        ingress, egress = self._ends
        cost = size * self._distance[layers[0], ingress] + self.entry[layers[0]] + self._tie_break(0, layers[0])
        paths = layers[0][:, None]
        for position, layer in enumerate(layers[1:], 1):
            visited = (paths[:, :, None] == layer).any(axis=1)
            step = cost[:, None] + size * self._distance[np.ix_(paths[:, -1], layer)]
            step += np.where(visited, 0, self.entry[layer]) + self._tie_break(position, layer)
            survivor, column = np.nonzero(visited)
            full = ~self._fits_again(paths[survivor], layer[column], position)
            step[survivor[full], column[full]] = np.inf
            best = step.argmin(axis=0)
            cost = step[best, np.arange(len(layer))]
            paths = np.column_stack((paths[best], layer))
        cost = cost + size * self._distance[paths[:, -1], egress]
        winner = cost.argmin()
        return float(cost[winner]), paths[winner].tolist() if np.isfinite(cost[winner]) else []

    def _tie_break(self, position: int, layer: Ints) -> Floats:
        return np.where(self._vacancies[layer, self._is_type[position].argmax()] > 0, 0.0, _NEW_INSTANCE)

    def _fits_again(self, paths: Ints, nodes: Ints, position: int) -> NDArray[np.bool_]:
        """Whether each node takes this stage on top of those that its path has put there."""
        wanted = (paths == nodes[:, None]) @ self._is_type[:position] + self._is_type[position]
        unplaced = np.maximum(wanted - self._vacancies[nodes], 0)
        new_cpus = (-(-unplaced // np.maximum(self._per_cpu[nodes], 1)[:, None])).sum(axis=1)
        fits: NDArray[np.bool_] = new_cpus <= np.where(self._per_cpu[nodes] > 0, self._spare[nodes], 0)
        return fits
