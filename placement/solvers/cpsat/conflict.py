"""Deciding whether any plan exists and, if none does, which requests conflict and what would fix it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from chainsteer.wording import joined, listed
from placement.diagnosis import rule_out
from placement.model.infeasible import Infeasible
from placement.model.scenario import Request, Scenario
from placement.solvers.cpsat.engine import CLAUSES, RELAXATION, Engine, Outcome
from placement.solvers.cpsat.limits import Limit, limits_of, loosened
from placement.solvers.cpsat.model import MOST_VARIABLES, Abandoned, Model
from placement.solvers.cpsat.packing import pack_compactly
from placement.solvers.cpsat.reach import within
from placement.solvers.interface import Options, Solution

_DECIDING_WORK = 10
_EXPLAINING_WORK = 2
_TRIAL_WORK = 0.3

Item = TypeVar("Item")


def settle(scenario: Scenario, options: Options) -> Solution:
    """Return a valid solution of any cost, or raise `Infeasible`: proven and explained, unless the work ran out."""
    engine = Engine.by_default(options, _DECIDING_WORK)
    # A delay limit confines a request, so these make a small model even where the whole would be too large.
    confined = [r for r in _free(scenario, options) if r.max_delay_ms is not None]
    if confined and _conflict(scenario, confined, engine):
        raise no_plan(scenario, options, confined)
    try:
        outcome = _decide(scenario, engine, _DECIDING_WORK / 2, math.inf)
    except Abandoned:
        if not options.must_stop():
            raise Infeasible(
                f"deciding whether one exists would take over {MOST_VARIABLES:,} variables. "
                "Allow more time, or loosen the tightest of `cpus`, `capacity` and `max_delay_ms`"
            ) from None
    else:
        if outcome.solution is not None:
            return outcome.solution
        if outcome.finished:
            raise no_plan(scenario, options)
    raise Infeasible(
        "the search ended with neither a plan nor a proof. "
        "Allow more time, or loosen the tightest of `cpus`, `capacity` and `max_delay_ms`"
    )


def no_plan(scenario: Scenario, options: Options, suspects: Sequence[Request] = ()) -> Infeasible:
    """Explain a scenario that is known to have no plan with these pinned routes, even for the `suspects` alone."""
    try:
        rule_out(scenario)
    except Infeasible as simple:
        return simple
    engine = Engine(options, _EXPLAINING_WORK)
    free = _free(scenario, options)
    culprits = _fewest(suspects or free, lambda some: _conflict(scenario, some, engine))
    names = listed(request.name for request in culprits)
    if len(culprits) == 1:
        fault = f"request {names} cannot be served" + ("" if options.pinned else " even on its own")
    else:
        fault = f"requests {names} cannot {'both' if len(culprits) == 2 else 'all'} be served"
    circles = dict.fromkeys(map(tuple, filter(None, (culprits, suspects, free))))
    return Infeasible(f"{fault}. {_advice(scenario, circles, options)}", proven=not options.pinned)


def _free(scenario: Scenario, options: Options) -> list[Request]:
    return [request for request in scenario.requests if request.name not in options.pinned]


def _only(scenario: Scenario, requests: Sequence[Request], options: Options) -> Scenario:
    """The scenario with just these requests and the pinned ones."""
    names = {request.name for request in requests} | options.pinned.keys()
    return replace(scenario, requests=tuple(r for r in scenario.requests if r.name in names))


def _conflict(scenario: Scenario, requests: Sequence[Request], engine: Engine) -> bool:
    return _try(_only(scenario, requests, engine.options), engine).floor == math.inf


def _advice(scenario: Scenario, circles: Iterable[Sequence[Request]], options: Options) -> str:
    """What serves the first circle of requests, or the next where that is shown to be too little for the scenario."""
    advice = "Raise `cpus`, `capacity` or `max_delay_ms`, or drop requests"
    for requests in circles:
        if not (changes := _fix(_only(scenario, requests, options), Engine(options, _EXPLAINING_WORK))):
            break
        steps = joined(limit.advice(value) for limit, value in changes.items())
        whole = _try(loosened(scenario, changes), Engine(options, _EXPLAINING_WORK))
        if whole.solution is not None:
            return f"There is a plan if you {steps}"
        advice = f"That much is mended if you {steps}"
        if not whole.finished:
            break
    return advice


def _fix(scenario: Scenario, engine: Engine) -> dict[Limit, float]:
    """A few changes, each as small as the work allows, under which a plan was found; none if none was."""
    limits = limits_of(scenario, engine.options.pinned)
    witness: Solution | None = None

    def works(changes: dict[Limit, float]) -> bool:
        nonlocal witness
        solution = _try(loosened(scenario, changes), engine).solution
        witness = solution or witness
        return solution is not None

    def enough(some: Iterable[Limit]) -> bool:
        return works({limit: limit.loosest for limit in some})

    of_one_key = ([limit for limit in limits if limit.key == key] for key in dict.fromkeys(k.key for k in limits))
    helpful = next(filter(enough, (*of_one_key, limits)), None)
    if helpful is None:
        return {}
    needed = _fewest(helpful, enough)
    assert witness is not None
    changes = {limit: limit.taken(scenario, witness) for limit in needed}
    for limit in needed:
        too_tight = limit.now
        while changes[limit] - too_tight > 1 and not engine.spent():
            middle = (too_tight + changes[limit] + 1) // 2
            if works(changes | {limit: middle}):
                changes[limit] = min(middle, limit.taken(scenario, witness))
            else:
                too_tight = middle
    return {limit: value for limit, value in changes.items() if value > limit.now}


def _fewest(items: Sequence[Item], enough: Callable[[Sequence[Item]], bool]) -> list[Item]:
    """Drop ever smaller runs of items, the last ones first, while the rest is still `enough`."""
    kept = list(items)
    run = len(kept)
    while run > 1:
        run = (min(run, len(kept)) + 1) // 2
        for start in reversed(range(0, len(kept), run)):
            rest = kept[:start] + kept[start + run :]
            if rest and enough(rest):
                kept = rest
    return kept


def _try(scenario: Scenario, engine: Engine) -> Outcome:
    try:
        return Outcome(None, 0) if engine.spent() else _decide(scenario, engine, _TRIAL_WORK, _TRIAL_WORK)
    except Abandoned:
        return Outcome(None, 0)


def _decide(scenario: Scenario, engine: Engine, clause_work: float, relaxation_work: float) -> Outcome:
    model = Model(scenario, engine.options, within(scenario, engine.options.pinned), pack_compactly)
    outcome = engine.solve(model, CLAUSES, clause_work)
    return outcome if outcome.finished else engine.solve(model, RELAXATION, relaxation_work)
