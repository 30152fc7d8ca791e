"""From an encoded plan to routes, and back."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from placement.model.plan import Segment
from placement.solvers.interface import Route, Routes
from placement.solvers.search import arrays
from placement.solvers.search.arrays import NONE, Array, EncodedPlan
from placement.solvers.search.encoding import EncodedScenario


def routes_of(encoded: EncodedScenario, plan: EncodedPlan) -> Routes:
    """The routes of all requests. Fixed instances keep their keys, and new ones get higher numbers."""
    names, fixed, unused = encoded.names, encoded.fixed, encoded.first_unused_number
    nodes, instances = plan.placement["node"].tolist(), plan.placement["cpu"].tolist()
    ends = [names[end] for end in encoded.arcs["end"].tolist()]
    walks, buffer = plan.walks.tolist(), plan.buffer.tolist()

    def route(chain: int, first: int, standby: Route | None) -> Route:
        _, start, length, _ = walks[chain]
        segments: list[Segment] = []
        keys, segment = [], [names[nodes[first - 1]]]
        for arc in buffer[start : start + length]:
            if arc != NONE:
                segment.append(ends[arc])
                continue
            instance = instances[first + len(segments)]
            keys.append(fixed[instance] if instance < len(fixed) else (segment[-1], unused + instance))
            segments.append(tuple(segment))
            segment = segment[-1:]
        return Route(tuple(keys), (*segments, tuple(segment)), None, standby)

    routes = dict(encoded.pinned)
    layout = encoded.requests[["chain", "first", "length", "parts", "copies"]].tolist()
    for request, (chain, first, length, parts, copies) in zip(encoded.free, layout, strict=True):
        found = []
        for index in range(0, parts * copies, copies):
            if not (size := walks[chain + index][0]):
                break
            stop = first + index * (length + 2)
            has_standby = copies == 2 and walks[chain + index + 1][0]
            standby = route(chain + index + 1, stop + length + 2, None) if has_standby else None
            found.append((route(chain + index, stop, standby), size))
        routes[request.name] = (found[0][0],) if len(found) == 1 else _merged(found)
    return routes


def _merged(parts: list[tuple[Route, int]]) -> tuple[Route, ...]:
    """The parts with their sizes, and those that go the same way as one. Rounded sizes can only fall by that."""
    sizes: dict[Route, int] = {}
    for route, size in parts:
        sizes[route] = sizes.get(route, 0) + size
    return tuple(sizes) if len(sizes) == 1 else tuple(replace(route, size=size) for route, size in sizes.items())


def plan_of(encoded: EncodedScenario, routes: Routes) -> EncodedPlan:
    """The free requests' routes. A request with more parts than it has records for is left out."""
    placement, walks = encoded.empty_placement(), np.zeros(encoded.chains, arrays.WALK)
    buffer: list[int] = []
    instances = {key: number for number, key in enumerate(encoded.fixed)}
    arcs = {hop: arc for arc, hop in enumerate(encoded.hops)}
    layout = encoded.requests[["chain", "first", "length", "parts", "copies"]].tolist()
    for request, (chain, first, length, parts, copies) in zip(encoded.free, layout, strict=True):
        for part, route in enumerate(routes[request.name] if len(routes[request.name]) <= parts else ()):
            for index, each in enumerate(route.with_standby[:copies], part * copies):
                crossed = ([arcs[hop] for hop in pairwise(segment)] for segment in each.segments)
                steps = [step for segment in crossed for step in (*segment, NONE)][:-1]
                walks[chain + index] = route.size or request.size, len(buffer), len(steps), 0
                buffer += steps
                for stop, key in enumerate(each.instances, first + index * (length + 2)):
                    placement[stop] = encoded.node[key[0]], instances.setdefault(key, len(instances))
    return EncodedPlan(placement, walks, np.array(buffer, np.int32))


def unrouted_plan(encoded: EncodedScenario, placement: Array) -> EncodedPlan:
    """The annealer's placement as a plan whose walks have yet to be found."""
    walks = np.zeros(encoded.chains, arrays.WALK)
    walks["size"], walks["start"] = encoded.requests["size"], NONE
    return EncodedPlan(placement, walks, np.zeros(0, np.int32))
