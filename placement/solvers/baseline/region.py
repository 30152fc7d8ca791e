"""One connected component of the network with its requests, and solving a scenario one component at a time."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise

from chainsteer.errors import InputError
from placement.model.infeasible import Infeasible
from placement.model.limits import is_host, optional_limits
from placement.model.scenario import Request, Scenario
from placement.model.sizes import segment_sizes
from placement.paths.shortest import ShortestPaths
from placement.solvers.baseline.occupancy import Occupancy
from placement.solvers.interface import Options, Route, Solution


@dataclass(frozen=True)
class Region:
    """A component. `hosts` are its nodes with CPUs, and `requests` all of its own, pinned or not, in file order."""

    scenario: Scenario
    options: Options
    paths: ShortestPaths
    hosts: list[int]
    requests: list[Request]

    def to_place(self) -> list[Request]:
        """The requests that are not pinned."""
        return [request for request in self.requests if request.name not in self.options.pinned]

    def ends(self, request: Request) -> tuple[int, int]:
        """The numbers of a request's ingress and egress."""
        return self.paths.number[request.ingress], self.paths.number[request.egress]

    def size_of(self, request: Request) -> int:
        """A request's size, which in the paper's problem is the same on every segment."""
        return segment_sizes(self.scenario, request)[0]

    def occupancy(self) -> Occupancy:
        """A fresh occupancy, which holds only the pinned requests."""
        occupancy = Occupancy(self.scenario)
        for request in self.requests:
            for route in self.options.pinned.get(request.name, ()):
                cpus = [(self.paths.number[node], number) for node, number in route.instances]
                occupancy.pin(request, cpus, route.size)
        return occupancy


def require_only(solver: str, scenario: Scenario, handled: Collection[str] = ()) -> None:
    """Refuse, by its name, any key beyond the paper's problem that is not `handled`."""
    for key, owner in optional_limits(scenario):
        if key not in handled:
            raise InputError(
                f"solver {solver!r} does not handle {key!r}, which {owner} has. Use the solver 'search' or 'exact'"
            )


def solve_by_region(fill: Callable[[Region], Occupancy], scenario: Scenario, options: Options) -> Solution:
    """Let `fill` place each region's stages, and join them by shortest paths."""
    paths = ShortestPaths(scenario.network)
    routes = dict(options.pinned)
    for region in _regions(scenario, options, paths):
        where = fill(region).where
        paths.prepare(region.ends(request)[0] for request in region.to_place() if not request.chain)
        for request in region.to_place():
            slots = [where[request.name, position] for position in range(len(request.chain))]
            ingress, egress = region.ends(request)
            stops = [ingress, *(slot.node for slot in slots), egress]
            route = Route(
                tuple((paths.names[slot.node], slot.number) for slot in slots),
                tuple(paths.segment(start, end) for start, end in pairwise(stops)),
            )
            routes[request.name] = (route,)
    return Solution(routes)


def out_of_room(request: Request) -> Infeasible:
    """The failure to fit a request with every PoP in use."""
    return Infeasible(
        f"request {request.name!r} found no room on any node. Add CPUs, or try the solver 'search' or 'exact'"
    )


def _regions(scenario: Scenario, options: Options, paths: ShortestPaths) -> list[Region]:
    component = paths.component.tolist()
    regions: dict[int, Region] = {}
    for request in scenario.requests:
        label = component[paths.number[request.ingress]]
        if label != component[paths.number[request.egress]]:
            raise Infeasible(f"request {request.name!r} has no path to its egress. Add a link", proven=True)
        if label not in regions:
            regions[label] = Region(scenario, options, paths, [], [])
        regions[label].requests.append(request)
    for number, node in enumerate(scenario.network.nodes):
        if is_host(node) and component[number] in regions:
            regions[component[number]].hosts.append(number)
    return list(regions.values())
