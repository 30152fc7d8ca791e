"""Deciding whether any plan exists and, if none does, which requests conflict and what would fix it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from chainsteer.wording import joined, listed
from placement.diagnosis import rule_out
from placement.model.delays import has_delay_limit
from placement.model.infeasible import Infeasible
from placement.model.scenario import Request, Scenario
from placement.solvers.cpsat.domains import pruned_domains
from placement.solvers.cpsat.limits import AdjustableLimit, limits_of, loosened
from placement.solvers.cpsat.model import PlacementModel
from placement.solvers.cpsat.packing import pack_compactly
from placement.solvers.cpsat.program import MOST_VARIABLES, ModelAbandoned
from placement.solvers.cpsat.requests import refinements
from placement.solvers.cpsat.runner import CLAUSES, RELAXATION, CpSatRunner, SolveResult
from placement.solvers.interface import Options, Solution

_DECIDING_WORK = 10
_EXPLAINING_WORK = 2
_TRIAL_WORK = 0.3
"""In CP-SAT's deterministic seconds: to decide on a plan, for each step of an explanation, and for one model in it."""

Item = TypeVar("Item")


def find_any_plan(scenario: Scenario, options: Options, work: float = _DECIDING_WORK) -> Solution:
    """Return a valid solution of any cost, or raise `Infeasible`: proven and explained, unless the work ran out.

    It rejects every request that may be rejected, since those cannot be why there is no plan.
    """
    runner = CpSatRunner.by_default(options, work)
    # A delay limit confines a request, so these make a small model even where the whole would be too large.
    confined = [r for r in _free(scenario, options) if has_delay_limit(r)]
    if confined and _conflict(scenario, confined, runner):
        raise no_plan(scenario, options, confined)
    try:
        result = _decide(_only(scenario, _free(scenario, options), options), runner, work / 2, math.inf)
    except ModelAbandoned:
        if not options.must_stop():
            raise Infeasible(
                f"deciding whether one exists would take over {MOST_VARIABLES:,} variables. "
                "Allow more time, or loosen the tightest of `cpus`, `capacity` and `max_delay_ms`"
            ) from None
    else:
        if result.solution is not None:
            return Solution(
                {request.name: result.solution.routes.get(request.name, ()) for request in scenario.requests}
            )
        if result.floor == math.inf:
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
    runner = CpSatRunner(options, _EXPLAINING_WORK)
    free = _free(scenario, options)
    conflicting = _minimal_subset(suspects or free, lambda some: _conflict(scenario, some, runner))
    names = listed(request.name for request in conflicting)
    if len(conflicting) == 1:
        cause = f"request {names} cannot be served" + ("" if options.pinned else " even on its own")
    else:
        cause = f"requests {names} cannot {'both' if len(conflicting) == 2 else 'all'} be served"
    groups = dict.fromkeys(map(tuple, filter(None, (conflicting, suspects, free))))
    return Infeasible(f"{cause}. {_advice(scenario, groups, options)}", proven=not options.pinned)


def _free(scenario: Scenario, options: Options) -> list[Request]:
    """The requests that must be served and are not pinned."""
    return [r for r in scenario.requests if r.name not in options.pinned and r.reject_cost is None]


def _only(scenario: Scenario, requests: Sequence[Request], options: Options) -> Scenario:
    """The scenario with just these requests and the pinned ones."""
    names = {request.name for request in requests} | options.pinned.keys()
    return replace(scenario, requests=tuple(r for r in scenario.requests if r.name in names))


def _conflict(scenario: Scenario, requests: Sequence[Request], runner: CpSatRunner) -> bool:
    """Whether it is proven that these requests and the pinned ones cannot all be served."""
    return _try(_only(scenario, requests, runner.options), runner).floor == math.inf


def _advice(scenario: Scenario, groups: Iterable[Sequence[Request]], options: Options) -> str:
    """Say which changes serve the first group of requests.

    If the whole scenario is proven to have no plan even with those changes, go on to the next, larger group.
    """
    advice = "Raise `cpus`, `capacity` or `max_delay_ms`, or drop requests"
    for requests in groups:
        if not (changes := _loosening(_only(scenario, requests, options), CpSatRunner(options, _EXPLAINING_WORK))):
            break
        steps = joined(limit.advice(value) for limit, value in changes.items())
        changed = loosened(scenario, changes)
        whole = _try(_only(changed, _free(changed, options), options), CpSatRunner(options, _EXPLAINING_WORK))
        if whole.solution is not None:
            return f"There is a plan if you {steps}"
        advice = f"This conflict is resolved, though others may remain, if you {steps}"
        if whole.floor != math.inf:
            break
    return advice


def _loosening(scenario: Scenario, runner: CpSatRunner) -> dict[AdjustableLimit, float]:
    """A few new values of limits under which a plan was found, or none.

    It picks a minimal set of limits, of one key if possible, and then bisects each value while the work lasts.
    """
    limits = limits_of(scenario, runner.options.pinned)
    found: Solution | None = None

    def works(changes: dict[AdjustableLimit, float]) -> bool:
        nonlocal found
        solution = _try(loosened(scenario, changes), runner).solution
        found = solution or found
        return solution is not None

    def enough(some: Iterable[AdjustableLimit]) -> bool:
        return works({limit: limit.loosest for limit in some})

    of_one_key = ([limit for limit in limits if limit.key == key] for key in dict.fromkeys(k.key for k in limits))
    helpful = next(filter(enough, (*of_one_key, limits)), None)
    if helpful is None:
        return {}
    needed = _minimal_subset(helpful, enough)
    assert found is not None
    changes = {limit: limit.needed_by(scenario, found) for limit in needed}
    for limit in needed:
        too_tight = limit.now
        while (middle := limit.between(too_tight, changes[limit])) is not None and not runner.spent():
            if works(changes | {limit: middle}):
                changes[limit] = min(middle, limit.needed_by(scenario, found))
            else:
                too_tight = middle
    return {limit: value for limit, value in changes.items() if value > limit.now}


def _minimal_subset(items: Sequence[Item], enough: Callable[[Sequence[Item]], bool]) -> list[Item]:
    """Drop runs of items, halving their length each time, while the rest is still `enough`. The last items go first."""
    kept = list(items)
    run = len(kept)
    while run > 1:
        run = (min(run, len(kept)) + 1) // 2
        for start in reversed(range(0, len(kept), run)):
            rest = kept[:start] + kept[start + run :]
            if rest and enough(rest):
                kept = rest
    return kept


def _try(scenario: Scenario, runner: CpSatRunner) -> SolveResult:
    """Look briefly for any plan. Without an answer, the result has no solution and a floor of 0."""
    try:
        return SolveResult(None, 0) if runner.spent() else _decide(scenario, runner, _TRIAL_WORK, _TRIAL_WORK)
    except ModelAbandoned:
        return SolveResult(None, 0)


def _decide(scenario: Scenario, runner: CpSatRunner, clause_work: float, relaxation_work: float) -> SolveResult:
    """Look for any plan, with ever more parts for the split requests until there is an answer."""
    options = runner.options
    for parts, is_exact in refinements(scenario, options.pinned):
        model = PlacementModel(scenario, options, pruned_domains(scenario, options.pinned), pack_compactly, parts)
        result = runner.solve(model, CLAUSES, clause_work)
        if not result.finished:
            result = runner.solve(model, RELAXATION, relaxation_work if is_exact else clause_work)
        if result.solution is not None or result.floor == math.inf or runner.spent():
            break
    return result
