"""The event loop, and the state that it keeps."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from placement.diagnosis import rule_out
from placement.experiments.simulation.results import Event, Simulation
from placement.experiments.simulation.stream import RequestStream
from placement.model.infeasible import Infeasible
from placement.model.limits import available_cpus
from placement.model.plan import Plan
from placement.model.scenario import Request, Scenario
from placement.solvers.incremental.admission import admit
from placement.solvers.incremental.insertion import Inserter
from placement.solvers.incremental.usage import Usage
from placement.solvers.interface import Options, Route, Solution
from placement.solving.own.loading import OwnSolver
from placement.solving.pipeline import checked, load_solver, require_options


class Simulator:
    """The requests that are in the network now, with their routes."""

    def __init__(self, scenario: Scenario, solver: str | OwnSolver, options: Options) -> None:
        require_options(options.seed, options.time_limit)
        self._scenario, self._options = scenario, options
        self._solver = load_solver(solver)
        self._requests: dict[str, Request] = {}
        self._routes: dict[str, tuple[Route, ...]] = {}
        self._usage = Usage(scenario)
        # `greedy` decides from the usage alone, which is kept here. Any other solver is given the whole state anew.
        self._inserter = Inserter(self._usage) if solver == "greedy" else None
        nodes = scenario.network.nodes
        self._all_cpus = sum(node.cpus for node in nodes)
        self._existing_cpus = self._all_cpus - sum(available_cpus(scenario, node) for node in nodes)
        self._capacities = {hop: link.capacity for hop, link in scenario.network.link.items() if link.capacity}

    def run(self, stream: RequestStream) -> Simulation:
        """Play the whole stream. The costliest state goes through the checker once more, and is kept as a plan."""
        events, peak_cost, peak = [], -1.0, self._state()
        for event in self.play(stream):
            events.append(event)
            if event.cost > peak_cost:
                peak_cost, peak = event.cost, self._state()
        return Simulation(self._solver.name, self._options.seed, stream, tuple(events), self._plan(*peak))

    def play(self, stream: RequestStream) -> Iterator[Event]:
        """Yield each event once it has happened. At equal times, departures come first.

        A Poisson stream ends with its last arrival, since the network that then empties is not typical of it.
        """
        departures: list[tuple[float, int, Request]] = []
        for number, request in enumerate(stream.requests):
            now = request.arrival or 0
            while departures and departures[0][0] <= now:
                yield self._depart(*heapq.heappop(departures)[::2])
            self._options.progress(number / len(stream.requests), f"arrival {number + 1:,}: {request.name}")
            event = self._arrive(now, request, number)
            if event.kind == "accepted" and request.lifetime is not None:
                # In decimals, so that what arrives at 0.1 for 0.2 has left at 0.3.
                leaves = float(Decimal(str(now)) + Decimal(str(request.lifetime)))
                heapq.heappush(departures, (leaves, number, request))
            yield event
        while departures and stream.rate is None:
            yield self._depart(*heapq.heappop(departures)[::2])

    def plan(self) -> Plan:
        """The present state as a checked plan."""
        return self._plan(*self._state())

    def _state(self) -> tuple[tuple[Request, ...], dict[str, tuple[Route, ...]]]:
        return tuple(self._requests.values()), dict(self._routes)

    def _plan(self, requests: tuple[Request, ...], routes: dict[str, tuple[Route, ...]]) -> Plan:
        scenario = replace(self._scenario, requests=requests)
        return checked(scenario, self._solver.name, Solution(routes), Options(pinned=routes))

    def _arrive(self, now: float, request: Request, number: int) -> Event:
        try:
            routes = self._admit(request, number)
        except Infeasible as failure:
            return self._event(now, "rejected", request, failure.reason.partition("\n")[0])
        if not routes:
            return self._event(now, "rejected", request, "the solver left it out")
        self._requests[request.name], self._routes[request.name] = request, routes
        return self._event(now, "accepted", request)

    def _admit(self, request: Request, number: int) -> tuple[Route, ...]:
        """Add the request to the usage and return its routes, which are none if the solver prefers to reject it."""
        if self._inserter:
            if (admitted := admit(self._inserter, request)) is None:
                raise Infeasible("no room within its limits")
            return admitted
        scenario = replace(self._scenario, requests=(*self._requests.values(), request))
        rule_out(scenario)
        # Each arrival has a seed of its own, or a solver that draws at random would make the same draws for all.
        seed = (self._options.seed + number * 1_000_003) % 2**31
        options = Options(seed, self._options.time_limit, pinned=dict(self._routes), started=time.monotonic())
        solution = self._solver.run(scenario, options)
        if routes := solution.routes[request.name]:
            checked(scenario, self._solver.name, solution, options)
        for route in routes:
            self._usage.add(request, route)
        return routes

    def _depart(self, now: float, request: Request) -> Event:
        del self._requests[request.name]
        for route in self._routes.pop(request.name):
            self._usage.remove(request, route)
        return self._event(now, "departed", request)

    def _event(self, now: float, kind: str, request: Request, reason: str = "") -> Event:
        usage = self._usage
        links = [usage.links[hop] / capacity for hop, capacity in self._capacities.items()]
        return Event(
            time=now,
            kind=kind,
            request=request.name,
            active=len(self._requests),
            cost=usage.cost(),
            pops=len(usage.cpus.keys() | self._scenario.instances_on.keys()),
            cpu_utilisation=(self._existing_cpus + usage.cpus.total()) / max(1, self._all_cpus),
            link_utilisation=sum(links) / len(links) if links else None,
            busiest_link=max(links, default=None),
            nodes=tuple(dict.fromkeys(key[0] for part in self._routes.get(request.name, ()) for key in part.instances)),
            reason=reason,
        )
