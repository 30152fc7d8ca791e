"""The ruin step: choose a request that is in trouble or has a poor route, and others that hold what it could use."""

import math

from placement.solvers.search.arrays import NONE, Array, Record, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below, random_low
from placement.solvers.search.rebuilding.arrays import Hosting, Journal, Routing
from placement.solvers.search.rebuilding.booking import chains_end, first_stage

MOST_REMOVED = 1024
_EMPTYING = 12
_CLOSING = 8
_OPENING = 8
"""Of a hundred steps, those that empty an instance, close a PoP, and open one."""
_USUAL_STAGES = 24
"""A PoP or instance with more stages than this is emptied less often, in proportion, so that it takes no more time."""
_LINKS_FOLLOWED = 16
_REQUESTS_SEEN = 1024
_RING_STEPS = 12
"""Limits on searches and samples, so that a step takes no longer in a large scenario."""


@inline
def _add(requests: Array, run: Record, removed: Array, count: int, number: int) -> int:
    """Add a request to the first `count` of `removed`, unless it is among them, and return the new count."""
    if number == NONE or requests[number].step == run.step or count == len(removed):
        return count
    removed[count], requests[number].step = number, run.step
    return count + 1


@inner
def _any_instance(hosting: Hosting, node: int, vnf: int) -> int:
    """A random instance at a node, of this type if it has one. `NONE` if it has none at all."""
    run, types = hosting.run[0], len(hosting.vnfs)
    if vnf == NONE or not hosting.pools[node, vnf].count:
        vnf = random_below(run, types)
        for _ in range(types):
            if not hosting.pools[node, vnf].count:
                vnf = (vnf + 1) % types
    pool = hosting.pools[node, vnf]
    instance: int = pool.head
    is_forwards = random_below(run, 2)
    for _ in range(random_below(run, min(pool.count, _RING_STEPS))):
        instance = hosting.instances[instance].next if is_forwards else hosting.instances[instance].previous
    run.work += 2
    return instance


@inner
def _any_request(hosting: Hosting, instance: int) -> int:
    """A random request that has a stage on an instance, or `NONE`. The ring turns, so that all are reached in time."""
    row = hosting.instances[instance]
    if instance == NONE or row.head == NONE:
        return NONE
    for _ in range(random_below(hosting.run[0], _RING_STEPS)):
        row.head = hosting.stops[row.head].next
    return int(hosting.stops[row.head].request)


@inner
def _add_all(hosting: Hosting, requests: Array, removed: Array, count: int, instance: int) -> int:
    """Add every request that has a stage on an instance."""
    head = stage = hosting.instances[instance].head
    while stage != NONE:
        count = _add(requests, hosting.run[0], removed, count, hosting.stops[stage].request)
        stage = NONE if hosting.stops[stage].next == head else hosting.stops[stage].next
    return count


@inner
def _request_on(routing: Routing, run: Record, arc: int, most: int) -> int:
    """A request that crosses the arc, or `NONE` if a sample of `most` holds none."""
    count = len(routing.requests)
    number = random_below(run, count)
    for _ in range(min(count, most)):
        number = number + 1 if number + 1 < count else 0
        request = routing.requests[number]
        run.work += number & 1
        for chain in range(request.chain, chains_end(routing.walks, request)):
            walk = routing.walks[chain]
            for step in range(walk.start, walk.start + walk.length if walk.size else 0):
                if routing.buffer[step] == arc and request.step != run.step:
                    return number
    return NONE


@inline
def _troubled_request(hosting: Hosting, routing: Routing, trouble: int) -> int:
    """A request that has a part in one of `Journal.troubles`, or `NONE`."""
    run, nodes = hosting.run[0], len(hosting.nodes)
    if trouble >= nodes + len(routing.arcs):
        return trouble - nodes - len(routing.arcs)
    if trouble >= nodes:
        is_over = routing.arcs[trouble - nodes].room < 0
        return _request_on(routing, run, trouble - nodes, len(routing.requests) if is_over else 0)
    found, seen = NONE, 0
    for vnf in range(len(hosting.vnfs) if hosting.nodes[trouble].excess else 0):
        instance = hosting.pools[trouble, vnf].head
        for _ in range(hosting.pools[trouble, vnf].count):
            if hosting.instances[instance].load > hosting.instances[instance].units:
                seen += 1
                found = instance if random_below(run, seen) == 0 else found
            instance = hosting.instances[instance].next
    run.work += hosting.nodes[trouble].used >> 3
    return _any_request(hosting, found)


@inline
def _waste(routing: Routing, number: int) -> float:
    """How much more a request pays than it would with the network to itself."""
    request = routing.requests[number]
    cost = 0.0 if request.is_served else request.reject_cost
    for chain in range(request.chain, chains_end(routing.walks, request)):
        cost += routing.walks[chain].cost if routing.walks[chain].size else 0.0
    return float(cost - request.shortest)


@inline
def _any_stop(hosting: Hosting, routing: Routing, number: int) -> Record:
    """A random stage of the request, which must have one. Its node means nothing if the request is not served."""
    request, run = routing.requests[number], hosting.run[0]
    chain = request.chain + random_below(run, chains_end(routing.walks, request) - request.chain)
    first = first_stage(request, chain if routing.walks[chain].size else request.chain)
    return hosting.stops[first + random_below(run, request.length)]


@inline
def _nearby_pop(graph: SearchGraph, hosting: Hosting, number: int) -> int:
    """One of the first few PoPs among a request's candidates, or any PoP."""
    run = hosting.run[0]
    skipped = random_low(run, 6)
    for node in graph.candidates[number]:
        if hosting.nodes[node].used:
            if not skipped:
                return int(node)
            skipped -= 1
    return int(hosting.pops[random_below(run, run.pops)])


@inline
def _blocking_arc(graph: SearchGraph, hosting: Hosting, routing: Routing, number: int) -> int:
    """A random one of the arcs that are too full for the request, along a cheap path of it; or `NONE`."""
    request, run = routing.requests[number], hosting.run[0]
    node, egress = hosting.stops[request.first - 1].node, hosting.stops[request.first + request.length].node
    found, seen = NONE, 0
    for _ in range(_LINKS_FOLLOWED):
        least, arc = math.inf, NONE
        for other in range(graph.first_arc[node], graph.first_arc[node + 1]):
            link = routing.arcs[other]
            # The link's cost is multiplied by a random factor from 1 to 3, so that other cheap paths are followed too.
            length = link.cost * (1 + random_below(run, 64) / 32) + graph.distance[egress, link.end]
            if length < least:
                least, arc = length, other
        if node == egress or arc == NONE:
            break
        node = routing.arcs[arc].end
        run.work += 1
        if routing.arcs[arc].room < request.size:
            seen += 1
            found = arc if random_below(run, seen) == 0 else found
    return found


@inline
def _add_related(graph: SearchGraph, hosting: Hosting, routing: Routing, removed: Array, count: int) -> int:
    """Add one to three requests that share a PoP or a link with a removed one, or hold one that it could use."""
    run = hosting.run[0]
    number, kind = removed[random_low(run, count)], random_below(run, 10)
    arc, node, walk = NONE, NONE, routing.walks[routing.requests[number].chain]
    if kind < 2:
        arc = _blocking_arc(graph, hosting, routing, number)
    elif kind < 4 and walk.size and walk.length:
        arc = routing.buffer[walk.start + random_below(run, walk.length)]
        arc = arc if arc != NONE and routing.arcs[arc].room < routing.requests[number].size else NONE
    vnf = NONE
    if arc == NONE and kind < 9 and routing.requests[number].length and run.pops:
        stop = _any_stop(hosting, routing, number)
        node = stop.node if kind & 1 and walk.size else _nearby_pop(graph, hosting, number)
        vnf = stop.vnf if random_below(run, 4) else NONE
    for _ in range(1 + random_below(run, 3)):
        other = random_below(run, len(routing.requests))
        if arc != NONE:
            other = _request_on(routing, run, arc, _REQUESTS_SEEN)
        elif node != NONE:
            other = _any_request(hosting, _any_instance(hosting, node, vnf))
        count = _add(routing.requests, run, removed, count, other)
    return count


@inline
def _add_attracted(graph: SearchGraph, hosting: Hosting, routing: Routing, removed: Array, count: int) -> int:
    """Add some requests that would pay less by way of the node that the step opens."""
    run, total = hosting.run[0], len(routing.requests)
    start, most, row = random_below(run, total), count + 1 + random_low(run, _USUAL_STAGES), graph.distance[run.opened]
    for offset in range(min(total, _REQUESTS_SEEN)):
        number = (start + offset) % total
        request = routing.requests[number]
        via = row[hosting.stops[request.first - 1].node] + row[hosting.stops[request.first + request.length].node]
        run.work += 1
        if request.size * via < _waste(routing, number) + request.shortest:
            count = _add(routing.requests, run, removed, count, number)
            if count == most:
                break
    return count


@inline
def _add_ruin(graph: SearchGraph, hosting: Hosting, routing: Routing, removed: Array, count: int) -> int:
    """Now and then, empty an instance or change the PoPs near the first request, and set the step's bans for that."""
    run, number = hosting.run[0], removed[0]
    kind = random_below(run, 100)
    if not routing.requests[number].length or not len(graph.hosts) or kind >= _EMPTYING + _CLOSING + _OPENING:
        return count
    node = _any_stop(hosting, routing, number).node
    if run.pops and (not routing.requests[number].is_served or random_below(run, 3) == 0):
        node = _nearby_pop(graph, hosting, number)
    host = hosting.nodes[node]
    if kind < _EMPTYING:
        if host.used and random_below(run, host.stages // host.used) < _USUAL_STAGES:
            instance, other = _any_instance(hosting, node, NONE), _any_instance(hosting, node, NONE)
            instance = other if hosting.instances[other].load < hosting.instances[instance].load else instance
            count = _add_all(hosting, routing.requests, removed, count, instance)
            if random_below(run, 2):
                run.banned_node, run.banned_vnf = node, hosting.instances[instance].vnf
    elif run.may_open:
        is_closing = kind < _EMPTYING + _CLOSING
        if is_closing:
            if host.stages > MOST_REMOVED or random_below(run, host.stages) >= _USUAL_STAGES:
                return count
            run.closed = node
            for vnf in range(len(hosting.vnfs)):
                instance = hosting.pools[node, vnf].head
                for _ in range(hosting.pools[node, vnf].count):
                    count = _add_all(hosting, routing.requests, removed, count, instance)
                    instance = hosting.instances[instance].next
        target = graph.candidates[number, random_below(run, graph.candidates.shape[1])]
        if not hosting.nodes[target].used and (not is_closing or random_below(run, 3)):
            run.opened = target
            count = _add_attracted(graph, hosting, routing, removed, count)
    return count


@inner
def choose_removals(graph: SearchGraph, hosting: Hosting, routing: Routing, journal: Journal) -> int:
    """Fill `removed` with the requests to take out, in the order in which they go back, and return their number."""
    run, requests, removed = hosting.run[0], routing.requests, journal.removed
    count = 0
    if run.troubles and random_below(run, 2):
        trouble = journal.troubles[random_below(run, run.troubles)]
        for _ in range(1 + random_low(run, 3)):
            count = _add(requests, run, removed, count, _troubled_request(hosting, routing, trouble))
    if not count:  # the most wasteful of a sample of one to three
        number = random_below(run, len(requests))
        for _ in range(random_below(run, 3)):
            other = random_below(run, len(requests))
            number = other if _waste(routing, other) > _waste(routing, number) else number
        count = _add(requests, run, removed, count, number)
    count = _add_ruin(graph, hosting, routing, removed, count)
    for _ in range(1 + random_low(run, 4)):
        count = _add_related(graph, hosting, routing, removed, count)
    # Shuffle (Fisher and Yates). Half of the time, then sort by falling size, since large requests are hardest to fit.
    for index in range(1, count):
        other = random_below(run, index + 1)
        removed[index], removed[other] = removed[other], removed[index]
    if random_below(run, 2):
        for index in range(1, count):
            while index and requests[removed[index]].size > requests[removed[index - 1]].size:
                removed[index], removed[index - 1] = removed[index - 1], removed[index]
                index -= 1
    return count
