"""The heuristic of Bari et al. (CNSM 2015): no election, just Viterbi over all nodes for each request in turn."""

import numpy as np

from placement.model.costs import opening_cost
from placement.model.scenario import Scenario
from placement.solvers.baseline.limited import solve_within_limits
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.baseline.region import Region, out_of_room
from placement.solvers.baseline.repacking import place_by_repacking
from placement.solvers.baseline.viterbi import place_by_viterbi
from placement.solvers.incremental.admission import admit_in_turn
from placement.solvers.interface import Options, Solution


def solve(scenario: Scenario, options: Options) -> Solution:
    """Place the requests in file order. A step costs its transit, plus the opening of a node not yet in use."""
    return solve_within_limits(
        "bari", _fill, lambda _: admit_in_turn(scenario, options, scenario.requests), scenario, options
    )


def _fill(region: Region) -> Occupancy:
    occupancy = region.occupancy()
    scenario = region.scenario
    opening = np.array([opening_cost(scenario, node) for node in scenario.network.nodes], dtype=np.float64)
    hosts = np.array(region.hosts, dtype=np.int64)
    region.paths.prepare(region.hosts)
    requests = region.to_place()
    for done, request in enumerate(requests):
        region.options.progress(done / len(requests), "placing requests")
        entry_cost = np.where(occupancy.spare < occupancy.cpus, 0, opening)
        placed = place_by_viterbi(region, occupancy, request, hosts, entry_cost)
        if not placed and not place_by_repacking(region, occupancy, request, hosts):
            raise out_of_room(request)
    return occupancy
