"""The trials as runs of a comparison, and their outcomes beside the paper's bound."""

import os
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

from placement.bound import least_opening, shortest_costs
from placement.bound.walks import Walks
from placement.experiments.paper.design import Point, Trial
from placement.experiments.runs import Outcome, Run
from placement.experiments.workers import run_all
from placement.formats import scenario_from_dict
from placement.model.scenario import Scenario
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
    for is_ilp, at_once in ((False, 1), (True, min(_ILPS_AT_ONCE, os.cpu_count() or 1))):
        runs = ((trial, _run(trial)) for trial in trials if (trial.solver == "ilp") == is_ilp)
        with closing(run_all(runs, at_once)) as finished:
            for trial, outcome in finished:
                yield trial, _result(trial, outcome)


@lru_cache(maxsize=4)  # the trials on one graph follow each other
def _scenario(point: Point, seed: int) -> Scenario:
    return scenario_from_dict(paper_scenario(point.nodes, point.requests, point.pop_type, seed, point.opening_cost))


def _run(trial: Trial) -> Run:
    return Run(_scenario(trial.point, trial.seed), trial.solver, trial.seed, trial.time_limit)


def _result(trial: Trial, outcome: Outcome) -> Result:
    scenario = _scenario(trial.point, trial.seed)
    walks = Walks.by_cost(scenario)
    least = least_opening(scenario, walks), float(shortest_costs(scenario, walks).sum())
    if outcome.cost:
        return Result(outcome.seconds, outcome.optimal, outcome.cost.opening, outcome.cost.links, *least)
    if outcome.status == "infeasible" and trial.time_limit is not None:
        return Result(outcome.seconds, False, None, None, *least)
    raise RuntimeError(f"{trial} gave no plan, which is a bug in chainsteer: {outcome.detail}")
