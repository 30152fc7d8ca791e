"""`solve`: bound the cost, run a solver, and check the plan that it gives."""

import math
import time
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

from chainsteer.errors import InputError, suggestion
from chainsteer.garbage import paused_gc
from chainsteer.wording import counted
from placement.check import check_plan
from placement.model.infeasible import Infeasible
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solvers.assembly import assemble, solution_of
from placement.solvers.interface import Options, Solution, Solver
from placement.solving.own.completion import InvalidPlan, OwnSolution, run_own
from placement.solving.own.loading import OwnSolver, load_function, require_signature
from placement.solving.replanning import Kept, keep_what_fits

SOLVERS = ("search", "paper", "exact", "ilp", "random", "bari", "greedy")
"""Each is the `solve` function of the module of that name in `placement.solvers`."""
SOLVER_HELP = f"{', '.join(SOLVERS)}, or your own as MODULE:FUNCTION or FILE.py:FUNCTION."

_MOST_FAULTS_SHOWN = 10
_SECONDS_FOR_A_STOP = 1.5e-5
"""About what a pass over a plan takes for each ingress, stage and egress: 7 s for 100,000 requests of 3 stages."""
_BOUND_SHARE = 0.2
"""The share of a time limit that the bound may take. A weaker bound is better than no time for a first plan."""


class NamedSolver(NamedTuple):
    """A solver that is ready to run, with the name that its plans carry."""

    name: str
    run: Solver


def solve(
    scenario: Scenario,
    solver: str | OwnSolver = "search",
    seed: int = 0,
    time_limit: float | None = None,
    *,
    previous: Plan | None = None,
) -> Plan:
    """Return a checked plan for the scenario, or raise `Infeasible`.

    `solver` is a built-in solver's name, or a function of your own, or that function's `MODULE:FUNCTION`. The same
    scenario, solver and seed give the same plan, unless `time_limit` (seconds) cuts the run short. With `previous`,
    every request that still fits stays on its instances and its route.
    """
    options = Options(seed=seed, time_limit=time_limit)
    if previous is not None:
        _require_valid(previous)
    return solve_with(scenario, solver, options, previous)


def load_solver(solver: str | OwnSolver) -> NamedSolver:
    """Find a solver. A built-in one needs heavy libraries, so it is imported only when it runs."""
    if not isinstance(solver, str):
        function = solver.func if isinstance(solver, partial) else solver
        name = getattr(function, "__name__", type(function).__name__)
        return NamedSolver(name, partial(run_own, require_signature(solver, name), name))
    if solver in SOLVERS:
        return NamedSolver(solver, partial(_run_built_in, solver))
    if ":" in solver:
        return NamedSolver(solver, partial(run_own, load_function(solver), solver))
    own = f" Name a function of your own as {solver if solver.endswith('.py') else 'MODULE'}:FUNCTION"
    raise InputError(f"no solver named {solver!r}; there are {', '.join(SOLVERS)}.{suggestion(solver, SOLVERS) or own}")


def solve_with(scenario: Scenario, solver: str | OwnSolver, options: Options, previous: Plan | None = None) -> Plan:
    """Like `solve`, for callers that show progress or handle Ctrl-C. `previous` must have passed `check_plan`."""
    name, run = load_solver(solver)
    kept = Kept()
    if previous is not None:
        options.progress(0, "finding the requests that can stay")
        kept = keep_what_fits(previous, scenario)
    options = prepared(scenario, with_one_pass_kept_back(replace(options, pinned=kept.routes), scenario))
    if len(kept.routes) == len(scenario.requests):
        return checked(scenario, name, Solution(kept.routes), options, kept)
    options.progress(0, f"running {name}")
    try:
        solution = run(scenario, options)
    except Infeasible as failure:
        if not kept.routes:
            raise
        raise Infeasible(
            f"with {counted(len(kept.routes), 'request')} kept as in the previous plan, {failure.reason.rstrip('.')}. "
            "Solving without the previous plan lets every request move"
        ) from failure
    return checked(scenario, name, solution, options, kept)


def optimum_from(plan: Plan, options: Options) -> Plan:
    """The best plan that `exact` reaches from a valid one, with the bound that it proves."""
    from placement.solvers.exact import improve

    options = prepared(plan.scenario, options)
    return checked(plan.scenario, "exact", improve(plan.scenario, options, solution_of(plan)), options)


def with_one_pass_kept_back(options: Options, scenario: Scenario) -> Options:
    """Options whose time is up early enough for one pass over the plan: to check it, or to write and summarise it."""
    stops = sum(len(request.chain) + 2 for request in scenario.requests)
    return replace(options, started=options.started - _SECONDS_FOR_A_STOP * stops)


def require_options(seed: int, time_limit: float | None) -> None:
    """Refuse a seed or a time limit that no solver can use."""
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed must be a whole number from 0 to {2**31 - 1}, not {seed}")
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit must be a number of seconds, 0 or more, not {time_limit}")


@paused_gc()
def prepared(scenario: Scenario, options: Options) -> Options:
    """Check the options, refuse a scenario that is plainly impossible, and add the lower bound."""
    from placement.bound import lower_bound
    from placement.diagnosis import rule_out

    require_options(options.seed, options.time_limit)
    options.progress(0, "checking that a plan can exist")
    rule_out(scenario)
    options.progress(0, "computing the lower bound")
    left = options.seconds_left()
    own = options if left is None else replace(options, started=time.monotonic(), time_limit=left * _BOUND_SHARE)
    return replace(options, lower_bound=lower_bound(scenario, own.must_stop))


@paused_gc()
def checked(scenario: Scenario, solver: str, solution: Solution, options: Options, kept: Kept | None = None) -> Plan:
    """The plan of a solution, once it has passed the checker. Raises `InvalidPlan` if an own solver's does not."""
    options.progress(1, "checking the plan")
    solution = replace(solution, lower_bound=max(solution.lower_bound, options.lower_bound))
    plan = _valid_plan(scenario, solver, solution, options, kept or Kept())
    if any(chain.standby for chain in plan.chains):
        from placement.solving.disjoint import with_disjoint_standbys

        options.progress(1, "moving standbys off their chains' links")
        fixed = {*options.pinned, *(solution.routed_by_solver if isinstance(solution, OwnSolution) else ())}
        if (routes := with_disjoint_standbys(scenario, solution.routes, fixed)) != solution.routes:
            plan = _valid_plan(scenario, solver, Solution(routes, solution.lower_bound), options, kept or Kept())
    return plan


def _valid_plan(scenario: Scenario, solver: str, solution: Solution, options: Options, kept: Kept) -> Plan:
    plan = assemble(scenario, solver, solution, kept.ids)
    faults = check_plan(plan)
    faults += [f"request {name!r} moved" for name, routes in options.pinned.items() if solution.routes[name] != routes]
    if not faults:
        return plan
    # The bound is ours, and holds for valid plans only. That an invalid one costs less is no fault of its own.
    broken = list(dict.fromkeys(check_plan(replace(plan, lower_bound=0, optimal=False))))
    if not broken or not isinstance(solution, OwnSolution):
        raise RuntimeError(f"solver {solver!r} made an invalid plan, which is a bug in chainsteer: {faults[0]}")
    if len(broken) > _MOST_FAULTS_SHOWN:
        broken[_MOST_FAULTS_SHOWN:] = [f"... and {len(broken) - _MOST_FAULTS_SHOWN:,} more"]
    raise InvalidPlan("\n".join(broken), solver)


def _run_built_in(name: str, scenario: Scenario, options: Options) -> Solution:
    solver: Solver = import_module(f"placement.solvers.{name}").solve
    return solver(scenario, options)


@paused_gc()
def _require_valid(previous: Plan) -> None:
    if faults := check_plan(previous):
        raise InputError(*(f"the previous plan is not valid: {fault}" for fault in faults))
