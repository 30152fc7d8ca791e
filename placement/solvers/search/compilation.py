"""Getting the kernels ready: from numba's cache, or by compiling them."""

import time
from collections.abc import Callable
from dataclasses import replace

from chainsteer.garbage import paused_gc
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Options
from placement.solvers.search.arrays import SearchGraph
from placement.solvers.search.effort import WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph
from topologies.network import Link, Network, Node

_TINY = Scenario(Network((Node("a"), Node("b")), (Link(("a", "b")),)), (Request("r", "a", "b", ("f",)),))
_LEAST_WORK = WorkBudget(1, lambda: False)

Kernels = Callable[[EncodedScenario, SearchGraph], object]
"""A function that runs some of the kernels once."""


class CompilationInterrupted(BaseException):
    """Ctrl-C came while compiling. It is not an `Exception`, which numba would report as an error in a kernel."""


def rebuilding(encoded: EncodedScenario, graph: SearchGraph) -> object:
    """Run the rebuilder."""
    from placement.solvers.search.rebuilding.rebuilder import Rebuilder, Schedule

    return list(Rebuilder(encoded, graph, target=0, seed=0).run(_LEAST_WORK, Schedule()))


def annealing(encoded: EncodedScenario, graph: SearchGraph) -> object:
    """Run the annealer."""
    from placement.solvers.search.annealing.annealer import Annealer
    from placement.solvers.search.annealing.problem import AnnealingProblem

    placement = encoded.empty_placement()
    placement["cpu"][encoded.stages] = 0
    return list(Annealer(AnnealingProblem(encoded), graph, placement, needs=0, target=0, seed=0).cool(_LEAST_WORK))


def relaxation(encoded: EncodedScenario, graph: SearchGraph) -> object:
    """Run the search for prices."""
    from placement.solvers.search.relaxation.dual import Dual
    from placement.solvers.search.relaxation.problem import relax

    problem, domain = relax(encoded, graph)
    return list(Dual(problem, domain).ascend(domain, prices=0, iterations=1, first_step=1, cutoff=0))


ALL_KERNELS: tuple[Kernels, ...] = (rebuilding, annealing, relaxation)


def warm_up() -> None:
    """Compile the kernels into numba's cache, so that no search has to wait for that."""
    from placement.paths.dijkstra import warm_up as warm_up_paths

    warm_up_paths()
    for kernels in ALL_KERNELS:
        load(Options(), kernels)


@paused_gc()  # importing numba would start many garbage collections, each over the whole scenario
def load(options: Options, kernels: Kernels) -> Options:
    """Run some kernels once, and return the options with the clock put back by any time that compiling took.

    If that time counted, a short limit would never let the compiler finish, and so never let the search start.
    """
    from placement.solvers.search.kernels.jit import while_compiling

    began: list[float] = []

    def watch() -> None:
        began.append(time.monotonic())
        options.progress(0, "compiling the search (first use only, up to two minutes)")
        if options.interrupted.is_set():
            raise CompilationInterrupted

    encoded = EncodedScenario(_TINY, {})
    with while_compiling(watch):
        graph = build_graph(encoded)
        assert graph is not None
        kernels(encoded, graph)
    return replace(options, started=options.started + time.monotonic() - began[0]) if began else options
