"""One run of one solver on one scenario: timed, checked, and described whatever happens."""

import gc
import time
import traceback
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Literal, NamedTuple

from chainsteer.errors import InputError
from placement.model.infeasible import Infeasible
from placement.model.plan import Cost
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Options
from placement.solving.own.completion import InvalidPlan
from placement.solving.pipeline import SOLVERS, checked, load_solver, prepared
from topologies.network import Link, Network, Node

Status = Literal["ok", "infeasible", "invalid", "refused", "crashed", "timeout"]

_TINY = Scenario(Network((Node("a"), Node("b")), (Link(("a", "b")),)), (Request("r", "a", "b", ("f",)),))


class Run(NamedTuple):
    """What to run. The solver is given by name, so that another process can load it."""

    scenario: Scenario
    solver: str
    seed: int
    time_limit: float | None = None


@dataclass(frozen=True)
class Outcome:
    """What a run gave. Only one whose `status` is "ok" has a cost."""

    status: Status
    seconds: float
    """The time of the solver alone. The bound and the check around it can take longer than a whole heuristic."""
    cost: Cost | None = None
    lower_bound: float = 0
    optimal: bool = False
    pops: int = 0
    rejected: int = 0
    detail: str = ""
    """Why there is no plan. For a crash, it is the traceback."""


@cache
def warm_up(solver: str) -> None:
    """Import and compile what a solver needs, so that no run's time includes that. An own solver is not called."""
    if solver in ("search", "exact"):
        import_module(f"placement.solvers.{solver}").warm_up()
    load_solver(solver)
    measure(Run(_TINY, solver if solver in SOLVERS else "greedy", 0))
    gc.freeze()  # otherwise, collecting the libraries' objects would sometimes delay a run of a millisecond


def measure(run: Run) -> Outcome:
    """Do what `solve` does, with the time limit for the solver alone."""
    seconds, bound = 0.0, 0.0
    try:
        name, solver = load_solver(run.solver)
        options = prepared(run.scenario, Options(run.seed, run.time_limit))
        options, bound, start = replace(options, started=time.monotonic()), options.lower_bound, time.perf_counter()
        try:
            solution = solver(run.scenario, options)
        finally:
            seconds = time.perf_counter() - start
        plan = checked(run.scenario, name, solution, options)
    except InvalidPlan as failure:
        return Outcome("invalid", seconds, lower_bound=bound, detail=failure.reason)
    except Infeasible as failure:
        return Outcome("infeasible", seconds, lower_bound=bound, detail=str(failure))
    except InputError as error:  # a built-in solver refuses a key, or an own solver's answer has the wrong form
        return Outcome("refused" if run.solver in SOLVERS else "invalid", seconds, lower_bound=bound, detail=str(error))
    except Exception:
        return Outcome("crashed", seconds, lower_bound=bound, detail=traceback.format_exc().rstrip())
    pops = len({instance.node for instance in plan.instances})
    return Outcome("ok", seconds, plan.cost, plan.lower_bound, plan.optimal, pops, len(plan.rejected))
