"""The search for prices: subgradient steps along a smoothed direction, with a length that shrinks geometrically."""

import math

import numpy as np

from placement.solvers.search.arrays import NONE, Array
from placement.solvers.search.kernels.jit import inline, inner, kernel
from placement.solvers.search.relaxation.arrays import Ascent, Domain, Means, Paths, RelaxedProblem, SiteScratch
from placement.solvers.search.relaxation.routes import price_routes
from placement.solvers.search.relaxation.sites import choose_sites, price_site, subtract_supply

_ROUNDING_ERROR = 1e-10
"""The share of a bound's magnitude that is taken off it. Its error is at most 1e-16 of that for each addition."""
_NORM_SMOOTHING = 0.05
_TINY = np.float32(1e-25)  # keeps a direction that decays from becoming subnormal, which is slow on some CPUs
_MOST_PRICE = np.float32(1e30)  # a price that overflowed would make the bound infinite, which means "no plan"


@inline
def _evaluate(
    problem: RelaxedProblem, domain: Domain, ascent: Ascent, paths: Paths, packing: SiteScratch, means: Means
) -> float:
    """The bound at the present prices, apart from the choice of sites. It fills in each site's `net`."""
    run, prices, gradient = problem.run[0], ascent.prices, ascent.gradient
    total = price_routes(problem, domain, ascent, paths, means)
    run.magnitude = total
    for number in range(len(problem.arcs)):
        capacity = problem.arcs[number].capacity
        if capacity < math.inf:
            total -= prices.arcs[number] * capacity
            run.magnitude += prices.arcs[number] * capacity
            gradient.arcs[number] -= capacity
    for row in range(len(problem.rows)):
        total += prices.rows[row] * problem.rows[row].amount
        run.magnitude += prices.rows[row] * abs(problem.rows[row].amount)
        gradient.rows[row] += problem.rows[row].amount
    for index in range(run.active if total < math.inf else 0):
        problem.sites[paths.active[index]].net = price_site(problem, domain, prices, packing, paths.active[index])
    return total - _ROUNDING_ERROR * run.magnitude if total < math.inf else total


@inline
def _block(ascent: Ascent, paths: Paths, index: int, active: int) -> tuple[int, int]:
    """The range in `Terms.vector` of an active site's stages or, after the last of those, of all other terms."""
    sites, stages = ascent.prices.stages.shape
    if index == active:
        return sites * stages, len(ascent.best)
    return paths.active[index] * stages, (paths.active[index] + 1) * stages


@inner
def _move(prices: Array, gradient: Array, direction: Array, scales: Array, smoothing: float, step: float) -> None:
    """Turn the direction towards the subgradient, move the prices along it, and clear the subgradient."""
    share, length, zero = np.float32(smoothing), np.float32(step), np.float32(0)
    for index in range(len(prices)):
        towards = direction[index] + share * (gradient[index] - direction[index]) + _TINY
        price = prices[index] + length * towards * scales[index]
        price = _MOST_PRICE if price > _MOST_PRICE else price
        direction[index], prices[index], gradient[index] = towards, price if price > zero else zero, zero


@inline
def _take_step(problem: RelaxedProblem, ascent: Ascent, paths: Paths, is_best: bool) -> None:
    """Keep the prices if they are the best so far, and then move them."""
    run, prices, gradient, norm = problem.run[0], ascent.prices.vector, ascent.gradient.vector, 0.0
    for block in range(run.active + 1):
        start, end = _block(ascent, paths, block, run.active)
        own, slopes, scales, best = (
            prices[start:end],
            gradient[start:end],
            ascent.scales[start:end],
            ascent.best[start:end],
        )
        for index in range(len(own)):
            if slopes[index] != 0 and (slopes[index] > 0 or own[index] > 0):
                norm += float(slopes[index]) * slopes[index] * scales[index]
        for index in range(len(own) if is_best else 0):
            best[index] = own[index]
        run.work += 1 + (len(own) >> 4)
    is_first = run.iteration == 0
    run.norm = norm if is_first else run.norm + _NORM_SMOOTHING * (norm - run.norm)
    # The mean can lag far behind a sudden large subgradient, which would then throw the prices far off.
    step = run.step / max(run.norm, norm / 4) if run.norm > 0 else 0.0
    for block in range(run.active + 1):
        start, end = _block(ascent, paths, block, run.active)
        direction, scales = ascent.direction[start:end], ascent.scales[start:end]
        _move(prices[start:end], gradient[start:end], direction, scales, 1.0 if is_first else run.smoothing, step)
    run.step *= run.step_decay
    if norm == 0:  # no price can improve the bound
        run.iterations = run.iteration + 1


@kernel
def ascend(
    problem: RelaxedProblem,
    domain: Domain,
    ascent: Ascent,
    paths: Paths,
    packing: SiteScratch,
    means: Means,
    until: int,
) -> None:
    """Go on until `run.work` reaches `until`. At the end, `run.iterations` is 0 and each site has its two bounds."""
    run, sites = problem.run[0], problem.sites
    run.active = 0
    for site in range(len(sites)):
        paths.active[run.active], paths.nodes[run.active] = site, sites[site].node
        run.active += domain.opened[site, 1]
    while run.iteration < run.iterations and run.best <= run.cutoff and run.best < math.inf:
        if run.work >= until:
            return
        # Late iterations count most, since their prices are nearest to the best.
        run.weight = (run.iteration + 1.0) * (run.iteration + 1.0)
        run.weights += run.weight
        rest = _evaluate(problem, domain, ascent, paths, packing, means)
        bound = rest + choose_sites(problem, domain.opened, packing, NONE, False) if rest < math.inf else rest
        is_best = bound > run.best
        if is_best:
            run.best, run.best_rest = bound, rest
            for site in range(len(sites)):
                sites[site].best_net = sites[site].net
        for site in range(len(sites) if bound < math.inf else 0):
            if sites[site].is_open:
                subtract_supply(problem, ascent, packing, site)
                means.opened[site] += run.weight
                for vnf in range(len(problem.types)):
                    means.started[site, vnf] += run.weight * problem.pools[site, vnf].count
        _take_step(problem, ascent, paths, is_best)
        run.iteration += 1
    run.iterations = 0
    for site in range(len(sites)):
        sites[site].net, sites[site].if_closed, sites[site].if_open = sites[site].best_net, run.best, run.best
    for site in range(len(sites) if run.best <= run.cutoff and run.best < math.inf else 0):
        if domain.opened[site, 0] < domain.opened[site, 1]:
            sites[site].if_closed = run.best_rest + choose_sites(problem, domain.opened, packing, site, False)
            sites[site].if_open = run.best_rest + choose_sites(problem, domain.opened, packing, site, True)
