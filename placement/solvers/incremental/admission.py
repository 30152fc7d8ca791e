"""Admitting whole requests, with their parts and standbys, one after another."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from placement.model.availability import availability_of, chain_availability, may_need_standby, meets_availability
from placement.model.infeasible import Infeasible
from placement.model.plan import stage_nodes
from placement.model.scenario import Request, Scenario
from placement.solvers.incremental.insertion import ChainQuery, Inserter
from placement.solvers.incremental.usage import Usage
from placement.solvers.interface import Options, Route, Solution

Admit = Callable[[Inserter, Request], tuple[Route, ...] | None]
"""Adds a request to the inserter's usage and returns its routes. `None` means that it found no room."""

_MOST_PASSES = 20


def admit(inserter: Inserter, request: Request) -> tuple[Route, ...] | None:
    """Add a request as cheaply as is found. There are no routes if its `reject_cost` is less than that."""
    usage = inserter.usage
    parts: list[Route] = []
    cost, left = 0.0, request.size
    while left and (route := _largest_part(inserter, request, left)):
        cost += usage.add(request, route)
        parts.append(route)
        left -= route.size or request.size
    if not left and (request.reject_cost is None or cost <= request.reject_cost):
        return tuple(parts)
    for route in parts:
        usage.remove(request, route)
    return None if left else ()


def admit_in_turn(
    scenario: Scenario, options: Options, requests: Sequence[Request], place: Admit = admit, pays_opening: bool = True
) -> Solution:
    """Admit the requests that are not pinned, in order. One that finds no room goes first in another pass."""
    waiting = [request for request in requests if request.name not in options.pinned]
    for _ in range(_MOST_PASSES):
        inserter, routes = Inserter(Usage(scenario, options.pinned), pays_opening), dict(options.pinned)
        for done, request in enumerate(waiting):
            options.progress(done / len(waiting), "placing requests")
            found = place(inserter, request)
            if found is None and request.reject_cost is None:
                break
            routes[request.name] = found or ()
        else:
            return Solution(routes)
        if done == 0 or options.must_stop():
            break
        waiting.insert(0, waiting.pop(done))
    raise Infeasible(f"request {request.name!r} found no room within its limits. Try the solver 'search' or 'exact'")


def _largest_part(inserter: Inserter, request: Request, left: int) -> Route | None:
    """A chain for all the units that are left, or for as many as fit if the request may be split."""
    best = _protected_chain(inserter, request, left)
    if best or not request.split:
        return best
    fits, too_many = 0, left
    while too_many - fits > 1:
        size = (fits + too_many) // 2
        if route := _protected_chain(inserter, request, size):
            best, fits = route, size
        else:
            too_many = size
    return best


def _protected_chain(inserter: Inserter, request: Request, units: int) -> Route | None:
    """The cheapest chain that is available enough, by itself or with a standby."""
    wanted = ChainQuery(request, None if units == request.size else units)
    if not may_need_standby(request):
        return inserter.cheapest(wanted)
    usage = inserter.usage

    def cost(route: Route) -> float:
        added = usage.add(request, route)
        usage.remove(request, route)
        return added

    choices = _protected_choices(inserter, wanted)
    valid = (route for route in choices if meets_availability(request, availability_of(usage.scenario, route)))
    return min(valid, key=cost, default=None)


def _protected_choices(inserter: Inserter, wanted: ChainQuery) -> Iterator[Route]:
    request, usage = wanted.request, inserter.usage
    target = request.min_availability
    if not request.standby and (alone := inserter.cheapest(replace(wanted, least_availability=target))):
        yield alone
    # The cheapest chain may leave too much for its standby to make up. So also try two that share the target equally.
    for least in sorted({0, 1 - math.sqrt(1 - target)}):
        if (chain := inserter.cheapest(replace(wanted, least_availability=least))) is None:
            return
        nodes = stage_nodes(chain)
        failing = 1 - chain_availability(usage.scenario, nodes)
        needed = max(0, 1 - (1 - target) / failing) if failing else 0
        usage.add(request, chain)
        standby = inserter.cheapest(replace(wanted, excluded=nodes, least_availability=needed))
        usage.remove(request, chain)
        if standby:
            yield replace(chain, standby=standby)
