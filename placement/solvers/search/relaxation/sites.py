"""The sites' part of the bound: what each could earn from its CPUs at most, and the best choice of sites.

A pool's stages are poured into its instances in order of falling price for a unit, as if they could be cut. A type with
few stages is packed exactly instead. A site gives its CPUs to the instances that earn most for each, and may start the
last in part. Both can only overstate what it earns.
"""

import math

from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.heap import pop, push
from placement.solvers.search.kernels.jit import inline, inner
from placement.solvers.search.relaxation.arrays import Ascent, Domain, RelaxedProblem, SiteScratch, Terms
from placement.solvers.search.relaxation.routes import stage_load


@inline
def _pack_exactly(
    problem: RelaxedProblem, packing: SiteScratch, prices: Array, allowed: Array, site: int, vnf: int
) -> None:
    """Find the best stages for each number of instances, by trying every subset of those that have a price."""
    kind, table = problem.types[vnf], problem.pools[site, vnf].table
    stages, gains, subsets = kind.end - kind.start, packing.gains[vnf], packing.subsets[site, vnf]
    for count in range(stages + 1):
        gains[count, 0], subsets[count] = 0.0, 0
    packing.members[0], packing.profits[0], made = 0, 0.0, 1
    for bit in range(stages):
        stage = problem.by_type[kind.start + bit]
        if prices[stage] > 0 and allowed[stage]:
            for index in range(made):
                members, profit = packing.members[index] | 1 << bit, packing.profits[index] + prices[stage]
                packing.members[made + index], packing.profits[made + index] = members, profit
                count = problem.packings[table + members]
                if profit > gains[count, 0]:
                    gains[count, 0], subsets[count] = profit, members
            made *= 2
    for count in range(stages):
        if gains[count, 0] > gains[count + 1, 0]:
            gains[count + 1, 0], subsets[count + 1] = gains[count, 0], subsets[count]
    # A later instance can add more than an earlier one. The greedy choice needs falling gains, so each is raised to the
    # greatest that follows.
    gains[stages, 1] = 0.0
    for count in range(stages - 1, -1, -1):
        gains[count, 1] = max(gains[count + 1, 1], gains[count + 1, 0] - gains[count, 0])
    problem.run[0].work += 1 + (made >> 3)


@inner
def _fill_next(problem: RelaxedProblem, packing: SiteScratch, site: int, vnf: int) -> float:
    """Fill one more instance of a pool, and return what its stages pay, or a bound on that."""
    kind, pool = problem.types[vnf], problem.pools[site, vnf]
    pool.filled += 1
    if pool.table != NONE:
        return float(packing.gains[vnf, min(pool.filled - 1, kind.end - kind.start), 1])
    queue, room, profit = packing.queue[kind.start :], float(pool.units), 0.0
    while room > 0 and (pool.rest > 0 or pool.queued):
        if pool.rest <= 0:
            pool.rate, pool.queued = -queue[0].key, pool.queued - 1
            stage = pop(queue, pool.queued)
            packing.order[site, kind.start + pool.popped] = stage
            pool.popped += 1
            pool.rest = stage_load(problem.stages[stage].size, kind.is_shared, pool.units)
            problem.run[0].work += 2
        poured = min(room, pool.rest)
        profit, room, pool.rest = profit + poured * pool.rate, room - poured, pool.rest - poured
    return profit


@inner
def price_site(problem: RelaxedProblem, domain: Domain, prices: Terms, packing: SiteScratch, site: int) -> float:
    """What opening a site costs at least, less what it earns. It is infinite if the domain asks too much of it."""
    run, host = problem.run[0], problem.sites[site]
    net, free, stage_prices, allowed = host.opening, host.cpus, prices.stages[site], domain.allowed[site]
    for vnf in range(len(problem.types)):
        pool = problem.pools[site, vnf]
        pool.income = float(pool.units) * prices.pools[site, vnf] - pool.cost
    for row in range(len(problem.rows)):
        problem.pools[site, problem.rows[row].vnf].income += prices.rows[row] * problem.coefficients[row, site]
    for vnf in range(len(problem.types)):
        kind, pool, least = problem.types[vnf], problem.pools[site, vnf], domain.started[site, vnf, 0]
        pool.count, pool.gain, pool.filled, pool.queued, pool.popped, pool.rest = least, 0.0, 0, 0, 0, 0.0
        if not pool.existing + domain.started[site, vnf, 1]:
            continue
        free -= least * kind.cpus
        net -= least * pool.income + pool.existing * float(pool.units) * prices.pools[site, vnf]
        if pool.table != NONE:
            _pack_exactly(problem, packing, stage_prices, allowed, site, vnf)
            pool.filled = pool.existing + least
            net -= packing.gains[vnf, min(pool.filled, kind.end - kind.start), 0]
        else:
            queue = packing.queue[kind.start :]
            for index in range(kind.start, kind.end):
                stage = problem.by_type[index]
                if stage_prices[stage] > 0 and allowed[stage]:
                    load = stage_load(problem.stages[stage].size, kind.is_shared, pool.units)
                    push(queue, pool.queued, stage, -stage_prices[stage] / load)
                    pool.queued += 1
            run.work += 1 + ((kind.end - kind.start) >> 4) + (pool.queued >> 1)
            for _ in range(pool.existing + least):
                net -= _fill_next(problem, packing, site, vnf)
        pool.gain = pool.income + _fill_next(problem, packing, site, vnf)
    if free < 0:
        return math.inf
    left = free
    while left > 0:
        best, most = NONE, 0.0
        for vnf in range(len(problem.types)):
            pool, cpus, limits = problem.pools[site, vnf], problem.types[vnf].cpus, domain.started[site, vnf]
            if pool.gain > most * cpus and pool.count < min(limits[1], limits[0] + free // cpus):
                best, most = vnf, pool.gain / cpus
        if best == NONE:
            break
        pool, cpus = problem.pools[site, best], problem.types[best].cpus
        share = min(1.0, left / cpus)
        net, pool.count, left = net - share * pool.gain, pool.count + share, left - cpus
        pool.gain = pool.income + _fill_next(problem, packing, site, best)
        run.work += 1
    run.magnitude += host.opening + abs(net)
    for vnf in range(len(problem.types)):
        pool = problem.pools[site, vnf]
        run.magnitude += (pool.count + 1) * (pool.cost + abs(pool.income))
    return float(net)


@inner
def subtract_supply(problem: RelaxedProblem, ascent: Ascent, packing: SiteScratch, site: int) -> None:
    """Take what an open site supplies off the subgradient."""
    gradient = ascent.gradient
    for row in range(len(problem.rows)):
        gradient.rows[row] -= problem.coefficients[row, site] * problem.pools[site, problem.rows[row].vnf].count
    for vnf in range(len(problem.types)):
        kind, pool = problem.types[vnf], problem.pools[site, vnf]
        count, stages = pool.existing + pool.count, kind.end - kind.start
        room = count * pool.units
        gradient.pools[site, vnf] -= room
        if pool.table != NONE and count:
            share, subsets = count - int(count), packing.subsets[site, vnf]
            fewer, more = subsets[min(int(count), stages)], subsets[min(int(count) + 1, stages)]
            for bit in range(stages):
                supplied = (1 - share) * (fewer >> bit & 1) + share * (more >> bit & 1)
                gradient.stages[site, problem.by_type[kind.start + bit]] -= supplied
        for index in range(pool.popped):
            stage = packing.order[site, kind.start + index]
            load = stage_load(problem.stages[stage].size, kind.is_shared, pool.units)
            gradient.stages[site, stage] -= max(0.0, min(1.0, room / load))
            room -= load
        problem.run[0].work += 1 + (pool.popped >> 2)


@inner
def choose_sites(problem: RelaxedProblem, opened: Array, packing: SiteScratch, forced: int, is_open: bool) -> float:
    """The least sum of `net` of sites that cover the demand, with site `forced` open or closed. It sets `is_open`."""
    sites, run, least = problem.sites, problem.run[0], packing.least
    total, demand = 0.0, run.demand
    for number in range(len(sites)):
        site = sites[number]
        site.is_open = is_open if number == forced else opened[number, 0] or (opened[number, 1] and site.net <= 0)
        if site.is_open:
            total, demand = total + site.net, demand - site.offer
    if demand <= 0:
        return total
    # A covering knapsack: `least[n]` is the least cost of further sites that offer n or more.
    for amount in range(demand + 1):
        least[amount] = math.inf if amount else 0.0
    for number in range(len(sites)):
        net, offer, taken = sites[number].net, sites[number].offer, packing.taken[number]
        if opened[number, 1] and not sites[number].is_open and number != forced:
            for amount in range(demand, -1, -1):
                cost = least[max(0, amount - offer)] + net
                taken[amount] = cost < least[amount]
                least[amount] = min(cost, least[amount])
            run.work += 1 + (demand >> 4)
    total += least[demand]
    for number in range(len(sites) - 1, -1, -1):
        if opened[number, 1] and not sites[number].is_open and number != forced and packing.taken[number, demand]:
            sites[number].is_open, demand = True, max(0, demand - sites[number].offer)
    return float(total)
