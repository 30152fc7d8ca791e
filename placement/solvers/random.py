"""The paper's baseline: its heuristic with the PoPs elected at random."""

from random import Random

from placement.model.scenario import Scenario
from placement.solvers.baseline.election import elect_and_place
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.baseline.region import Region, solve_by_region
from placement.solvers.interface import Options, Solution


def solve(scenario: Scenario, options: Options) -> Solution:
    """Place every request in one pass, on PoPs drawn from the seed."""
    draw = Random(options.seed)

    def fill(region: Region) -> Occupancy:
        # Only `random()` is promised to repeat across Python versions; `shuffle` is not.
        return elect_and_place(region, sorted(region.hosts, key=lambda _: draw.random()))

    return solve_by_region("random", fill, scenario, options)
