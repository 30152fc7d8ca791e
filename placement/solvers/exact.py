"""The optimum, with a proof: `search` finds a good plan, and CP-SAT finds a better one or shows that there is none."""

from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

from placement.model.infeasible import Infeasible
from placement.model.scenario import Scenario
from placement.solvers import search
from placement.solvers.cpsat import find_any_plan
from placement.solvers.cpsat.proof import Proof
from placement.solvers.cpsat.runner import CpSatRunner
from placement.solvers.interface import Options, Solution

_BRIEF_SEARCH = 0.1
"""The share of its default work that the first search gets."""
_BRIEF_WORK = 1
_DEFAULT_WORK = 30
"""CP-SAT's deterministic seconds before the full search, and after it."""


def solve(scenario: Scenario, options: Options) -> Solution:
    """Return the optimum or, when the work or the time runs out, the best solution and the bound proven so far."""
    return improve(scenario, options, _first_solution(scenario, options))


def improve(scenario: Scenario, options: Options, start: Solution) -> Solution:
    """Like `solve`, but start from a valid solution, which is returned unless a cheaper one is found."""
    proof = Proof(scenario, options, start)

    def still_open() -> bool:
        return not proof.complete() and not options.must_stop()

    # Most small scenarios are proven in less time than a whole search would take.
    proof.advance(CpSatRunner(options, _BRIEF_WORK))
    if still_open():
        with suppress(Infeasible):
            proof.offer(_search(scenario, options, 1))
    proof.advance(CpSatRunner.by_default(options, _DEFAULT_WORK))
    if still_open() and options.time_limit is not None:  # the model is too large, so the search gets the time
        with suppress(Infeasible):
            proof.offer(search.solve(scenario, options))
    return proof.result()


def _first_solution(scenario: Scenario, options: Options) -> Solution:
    """A brief search's solution, or else a full one's, or else CP-SAT's."""
    for attempt in (lambda: _search(scenario, options, _BRIEF_SEARCH), lambda: search.solve(scenario, options)):
        try:
            return attempt()
        except Infeasible as failure:
            if failure.proven or options.must_stop():
                raise
    return find_any_plan(scenario, options, _DEFAULT_WORK)


@dataclass(frozen=True)
class _UntimedOptions(Options):
    """Options under which a solver counts work instead of filling the time, yet stops when `outer` says so."""

    outer: Options = field(default_factory=Options)

    def must_stop(self) -> bool:
        return self.outer.must_stop()


def _search(scenario: Scenario, options: Options, effort: float) -> Solution:
    settings: dict[str, Any] = {setting.name: getattr(options, setting.name) for setting in fields(Options)}
    return search.solve(scenario, replace(_UntimedOptions(**settings, outer=options), time_limit=None), effort)
