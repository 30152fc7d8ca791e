"""The optimum, with a proof: `search` finds a good plan, and an exact method finds a better one or shows there is none.

The method is CP-SAT where its model is small, or where the bound is so near that it leaves each request few choices.
Otherwise it is branch-and-price.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

from placement.model.infeasible import Infeasible
from placement.model.scenario import Scenario
from placement.solvers import search
from placement.solvers.cpsat import find_any_plan
from placement.solvers.cpsat.domains import chain_variables
from placement.solvers.cpsat.proof import Proof
from placement.solvers.cpsat.runner import CpSatRunner
from placement.solvers.interface import Options, Solution
from placement.solvers.search import compilation

_BRIEF_SEARCH = 0.1
"""The share of its default work that the first search gets."""
_BRIEF_WORK = 1
_DEFAULT_WORK = 30
"""CP-SAT's deterministic seconds before the full search, and those of either method after it."""
_FEW_VARIABLES = 6_000
_NARROW_GAP = 0.003
"""CP-SAT is the method for a model of up to so many variables, and for a plan within this share of the bound."""
_WIDE_GAP = 0.02
"""If the brief search leaves more, a full one is unlikely to narrow the gap enough for CP-SAT."""


def solve(scenario: Scenario, options: Options) -> Solution:
    """Return the optimum or, when the work or the time runs out, the best solution and the bound proven so far."""
    options = _after_compiling(options)
    return _finish(Proof(scenario, options, _first_solution(scenario, options)), scenario, options)


def improve(scenario: Scenario, options: Options, start: Solution) -> Solution:
    """Like `solve`, but start from a valid solution, which is returned unless a cheaper one is found."""
    options = _after_compiling(options)
    proof = Proof(scenario, options, start)
    if _needs_branching(proof, scenario):  # the method must suit the scenario's gap, not that of a poor start
        with suppress(Infeasible):
            proof.offer(_search(scenario, options, _BRIEF_SEARCH))
    return _finish(proof, scenario, options)


def _needs_branching(proof: Proof, scenario: Scenario, gap: float = _NARROW_GAP) -> bool:
    is_far = proof.cost() > proof.result().lower_bound * (1 + gap)
    return is_far and chain_variables(scenario) > _FEW_VARIABLES


def _finish(proof: Proof, scenario: Scenario, options: Options) -> Solution:
    """Choose a method by the gap that is left, and run it."""

    def still_open() -> bool:
        return not proof.complete() and not options.must_stop()

    if not _needs_branching(proof, scenario):
        # Most small scenarios are proven in less time than a whole search would take.
        proof.advance(CpSatRunner(options, _BRIEF_WORK))
    # With a time limit, branching has a search beside it, which would only repeat this one.
    if still_open() and not (options.time_limit is not None and _needs_branching(proof, scenario, _WIDE_GAP)):
        with suppress(Infeasible):
            proof.offer(_search(scenario, options, 1))
    if still_open() and _needs_branching(proof, scenario):
        _branch(proof, scenario, options)
        return proof.result()
    proof.advance(CpSatRunner.by_default(options, _DEFAULT_WORK))
    if still_open() and options.time_limit is not None:  # the model is too large, so the search gets the time
        with suppress(Infeasible):
            proof.offer(search.solve(scenario, options))
    return proof.result()


def warm_up() -> None:
    """Compile the kernels of the search and of branch-and-price into numba's cache."""
    from placement.solvers.branch_and_price import driver

    search.warm_up()
    driver.load(Options())


def _after_compiling(options: Options) -> Options:
    """Put the clock back by the time that compiling takes. Each search would do that only for itself."""
    with suppress(compilation.CompilationInterrupted):
        for kernels in compilation.ALL_KERNELS if options.seconds_left() else ():
            options = compilation.load(options, kernels)
    return options


def _branch(proof: Proof, scenario: Scenario, options: Options) -> None:
    """Run branch-and-price, or CP-SAT where that does not apply. With a time limit, a longer search runs beside it."""
    from placement.solvers.branch_and_price import driver
    from placement.solvers.branch_and_price.problem import is_suitable

    try:
        loaded = driver.load(options) if is_suitable(scenario, options) else None
    except compilation.CompilationInterrupted:
        return

    def prove(options: Options, work: float) -> None:
        if loaded:
            driver.advance(proof, scenario, options, work)
        else:
            proof.advance(CpSatRunner(options, work))

    options = loaded or options
    if options.time_limit is None:
        prove(options, _DEFAULT_WORK)
        return
    is_over = threading.Event()
    shared = _derived(options, lambda: is_over.is_set() or proof.complete() or options.must_stop())
    with ThreadPoolExecutor(1, "search") as pool:
        searching = pool.submit(search.solve, scenario, shared, listener=proof.offer)
        try:
            prove(replace(shared, progress=lambda *_: None), math.inf)
            with suppress(Infeasible):
                proof.offer(searching.result())
        finally:
            is_over.set()


def _first_solution(scenario: Scenario, options: Options) -> Solution:
    """A brief search's solution, or else a full one's, or else CP-SAT's."""
    for is_brief in (True, False):
        try:
            return _search(scenario, options, _BRIEF_SEARCH) if is_brief else search.solve(scenario, options)
        except Infeasible as failure:
            if failure.proven or options.must_stop():
                raise
    return find_any_plan(scenario, options, _DEFAULT_WORK)


@dataclass(frozen=True)
class _DerivedOptions(Options):
    """Options with a reason to stop that their own time limit does not decide."""

    stops: Callable[[], bool] = bool

    def must_stop(self) -> bool:
        return self.stops()


def _derived(options: Options, stops: Callable[[], bool]) -> Options:
    settings: dict[str, Any] = {setting.name: getattr(options, setting.name) for setting in fields(Options)}
    return _DerivedOptions(**settings, stops=stops)


def _search(scenario: Scenario, options: Options, effort: float) -> Solution:
    """A search that counts work instead of filling the time, yet stops when the time is up."""
    return search.solve(scenario, replace(_derived(options, options.must_stop), time_limit=None), effort)
