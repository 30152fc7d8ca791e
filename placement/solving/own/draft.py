"""`Draft`: a plan in the making, with which an own solver tries out its choices."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from chainsteer.errors import InputError, suggestion
from placement.model.availability import availability_of, meets_availability
from placement.model.limits import link_capacity, obeys_pair_rules
from placement.model.scenario import Request, Scenario
from placement.solvers.incremental.usage import Usage
from placement.solvers.interface import Options, Route
from topologies.network import Node


class Draft:
    """The requests that are placed so far, starting with those in `options.pinned`. A solver may return it.

    A request that was never added counts as rejected.
    """

    def __init__(self, scenario: Scenario, options: Options | None = None) -> None:
        from placement.solvers.incremental.router import Router

        self._scenario = scenario
        self.routes = dict(options.pinned) if options else {}
        self._usage, self._router = Usage(scenario, self.routes), Router(scenario)

    @property
    def waiting(self) -> list[Request]:
        """The requests that are not placed yet, in the scenario's order."""
        return [request for request in self._scenario.requests if request.name not in self.routes]

    def free_cpus(self, node: Any) -> int:
        """The CPUs of a node that no instance takes."""
        return self._usage.free_cpus(node_name(self._scenario, node))

    def free_capacity(self, start: Any, end: Any) -> float:
        """The units that a link can still carry from `start` to `end`. It is infinite without a capacity."""
        hop = node_name(self._scenario, start), node_name(self._scenario, end)
        return link_capacity(self._scenario.network.link[hop]) - self._usage.links[hop]

    def extra_cost(self, request: Request, nodes: Iterable[Any], standby: Iterable[Any] | None = None) -> float:
        """What `add` would add to the cost, or infinity if that would break a rule."""
        if (route := self._route(request, nodes, standby)) is None:
            return math.inf
        cost = self._usage.add(request, route)
        self._usage.remove(request, route)
        return cost

    def add(self, request: Request, nodes: Iterable[Any], standby: Iterable[Any] | None = None) -> bool:
        """Place a whole request with its stages on these nodes, unless that breaks a rule. Say whether it is placed."""
        if route := self._route(request, nodes, standby):
            self._usage.add(request, route)
            self.routes[request.name] = (route,)
        return route is not None

    def remove(self, request: Request) -> None:
        """Take a request out again, if it is placed."""
        for route in self.routes.pop(request.name, ()):
            self._usage.remove(request, route)

    def _route(self, request: Request, nodes: Iterable[Any], standby: Iterable[Any] | None) -> Route | None:
        if request.name in self.routes:
            raise ValueError(f"request {request.name!r} is already placed. Loop over `draft.waiting`, or remove it")
        names = self._names(request, nodes)
        route = self._chain(request, names)
        if route and standby is not None:
            others = self._names(request, standby)
            self._usage.add(request, route)
            second = self._chain(request, others) if set(names).isdisjoint(others) else None
            self._usage.remove(request, route)
            route = second and replace(route, standby=second)
        if route is None or (request.standby and route.standby is None):
            return None
        return route if meets_availability(request, availability_of(self._scenario, route)) else None

    def _names(self, request: Request, nodes: Iterable[Any]) -> list[str]:
        names = [node_name(self._scenario, node) for node in nodes]
        if len(names) != len(request.chain):
            raise ValueError(f"request {request.name!r} needs a node for each of {list(request.chain)}, got {names}")
        return names

    def _chain(self, request: Request, nodes: list[str]) -> Route | None:
        if not obeys_pair_rules(request, nodes) or (keys := self._usage.pack(request, nodes)) is None:
            return None
        segments = self._router.route(request, nodes, None, self._usage.links)
        return None if segments is None else Route(keys, segments)


def node_name(scenario: Scenario, node: Any) -> str:
    """The name of a node that is given by its name, as a `Node`, or as the key that it had in a networkx graph."""
    name = node.name if isinstance(node, Node) else str(node)
    if name not in scenario.network.node:
        raise InputError(f"no node named {name!r}.{suggestion(name, scenario.network.node)}")
    return name
