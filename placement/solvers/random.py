"""The paper's baseline: its heuristic with the PoPs elected at random."""

from random import Random

from placement.model.limits import is_host
from placement.model.scenario import Request, Scenario
from placement.solvers.baseline.election import elect_and_place
from placement.solvers.baseline.limited import solve_within_limits
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.baseline.region import Region
from placement.solvers.incremental.admission import admit_in_turn
from placement.solvers.incremental.insertion import ChainQuery, Inserter
from placement.solvers.interface import Options, Route, Solution


def solve(scenario: Scenario, options: Options) -> Solution:
    """Place every request in one pass, on PoPs drawn from the seed."""
    draw = Random(options.seed)

    def fill(region: Region) -> Occupancy:
        # Only `random()` is promised to repeat across Python versions; `shuffle` is not.
        return elect_and_place(region, sorted(region.hosts, key=lambda _: draw.random()))

    def again(unlimited: Solution) -> Solution:
        elected = {node for routes in unlimited.routes.values() for route in routes for node, _ in route.instances}
        others = [node.name for node in scenario.network.nodes if is_host(node) and node.name not in elected]
        election = _Election(sorted(others, key=lambda _: draw.random()))
        largest_first = sorted(scenario.requests, key=lambda request: -request.size)
        return admit_in_turn(scenario, options, largest_first, election.admit, pays_opening=False)

    return solve_within_limits("random", fill, again, scenario, options)


class _Election:
    """Keeps requests on the elected PoPs. One that fits on none elects the first other host that makes it fit."""

    def __init__(self, not_elected: list[str]) -> None:
        self._not_elected = dict.fromkeys(not_elected)

    def admit(self, inserter: Inserter, request: Request) -> tuple[Route, ...] | None:
        route = inserter.cheapest(ChainQuery(request, excluded=self._not_elected))
        if route is None and (anywhere := inserter.cheapest(ChainQuery(request))):
            with_one_more = (
                ChainQuery(request, excluded=self._not_elected.keys() - {host}) for host in self._not_elected
            )
            route = next(filter(None, map(inserter.cheapest, with_one_more)), anywhere)
        if route is None:
            return None
        for node, _ in route.instances:
            self._not_elected.pop(node, None)
        inserter.usage.add(request, route)
        return (route,)
