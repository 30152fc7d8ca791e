"""Algorithm 1 of Tastevin, Obadia and Bouet: count the PoPs by packing, elect them by centrality, chain by Viterbi."""

from collections import Counter

from placement.model.scenario import Scenario
from placement.solvers.baseline.election import elect_and_place
from placement.solvers.baseline.region import Region, require_only, solve_by_region
from placement.solvers.interface import Options, Solution


def solve(scenario: Scenario, options: Options) -> Solution:
    """Place every request in one pass. It uses no seed."""
    require_only("paper", scenario)
    return solve_by_region(lambda region: elect_and_place(region, _by_centrality(region)), scenario, options)


def _by_centrality(region: Region) -> list[int]:
    """Step 2: rank the nodes by the units whose shortest path passes them."""
    region.paths.prepare(region.ends(request)[0] for request in region.requests)
    centrality: Counter[int] = Counter()
    for request in region.requests:
        for node in region.paths.path(*region.ends(request)):
            centrality[node] += region.size_of(request)
    return sorted(region.hosts, key=lambda node: -centrality[node])
