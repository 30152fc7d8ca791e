"""Steps 1 and 3 of the paper's Algorithm 1, around any ranking of the nodes."""

import numpy as np

from placement.model.scenario import Request
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.baseline.region import Region, out_of_room
from placement.solvers.baseline.repacking import place_by_repacking
from placement.solvers.baseline.viterbi import place_by_viterbi


def elect_and_place(region: Region, ranking: list[int]) -> Occupancy:
    """Elect as many PoPs from the top of `ranking` as a packing needs, and chain the requests over them."""
    requests = sorted(region.to_place(), key=lambda request: -region.size_of(request))
    occupancy = region.occupancy()
    elected = _pops_of_first_fit(region, requests, ranking)
    region.paths.prepare(elected)
    pops = np.array(elected, dtype=np.int64)
    for done, request in enumerate(requests):
        region.options.progress(done / len(requests), "placing requests")
        while not (
            place_by_viterbi(region, occupancy, request, pops) or place_by_repacking(region, occupancy, request, pops)
        ):
            extra = _next_pop(occupancy, ranking, set(pops.tolist()), region.size_of(request))
            if extra is None:
                raise out_of_room(request)
            region.paths.prepare([extra])
            pops = np.append(pops, extra)
    return occupancy


def _pops_of_first_fit(region: Region, requests: list[Request], ranking: list[int]) -> list[int]:
    """Step 1. The paper packs onto equal, unnamed PoPs; taking them in rank order also works for unequal ones."""
    occupancy = region.occupancy()
    elected = [node for node in ranking if occupancy.spare[node] < occupancy.cpus[node]]
    with_spare = [node for node in elected if occupancy.spare[node]]
    for request in requests:
        for stage, vnf in occupancy.stages_of(request):
            slot = occupancy.first_fit(vnf, stage.size)
            if slot is None:
                node = next((node for node in with_spare if occupancy.units[node] >= stage.size), None)
                if node is None:
                    node = _next_pop(occupancy, ranking, set(elected), stage.size)
                    if node is None:
                        return ranking
                    elected.append(node)
                    with_spare.append(node)
                slot = occupancy.open(node, vnf)
                if not occupancy.spare[node]:
                    with_spare.remove(node)
            occupancy.put(stage, slot)
    return elected


def _next_pop(occupancy: Occupancy, ranking: list[int], elected: set[int], size: int) -> int | None:
    return next((node for node in ranking if node not in elected and occupancy.units[node] >= size), None)
