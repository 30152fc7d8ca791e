"""Adding stages, chains and requests to the loads and taking them off, with the costs and penalties that follow."""

import math

from placement.solvers.search.arrays import LARGEST_SIZE, NONE, Array, Record
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rings import join, leave
from placement.solvers.search.rebuilding.arrays import Hosting, Routing, Snapshot

_UNSERVED_UNITS = 4
"""A request without its chains counts as an overload of so many times its size."""
_CHAIN_FEE = 2
"""In temperatures. It keeps requests from splitting into more parts than they gain by."""


@inline
def objective(run: Record) -> float:
    """What the search minimises."""
    return float(run.cost + run.penalty - run.prepaid + _CHAIN_FEE * run.temperature * run.chains)


@inline
def overload(run: Record, room: int) -> int:
    """The units beyond a capacity, plus a base, because a whole stage must leave however small the excess is."""
    return int(run.overload_base - room) if room < 0 else 0


@inline
def load_of(hosting: Hosting, stop: Record, units: int) -> int:
    """What a stage takes of an instance that serves `units`. If that is not shared, it takes all."""
    return int(stop.size if hosting.vnfs[stop.vnf].is_shared else max(stop.size, units))


@inline
def unserved_penalty(request: Record) -> float:
    """The penalty for a request that must be served and is not."""
    return float(request.shortest + request.weight * request.size * _UNSERVED_UNITS)


@inline
def first_stage(request: Record, chain: int) -> int:
    """The first stop after the ingress of one of the request's chain records."""
    return int(request.first + (chain - request.chain) * (request.length + 2))


@inline
def _leave_pool(instances: Array, pool: Record, instance: int) -> None:
    following = leave(instances, instance)
    if pool.head == instance:
        pool.head = following


@inline
def _count_instance(hosting: Hosting, row: Record, sign: int) -> None:
    """Count an instance that starts or, with a `sign` of -1, stops. Its node opens and closes with it."""
    host, pool, kind = hosting.nodes[row.node], hosting.pools[row.node, row.vnf], hosting.vnfs[row.vnf]
    run = hosting.run[0]
    host.free -= sign * kind.cpus
    kind.left -= sign
    pool.count += sign
    host.used += sign
    run.cost += sign * pool.cost
    if host.used == (sign > 0):
        run.cost += sign * host.opening
        if host.is_prepaid:
            run.prepaid += sign * host.opening
        elif sign > 0:
            host.place, hosting.pops[run.pops] = run.pops, row.node
            run.pops += 1
        else:
            run.pops -= 1
            last = hosting.pops[run.pops]
            hosting.nodes[last].place, hosting.pops[host.place] = host.place, last


@inner
def book_stage(hosting: Hosting, stage: int, sign: int) -> None:
    """Put a stage on the instance that its stop names; an idle one starts at the stop's node.

    A `sign` of -1 takes the stage off. The stop still names the instance, so the stage can be put back.
    """
    instances, run, stop = hosting.instances, hosting.run[0], hosting.stops[stage]
    instance, node = stop.instance, stop.node
    row, host = instances[instance], hosting.nodes[node]
    pool = hosting.pools[node, stop.vnf]
    if sign > 0:
        if row.head == NONE and not row.is_fixed:
            run.idle = leave(instances, instance)
            row.node, row.vnf, row.units = node, stop.vnf, pool.units
            join(instances, pool.head, instance)
            pool.head = instance
            _count_instance(hosting, row, 1)
        row.head = join(hosting.stops, row.head, stage)
    else:
        row.head = leave(hosting.stops, stage)
    before = row.units - row.load
    row.load += sign * load_of(hosting, stop, row.units)
    after = row.units - row.load
    host.stages += sign
    if min(before, after) < 0:
        excess = overload(run, after) - overload(run, before)
        host.excess += excess
        run.excess += excess
        run.penalty += host.weight * excess
        run.violations += int(after < 0) - int(before < 0)
    if row.head == NONE and not row.is_fixed:
        _leave_pool(instances, pool, instance)
        join(instances, run.idle, instance)
        run.idle = instance  # the next to start, while it is still in the CPU's cache
        _count_instance(hosting, row, -1)
    elif (before > 0) != (after > 0):  # it goes to the front of its pool if it has room, and otherwise to the back
        _leave_pool(instances, pool, instance)
        pool.head = join(instances, pool.head, instance)
        if after > 0:
            pool.head = instance
    run.work += 1


@inner
def set_size(hosting: Hosting, request: Record, first: int, size: int) -> None:
    """Give the stops of a chain that is not booked the sizes that follow from what enters it."""
    is_whole = size == request.size
    for stage in range(first, first + request.length + 1):
        stop = hosting.stops[stage]
        stop.size = stop.whole if is_whole else size
        if not is_whole and stop.vnf != NONE:
            kind = hosting.vnfs[stop.vnf]
            if size * float(kind.numerator) / kind.denominator >= LARGEST_SIZE:
                size = LARGEST_SIZE
            else:  # times the fraction and rounded up, in two steps that do not overflow
                rest = -(-(size % kind.denominator) * kind.numerator // kind.denominator)
                size = size // kind.denominator * kind.numerator + rest


@inner
def book_chain(hosting: Hosting, routing: Routing, number: int, chain: int, sign: int) -> None:
    """Add a chain to its links and to the instances that its stops name or, with a `sign` of -1, take it off."""
    request, walk, run = routing.requests[number], routing.walks[chain], hosting.run[0]
    stage = first_stage(request, chain)
    if sign > 0 and request.parts > 1:
        set_size(hosting, request, stage, walk.size)
    cost = 0.0
    for step in range(walk.start, walk.start + walk.length):
        stop = hosting.stops[stage]
        if routing.buffer[step] == NONE:
            book_stage(hosting, stage, sign)
            stage += 1
            continue
        arc = routing.arcs[routing.buffer[step]]
        before = arc.room
        arc.room -= sign * stop.size
        cost += stop.size * arc.cost
        if min(before, arc.room) < 0:
            excess = overload(run, arc.room) - overload(run, before)
            run.excess += excess
            run.penalty += arc.weight * excess
            run.violations += int(arc.room < 0) - int(before < 0)
    walk.cost = cost
    run.cost += sign * cost
    run.chains += sign
    run.work += 1 + (walk.length >> 2)


@inline
def book_absence(run: Record, request: Record, sign: int) -> None:
    """Charge for a request that has no chains or, with a `sign` of -1, take that back."""
    if request.reject_cost < math.inf:
        run.cost += sign * request.reject_cost
    else:
        run.penalty += sign * unserved_penalty(request)
        run.violations += sign


@inline
def chains_end(walks: Array, request: Record) -> int:
    """The chain record after the request's last part. The parts in use come first."""
    chain: int = request.chain
    while chain < request.chain + request.parts * request.copies and walks[chain].size:
        chain += request.copies
    return chain


@inner
def take_out(hosting: Hosting, routing: Routing, number: int) -> None:
    """Take all of a request's chains off the loads, and free their records."""
    request = routing.requests[number]
    for chain in range(request.chain, chains_end(routing.walks, request)):
        if routing.walks[chain].size:
            book_chain(hosting, routing, number, chain, -1)
            routing.walks[chain].size = 0
    request.is_served = False


@inline
def _copy_walk(source: Record, target: Record) -> None:
    target.size, target.start, target.length, target.cost = source.size, source.start, source.length, source.cost


@inner
def save(hosting: Hosting, routing: Routing, number: int, snapshot: Snapshot) -> None:
    """Copy a request's chains into a snapshot."""
    request = routing.requests[number]
    for chain in range(request.chain, max(chains_end(routing.walks, request), chains_end(snapshot.walks, request))):
        _copy_walk(routing.walks[chain], snapshot.walks[chain])
        for stage in range(first_stage(request, chain), first_stage(request, chain) + request.length):
            stop, place = hosting.stops[stage], snapshot.placement[stage]
            place.node, place.cpu = stop.node, stop.instance
    hosting.run[0].work += 1


@inner
def restore(hosting: Hosting, routing: Routing, number: int, snapshot: Snapshot) -> None:
    """Give a request that is taken out the chains that it has in a snapshot."""
    request = routing.requests[number]
    for chain in range(request.chain, chains_end(snapshot.walks, request)):
        if snapshot.walks[chain].size:
            _copy_walk(snapshot.walks[chain], routing.walks[chain])
            for stage in range(first_stage(request, chain), first_stage(request, chain) + request.length):
                stop, place = hosting.stops[stage], snapshot.placement[stage]
                stop.node, stop.instance = place.node, place.cpu
            book_chain(hosting, routing, number, chain, 1)
            request.is_served = True
