"""Link capacities and delay limits for `bari` and `random`."""

from collections.abc import Callable

from placement.model.delays import meets_delay_limit
from placement.model.limits import can_carry, without_optional_limits
from placement.model.load import Load
from placement.model.scenario import Scenario
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.baseline.region import Region, require_only, solve_by_region
from placement.solvers.interface import Options, Solution


def solve_within_limits(
    solver: str,
    fill: Callable[[Region], Occupancy],
    again: Callable[[Solution], Solution],
    scenario: Scenario,
    options: Options,
) -> Solution:
    """Solve by `fill` as if there were no limits. If that solution breaks one, let `again` solve under the limits.

    So a limit that is never reached does not change the plan, and does not cost the heuristic its repacking.
    """
    require_only(solver, scenario, ("capacity", "max_delay_ms"))
    relaxed = without_optional_limits(scenario)
    solution = solve_by_region(fill, relaxed, options)
    return solution if relaxed is scenario or _obeys_limits(scenario, solution) else again(solution)


def _obeys_limits(scenario: Scenario, solution: Solution) -> bool:
    loads = Load.of(scenario, solution.routes).links
    return all(can_carry(scenario.network.link[hop], units) for hop, units in loads.items()) and all(
        meets_delay_limit(scenario, request, route.path)
        for request in scenario.requests
        for route in solution.routes[request.name]
    )
