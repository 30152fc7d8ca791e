"""The online rule: each request in turn takes the chains that add least to the cost, and never moves."""

from placement.model.scenario import Scenario
from placement.solvers.incremental.admission import admit_in_turn
from placement.solvers.interface import Options, Solution


def solve(scenario: Scenario, options: Options) -> Solution:
    """Place the requests in file order. It handles every key, and uses no seed."""
    return admit_in_turn(scenario, options, scenario.requests)
