"""Getting the kernels ready: from numba's cache, or by compiling them."""

import time
from dataclasses import replace

from chainsteer.garbage import paused_gc
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Options
from placement.solvers.search.distances import survey
from placement.solvers.search.effort import Allowance
from placement.solvers.search.problem import Problem
from topologies.network import Link, Network, Node

_TINY = Scenario(Network((Node("a"), Node("b")), (Link(("a", "b")),)), (Request("r", "a", "b", ("f",)),))


class Interrupted(BaseException):
    """Ctrl-C came while compiling. It is no `Exception`, since numba would take that for a fault in a kernel."""


def warm_up() -> None:
    """Compile the kernels into numba's cache, so that no search has to wait for that."""
    load(Options(), with_annealer=True)


@paused_gc()  # importing numba would set off sweep after sweep over a large scenario
def load(options: Options, with_annealer: bool) -> Options:
    """Run the kernels once, and return the options with the clock put back by any time that compiling took.

    If that time counted, a short limit would never let the compiler finish, and so never let the search start.
    """
    from placement.solvers.search.annealer import Annealer
    from placement.solvers.search.kernels.compiling import while_compiling
    from placement.solvers.search.rebuilder import Rebuilder

    began: list[float] = []

    def watch() -> None:
        if not began:
            began.append(time.monotonic())
            options.progress(0, "compiling the search, which takes about half a minute, once")
        if options.interrupted.is_set():
            raise Interrupted

    problem = Problem(_TINY, {})
    graph = survey(problem, ends_only=False, must_stop=lambda: False)
    assert graph is not None
    seats, allowance = problem.no_seats(), Allowance(1, lambda: False)
    with while_compiling(watch):
        rebuilder = Rebuilder(problem, graph, seats, target=0, seed=0)
        list(rebuilder.run(allowance, patient=False))
        if with_annealer:
            list(Annealer(problem, graph, rebuilder.best.seats, problem.vnfs["need"], target=0, seed=0).cool(allowance))
    return replace(options, started=options.started + time.monotonic() - began[0]) if began else options
