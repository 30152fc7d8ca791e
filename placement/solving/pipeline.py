"""`solve`: bound the cost, run a solver, and check the plan that it gives."""

import math
from dataclasses import replace
from importlib import import_module

from chainsteer.errors import InputError, suggestion
from chainsteer.garbage import paused_gc
from chainsteer.wording import counted
from placement.check import check_plan
from placement.model.infeasible import Infeasible
from placement.model.plan import Plan
from placement.model.scenario import Scenario
from placement.solvers.assembly import assemble, solution_of
from placement.solvers.interface import Options, Solution, Solver
from placement.solving.replanning import Kept, keep_what_fits

SOLVERS = ("search", "paper", "exact", "ilp", "random", "bari")
"""Each is the `solve` function of the module of that name in `placement.solvers`."""


def solve(
    scenario: Scenario,
    solver: str = "search",
    seed: int = 0,
    time_limit: float | None = None,
    *,
    previous: Plan | None = None,
) -> Plan:
    """Return a checked plan for the scenario, or raise `Infeasible`.

    The same scenario, solver and seed give the same plan, unless `time_limit` (seconds) cuts the run short. With
    `previous`, every request that still fits stays on its instances and its route.
    """
    options = Options(seed=seed, time_limit=time_limit)
    if previous is not None:
        _require_valid(previous)
    return solve_with(scenario, solver, options, previous)


def load_solver(name: str) -> Solver:
    """Import one of `SOLVERS`. Each needs heavy libraries, so only the one that is used gets imported."""
    solver: Solver = import_module(f"placement.solvers.{name}").solve
    return solver


def solve_with(scenario: Scenario, solver: str, options: Options, previous: Plan | None = None) -> Plan:
    """Like `solve`, for callers that show progress or handle Ctrl-C. `previous` must have passed `check_plan`."""
    if solver not in SOLVERS:
        raise InputError(f"no solver named {solver!r}; there are {', '.join(SOLVERS)}.{suggestion(solver, SOLVERS)}")
    kept = Kept() if previous is None else keep_what_fits(previous, scenario)
    options = _prepared(scenario, replace(options, pinned=kept.routes))
    if len(kept.routes) == len(scenario.requests):
        return _checked(scenario, solver, Solution(kept.routes), options, kept)
    try:
        solution = load_solver(solver)(scenario, options)
    except Infeasible as failure:
        if not kept.routes:
            raise
        raise Infeasible(
            f"with {counted(len(kept.routes), 'request')} kept as in the previous plan, {failure.reason.rstrip('.')}. "
            "Solving without the previous plan lets every request move"
        ) from failure
    return _checked(scenario, solver, solution, options, kept)


def optimum_from(plan: Plan, options: Options) -> Plan:
    """The best plan that `exact` reaches from a valid one, with the bound that it proves."""
    from placement.solvers.exact import improve

    options = _prepared(plan.scenario, options)
    return _checked(plan.scenario, "exact", improve(plan.scenario, options, solution_of(plan)), options, Kept())


@paused_gc()
def _require_valid(previous: Plan) -> None:
    if faults := check_plan(previous):
        raise InputError(*(f"the previous plan is not valid: {fault}" for fault in faults))


@paused_gc()
def _prepared(scenario: Scenario, options: Options) -> Options:
    """Check the options, refuse a scenario that is plainly impossible, and add the lower bound."""
    from placement.bound import lower_bound
    from placement.diagnosis import rule_out

    if not 0 <= options.seed < 2**31:
        raise InputError(f"the seed must be a whole number from 0 to {2**31 - 1}, not {options.seed}")
    if options.time_limit is not None and not 0 <= options.time_limit < math.inf:
        raise InputError(f"the time limit must be a number of seconds, 0 or more, not {options.time_limit}")
    rule_out(scenario)
    return replace(options, lower_bound=lower_bound(scenario))


@paused_gc()
def _checked(scenario: Scenario, solver: str, solution: Solution, options: Options, kept: Kept) -> Plan:
    solution = replace(solution, lower_bound=max(solution.lower_bound, options.lower_bound))
    plan = assemble(scenario, solver, solution, kept.ids)
    faults = check_plan(plan)
    faults += [f"request {name!r} moved" for name, routes in kept.routes.items() if solution.routes[name] != routes]
    if faults:
        raise RuntimeError(f"solver {solver!r} made an invalid plan, which is a bug in chainsteer: {faults[0]}")
    return plan
