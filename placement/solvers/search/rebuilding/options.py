"""The few nodes that are worth trying for each stage of a chain, with what the stage would cost at each."""

import math

from placement.solvers.search.arrays import NONE, Record, SearchGraph
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.kernels.rng import random_below
from placement.solvers.search.rebuilding.arrays import NEW, Frontier, Hosting
from placement.solvers.search.rebuilding.booking import load_of, overload

ROUNDING = 1 - 1e-6  # the distances and delays between nodes are in single precision
MOST_OPTIONS = 48
_INSTANCES_SEEN = 16
"""Only so many instances of a pool are looked at, so that a choice takes no longer on a large PoP."""
_NOISE_LEVELS = 64
_REPACKED_SHARE = 0.1
"""The share of an overload that is charged if the pool as a whole has room, since repacking often removes it."""


@inline
def _serves_earlier_stage(hosting: Hosting, instance: int, stage: int, earlier: int) -> bool:
    """Whether one of the `earlier` stages before this one is on the instance."""
    found = False
    for other in range(stage - earlier, stage):
        found |= hosting.stops[other].instance == instance
    return found


@inline
def choose_instance(hosting: Hosting, stage: int, node: int, earlier: int) -> tuple[int, float]:
    """The instance for a stage at a node, or `NEW` or `NONE`, and the cost and penalty that it is taken to add.

    It is the best fit. If none fits, it is a new one or an overload of the emptiest, whichever costs less. The stops of
    the `earlier` stages before this one are valid, and a NAT that serves one of them is passed over.
    """
    stop, host, run = hosting.stops[stage], hosting.nodes[node], hosting.run[0]
    pool, kind = hosting.pools[node, stop.vnf], hosting.vnfs[stop.vnf]
    load = load_of(hosting, stop, pool.units)
    best, least_room, emptiest, most_room, all_room = NONE, 0, NONE, 0, 0
    instance = pool.head
    for _ in range(min(pool.count, _INSTANCES_SEEN)):
        row = hosting.instances[instance]
        room = row.units - row.load
        if not (kind.is_nat and _serves_earlier_stage(hosting, instance, stage, earlier)):
            all_room += max(room, 0)
            if room >= load and (best == NONE or (random_below(run, 2) == 0 if run.is_noisy else room < least_room)):
                best, least_room = instance, room
            if emptiest == NONE or room > most_room:
                emptiest, most_room = instance, room
            if room <= 0:  # the rest of the ring is full too
                break
        instance = row.next
    run.work += 1
    is_banned = node == run.banned_node and stop.vnf == run.banned_vnf
    can_start = pool.may_start and host.free >= kind.cpus and kind.left > 0 and not is_banned
    if best != NONE and not (can_start and run.is_noisy and random_below(run, 6) == 0):
        return best, 0.0
    cost = math.inf
    if best == NONE and emptiest != NONE and kind.is_shared:
        best, excess = emptiest, float(overload(run, most_room - load) - overload(run, most_room))
        cost = host.weight * excess * (_REPACKED_SHARE if all_room >= load and not run.is_noisy else 1)
    if can_start:
        opening = 0.0 if host.used or host.is_prepaid or node == run.opened else host.opening
        start = run.fixed_share * (pool.cost + opening)
        if pool.count >= pool.quota:
            start += run.start_fee * host.cpu_value * kind.cpus + run.noise * stop.size
        if start < cost:
            return NEW, float(start)
    return best, cost


@inner
def list_options(
    graph: SearchGraph, hosting: Hosting, frontier: Frontier, request: Record, first: int, protected: int,
    availability: float, width: int,
) -> None:  # fmt: skip
    """List up to `width` options for each stage of the chain from stop `first`.

    Nodes below the `availability` are left out, and so are those of the chain from stop `protected`, unless that is
    `NONE`. The request's candidates come first. All PoPs or hosts follow only if one of them could be the best.
    """
    stops, run = hosting.stops, hosting.run[0]
    ingress, egress = stops[first - 1].node, stops[first + request.length].node
    before, after, candidates = graph.distance[ingress], graph.distance[egress], graph.candidates[stops[first].request]
    others = graph.hosts if run.is_exploring else hosting.pops[: run.pops]
    for position in range(request.length):
        stop, options = stops[first + position], frontier.options[position]
        size = min(stop.size, stops[first + position + 1].size)
        count, worst, threshold, least, farthest = 0, 0, math.inf, math.inf, 0.0
        for index in range(len(candidates) + len(others)):
            is_candidate = index < len(candidates)
            if index == len(candidates):
                if len(candidates) == len(graph.hosts) or (least <= farthest and (count > 1 or not request.has_rules)):
                    break
                run.work += len(others) >> 4
            node = candidates[index] if is_candidate else others[index - len(candidates)]
            detour = size * (float(before[node]) + after[node])
            if is_candidate:
                farthest = detour
            if detour >= threshold:
                if is_candidate:  # the rest are farther still
                    break
                continue
            host = hosting.nodes[node]
            if not (host.used or host.is_prepaid or run.is_exploring or node == run.opened) or node == run.closed:
                continue
            is_fit = stop.size <= hosting.pools[node, stop.vnf].units and host.availability >= availability
            if request.max_delay < math.inf:
                is_fit &= (graph.fastest[ingress, node] + graph.fastest[egress, node]) * ROUNDING <= request.max_delay
            for other in range(0 if protected == NONE else request.length):
                is_fit &= stops[protected + other].node != node
            for other in range(0 if is_candidate else count):
                is_fit &= options[other].node != node
            if not is_fit:
                continue
            instance, cost = choose_instance(hosting, first + position, node, 0)
            extra = run.noise * stop.size * random_below(run, _NOISE_LEVELS) / _NOISE_LEVELS
            if run.guidance > 0:
                extra += run.guidance * stop.size * frontier.prices[stop.stage, node]
            rank = detour + cost + extra
            if rank >= threshold:
                continue
            option = options[count if count < width else worst]
            option.node, option.instance, option.cost, option.extra, option.rank = node, instance, cost, extra, rank
            count, least = min(count + 1, width), min(least, rank)
            if count == width:
                for other in range(width):
                    if options[other].rank > options[worst].rank:
                        worst = other
                threshold = options[worst].rank
        frontier.counts[position] = count
        run.work += 2
