"""Running CP-SAT repeatably: one worker, and effort counted in its deterministic time."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from ortools.sat.python import cp_model

from placement.solvers.cpsat.model import PlacementModel
from placement.solvers.interface import Options, Solution

_BUILDING_WORK = 2e-5
"""The work counted for building one variable, which CP-SAT's deterministic time leaves out."""
_POLL_SECONDS = 0.05

CpSatParameters = Mapping[str, int]
_LIGHT_PRESOLVE: CpSatParameters = {"cp_model_probing_level": 0, "symmetry_level": 0, "max_presolve_iterations": 1}
CLAUSES: CpSatParameters = {**_LIGHT_PRESOLVE, "linearization_level": 0}
"""Clause learning alone, which is by far the quickest at finding a tight packing."""
RELAXATION: CpSatParameters = {**_LIGHT_PRESOLVE, "linearization_level": 2}
"""With the linear relaxation of every constraint, which is better at proofs."""
SYMMETRY: CpSatParameters = {
    "linearization_level": 2,
    "symmetry_level": 4,
    "keep_symmetry_in_presolve": True,
    "use_symmetry_in_lp": True,
}
"""The same with all of the presolve, and every use of the symmetries that a model leaves in."""


@dataclass(frozen=True, slots=True)
class SolveResult:
    """The best solution found, if any, and the ticks that no plan is below: infinite if there is none."""

    solution: Solution | None
    floor: float
    finished: bool = False
    """Whether more work on the same model would change nothing."""


class CpSatRunner:
    """Solves models until it has done `work` (CP-SAT's deterministic seconds) or `options` says to stop."""

    def __init__(self, options: Options, work: float) -> None:
        self.options = options
        self.work = work

    @classmethod
    def by_default(cls, options: Options, work: float) -> "CpSatRunner":
        """A runner that does `work`, unless a time limit takes its place."""
        return cls(options, work if options.time_limit is None else math.inf)

    def spent(self) -> bool:
        """Whether there is no work or no time left."""
        return self.work <= 0 or self.options.must_stop()

    def solve(self, model: PlacementModel, parameters: CpSatParameters, most_work: float = math.inf) -> SolveResult:
        """Look for the cheapest solution, or for any if the model has no objective."""
        self.work -= model.variables * _BUILDING_WORK
        while not self.spent():
            solver = cp_model.CpSolver()
            for name, setting in {**parameters, "max_deterministic_time": min(self.work, most_work)}.items():
                setattr(solver.parameters, name, setting)
            status = self._run(solver, model)
            if status == cp_model.MODEL_INVALID:
                raise RuntimeError(f"CP-SAT refused a model, which is a bug in chainsteer: {model.program.validate()}")
            if status == cp_model.INFEASIBLE:
                return SolveResult(None, 0 if model.is_restricted else math.inf, finished=True)
            proven = model.fixed + solver.response_proto.inner_objective_lower_bound
            floor = 0 if model.is_restricted else max(0, proven)
            if status == cp_model.UNKNOWN:
                return SolveResult(None, floor)
            if not model.forbid_if_invalid(solver.value):
                return SolveResult(model.read(solver.value), floor, finished=status == cp_model.OPTIMAL)
        return SolveResult(None, 0)

    def _run(self, solver: cp_model.CpSolver, model: PlacementModel) -> cp_model.CpSolverStatus:
        settings = solver.parameters
        settings.num_workers = 1
        settings.random_seed = self.options.seed
        settings.catch_sigint_signal = False
        settings.absolute_gap_limit = 0
        if (seconds := self.options.seconds_left()) is not None:
            settings.max_time_in_seconds = seconds
        # Python handles signals only on the main thread and between its own instructions, so that thread must wait.
        # It waits on a future, because a `Thread.join` that Ctrl-C breaks leaves the thread looking as if it had ended.
        with ThreadPoolExecutor(1, "cpsat") as pool:
            running = pool.submit(solver.solve, model.program)
            try:
                while not running.done() and not self.options.must_stop():
                    wait([running], _POLL_SECONDS)
            finally:
                while not running.done():
                    solver.stop_search()
                    wait([running], _POLL_SECONDS)
        status = running.result()
        self.work -= solver.deterministic_time
        return status
