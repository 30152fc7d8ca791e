"""Running and timing the solvers."""

import gc
import os
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

from placement.bench.design import Point, Trial
from placement.bound import least_opening, lower_bound, shortest_costs
from placement.bound.walks import Walks
from placement.check import check_plan
from placement.formats import scenario_from_dict
from placement.model.infeasible import Infeasible
from placement.solvers.assembly import assemble
from placement.solvers.interface import Options
from placement.solvers.search import warm_up
from placement.solving.pipeline import load_solver
from topologies.sources.generate import paper_scenario

_ILPS_AT_ONCE = 2


class Result(NamedTuple):
    """What a trial gave. The two `least` costs are the paper's bound: the fewest PoPs, and the shortest paths."""

    seconds: float
    proven: bool
    """Whether the solver itself proved its plan optimal."""
    opening: float | None
    links: float | None
    least_opening: float
    least_links: float


def run_trials(trials: Sequence[Trial]) -> Generator[tuple[Trial, Result]]:
    """Yield each trial's result. The ILPs use one core each, so they come last and side by side.

    Closing the generator stops the running solvers, whose results are then lost.
    """
    stop = Event()
    if trials:  # no trial should pay for an import or a compilation
        warm_up()
    for solver in {trial.solver for trial in trials}:
        measure(Trial(Point(3, 2), 0, solver, None), stop)
    ilps = [trial for trial in trials if trial.solver == "ilp"]
    pool = ThreadPoolExecutor(min(_ILPS_AT_ONCE, os.cpu_count() or 1), "bench")
    gc.freeze()  # otherwise, collecting the libraries' objects would sometimes delay a trial of a millisecond
    try:
        yield from ((trial, measure(trial, stop)) for trial in trials if trial.solver != "ilp")
        yield from zip(ilps, pool.map(lambda trial: measure(trial, stop), ilps), strict=True)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        gc.unfreeze()


def measure(trial: Trial, stop: Event) -> Result:
    """Time the solver alone: the bound and the check around it take longer than the paper's whole heuristic."""
    nodes, requests, pop_type, opening_cost = trial.point
    scenario = scenario_from_dict(paper_scenario(nodes, requests, pop_type, trial.seed, opening_cost))
    walks = Walks.by_cost(scenario)
    shortest = float(shortest_costs(scenario, walks).sum())
    least = least_opening(scenario, walks), shortest
    solve = load_solver(trial.solver)
    options = Options(trial.seed, trial.time_limit, lower_bound(scenario), interrupted=stop)
    start = time.perf_counter()
    try:
        solution = solve(scenario, options)
    except Infeasible:
        if trial.time_limit is None:
            raise
        return Result(time.perf_counter() - start, False, None, None, *least)
    seconds = time.perf_counter() - start
    plan = assemble(scenario, trial.solver, solution)
    if faults := check_plan(plan):
        raise RuntimeError(f"{trial} gave an invalid plan, which is a bug in chainsteer: {faults[0]}")
    return Result(seconds, plan.optimal, plan.cost.opening, plan.cost.links, *least)
