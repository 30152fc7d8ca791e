"""The requests' part of the bound: what each pays at least for links and stages, or for its rejection.

A request's sites are found by a depth-first search, with the costs to go of Viterbi's algorithm as its bounds. It
obeys the pair rules, the availability and the standby's rule. It takes each segment to be both the cheapest path and
the fastest, which can only lower the cost. A split request pays what its cheapest chain would for the whole size.
"""

import math

from placement.solvers.search.arrays import NONE, Array, Record
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.relaxation.arrays import Ascent, Domain, Means, Paths, RelaxedProblem, Terms
from placement.solvers.search.relaxation.fast_routes import DELAY_ROUNDING, fast_route, segment_size

_MOST_TRIES = 300
"""The most sites that the search for one request tries. If that is too few, its least open bound is taken."""
_TIE = 1 + 1e-12


@inline
def stage_load(size: float, is_shared: bool, units: int) -> float:
    """What a stage takes of a pool whose instances serve `units`."""
    return size if is_shared else max(size, float(units))


@inline
def _find_distances(problem: RelaxedProblem, paths: Paths, arc_prices: Array) -> None:
    """Floyd and Warshall's algorithm, over the links' costs plus their prices."""
    distance, next_arc, count = paths.distance, paths.next_arc, len(paths.distance)
    for start in range(count):
        for end in range(count):
            distance[start, end] = 0.0 if start == end else math.inf
    for number in range(len(problem.arcs)):
        arc = problem.arcs[number]
        distance[arc.tail, arc.end], next_arc[arc.tail, arc.end] = arc.cost + arc_prices[number], number
    for via in range(count):
        onwards = distance[via]
        for start in range(count):
            length, first, row, arcs = distance[start, via], next_arc[start, via], distance[start], next_arc[start]
            # Without branches, so that the compiler can do several ends at once.
            for end in range(count if start != via and length < math.inf else 0):
                other, present = length + onwards[end], row[end]
                arcs[end] = first if other < present else arcs[end]
                row[end] = other if other < present else present
    problem.run[0].work += count * count * (count + 16) >> 6


@inline
def _fill_costs_to_go(problem: RelaxedProblem, paths: Paths, prices: Terms, allowed: Array, request: Record) -> None:
    """Viterbi's algorithm, backwards, which fills `fees` and `to_go`."""
    run = problem.run[0]
    count = run.active
    for position in range(request.length - 1, -1, -1):
        number = request.first + position
        stage, to_go, fees = problem.stages[number], paths.to_go[position], paths.fees[position]
        size, is_last = stage.leaving, position == request.length - 1
        for site in range(count):
            to_go[site] = size * paths.distance[paths.nodes[site], request.egress] if is_last else math.inf
        if not is_last:
            following, best = paths.to_go[position + 1], 0
            for site in range(count):
                best = site if following[site] < following[best] else best
            # A site need not be looked at if it is no dearer to go on from it to one that has been, by the triangle
            # inequality. The best one goes first, to make the most of that.
            for index in range(-1, count):
                target = best if index < 0 else index
                rest, row = following[target], paths.into[target]
                if rest < to_go[target]:
                    for site in range(count):
                        cost = rest + size * row[site]
                        to_go[site] = cost if cost < to_go[site] else to_go[site]
                    run.work += 1
        is_shared = problem.types[stage.vnf].is_shared
        for index in range(count):
            site = paths.active[index]
            load = stage_load(stage.size, is_shared, problem.pools[site, stage.vnf].units)
            fee = prices.stages[site, number] + load * prices.pools[site, stage.vnf]
            fees[index] = fee if allowed[site, number] else math.inf
            to_go[index] += fees[index]
        run.work += 2 + (count >> 2)


@inline
def _may_run(problem: RelaxedProblem, paths: Paths, request: Record, depth: int, copies: int) -> bool:
    """Whether the site being tried obeys the request's rules so far. It fills in the next level's delay and `up`."""
    level, following = paths.levels[depth], paths.levels[depth + 1]
    position, node = depth % request.length, paths.nodes[level.site]
    stage, is_new_pop = problem.stages[request.first + position], True
    for other in range(depth):
        is_here = paths.levels[other].site == level.site
        if other < depth - position:  # a stage of the chain that this one protects
            if is_here:
                return False
        elif ((stage.apart if is_here else stage.together) >> (other - depth + position)) & 1:
            return False
        is_new_pop &= not is_here
    if request.max_delay < math.inf:
        following.delay = level.delay + problem.fastest[level.node, node] * DELAY_ROUNDING
        if following.delay + problem.fastest[request.egress, node] * DELAY_ROUNDING > request.max_delay:
            return False
    following.up = level.up * (problem.sites[paths.active[level.site]].availability if is_new_pop else 1)
    following.other_down = level.other_down
    return bool(depth < (copies - 1) * request.length or 1 - (1 - following.up) * level.other_down >= request.least_up)


@inner
def _choose_sites(
    problem: RelaxedProblem, paths: Paths, request: Record, copies: int, best: float, obeys: bool
) -> tuple[float, float]:
    """Search for the sites of one chain or two that cost less than `best`, and write them to the levels' `chosen`.

    Return the least cost that was found, or `best`, and a bound on the least that there is.
    """
    run, levels, bounds, length = problem.run[0], paths.levels, paths.bounds, request.length
    root = levels[0]
    root.node, root.cost, root.delay, root.up, root.other_down = request.ingress, 0.0, 0.0, 1.0, 1.0
    depth, tries, is_new, lowest = 0, 0, True, math.inf
    while depth >= 0:
        level, position = levels[depth], depth % length
        size, row = problem.stages[request.first + position].size, paths.distance[level.node]
        # Of two chains the first may be taken to be the cheaper, so both cost at least twice as much.
        factor = copies if depth < length else 1
        site, least = 0, math.inf
        for other in range(run.active):
            if is_new:
                cost = level.cost + size * row[paths.nodes[other]] + paths.to_go[position, other]
                bounds[depth, other] = factor * cost
            if bounds[depth, other] < least:
                site, least = other, bounds[depth, other]
        run.work += 1 + (run.active >> 4)
        lowest, is_new = min(lowest, least), False
        if least >= best:
            depth -= 1
            continue
        if tries == _MOST_TRIES:
            for earlier in range(depth):
                for other in range(run.active):
                    least = min(least, bounds[earlier, other])
            return best, least
        tries += 1
        level.site, bounds[depth, site] = site, math.inf
        if obeys and not _may_run(problem, paths, request, depth, copies):
            continue
        following = levels[depth + 1]
        following.node = paths.nodes[site]
        following.cost = level.cost + size * row[following.node] + paths.fees[position, site]
        if position == length - 1:
            following.cost += segment_size(problem, request, length) * paths.distance[following.node, request.egress]
            following.node, following.delay = request.ingress, 0.0
            following.other_down, following.up = 1 - following.up, 1.0
        if depth + 1 < copies * length:
            depth, is_new = depth + 1, True
            continue
        best = following.cost
        for earlier in range(depth + 1):
            levels[earlier].chosen = levels[earlier].site
        if best <= lowest * _TIE:
            return best, min(best, lowest)
    return best, best


@inline
def _trace(problem: RelaxedProblem, paths: Paths, request: Record, copies: int) -> bool:
    """Write the steps of the chosen chains, and say whether the links are fast and wide enough."""
    run, is_valid = problem.run[0], True
    run.steps = 0
    for copy in range(copies):
        node, delay = request.ingress, 0.0
        for position in range(request.length + 1):
            site = paths.levels[copy * request.length + position].chosen
            end = paths.nodes[site] if position < request.length else request.egress
            size = segment_size(problem, request, position) if request.is_whole else 0.0
            for _ in range(len(paths.distance)):  # rounding errors could make a loop of free links
                if node == end:
                    break
                paths.steps[run.steps] = paths.next_arc[node, end]
                arc = problem.arcs[paths.steps[run.steps]]
                node, delay = arc.end, delay + arc.delay
                is_valid &= size <= arc.capacity
                run.steps += 1
            if position < request.length:
                paths.steps[run.steps] = -1 - site
                run.steps += 1
        is_valid &= delay <= request.max_delay
    return is_valid


@inline
def _add_usage(
    problem: RelaxedProblem, paths: Paths, gradient: Terms, used: Array, request: Record, times: int
) -> None:
    """Add the steps to the subgradient. After the last stage of a first chain, the walk's end starts the second."""
    run, position, node = problem.run[0], 0, request.ingress
    for index in range(run.steps):
        step = paths.steps[index]
        if position == request.length and node == request.egress:
            position, node = 0, request.ingress
        if step >= 0:
            node = problem.arcs[step].end
            if problem.arcs[step].capacity < math.inf:
                gradient.arcs[step] += times * segment_size(problem, request, position)
        elif position < request.length:
            site, number = paths.active[-1 - step], request.first + position
            stage, position = problem.stages[number], position + 1
            load = stage_load(stage.size, problem.types[stage.vnf].is_shared, problem.pools[site, stage.vnf].units)
            gradient.stages[site, number] += times
            gradient.pools[site, stage.vnf] += times * load
            used[site, number] += times * run.weight
    run.work += 2 + (run.steps >> 1)


@inline
def _cheapest_chains(
    problem: RelaxedProblem, paths: Paths, arc_prices: Array, request: Record, limit: float
) -> tuple[float, int]:
    """A bound on the cost of serving a request, or `limit` if that is less, and how often its steps then count."""
    run = problem.run[0]
    best, bound, found = limit, limit, 0
    if not request.length:
        bound = request.least_copies * request.size * paths.distance[request.ingress, request.egress]
        found = request.least_copies
    for copies in range(request.least_copies, request.most_copies + 1 if request.length else 0):
        cost, least = _choose_sites(problem, paths, request, copies, best, True)
        found = copies if cost < best else found
        best, bound = cost, min(bound, least)
    if bound >= limit:
        return limit, 0
    if not found:  # the search was cut short. Any sites will do for the subgradient.
        _choose_sites(problem, paths, request, 1, math.inf, False)
    if _trace(problem, paths, request, max(1, found)):
        return bound, 1
    cost, label = fast_route(problem, paths, arc_prices, request)
    if request.least_copies * cost <= bound:
        return bound, 1
    if request.least_copies * cost >= limit:
        return limit, 0
    if label == NONE:
        return request.least_copies * cost, 1
    run.steps, last = 0, label
    while last:
        run.steps, last = run.steps + 1, paths.labels[last].parent
    for index in range(run.steps - 1, -1, -1):
        paths.steps[index], label = paths.labels[label].step, paths.labels[label].parent
    return request.least_copies * cost, request.least_copies


@inner
def price_routes(problem: RelaxedProblem, domain: Domain, ascent: Ascent, paths: Paths, means: Means) -> float:
    """The sum of the requests' bounds, which is infinite if one has no chain. What they use goes to the subgradient."""
    run, total = problem.run[0], 0.0
    if run.is_stale or run.has_capacities:
        _find_distances(problem, paths, ascent.prices.arcs)
        run.is_stale = False
        for target in range(run.active):
            for site in range(run.active):
                paths.into[target, site] = paths.distance[paths.nodes[site], paths.nodes[target]]
    for number in range(len(problem.requests)):
        request = problem.requests[number]
        cost, times = request.reject_cost if domain.rejected[number, 1] else math.inf, 0
        if not domain.rejected[number, 0] and (run.active or not request.length):
            _fill_costs_to_go(problem, paths, ascent.prices, domain.allowed, request)
            cost, times = _cheapest_chains(problem, paths, ascent.prices.arcs, request, cost)
        if times:
            _add_usage(problem, paths, ascent.gradient, means.used, request, times)
        else:
            means.rejected[number] += run.weight
        total += cost
    return total
