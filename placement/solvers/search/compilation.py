"""Getting the kernels ready: from numba's cache, or by compiling them."""

import time
from dataclasses import replace

from chainsteer.garbage import paused_gc
from placement.model.scenario import Request, Scenario
from placement.solvers.interface import Options
from placement.solvers.search.effort import WorkBudget
from placement.solvers.search.encoding import EncodedScenario
from placement.solvers.search.graph import build_graph
from topologies.network import Link, Network, Node

_TINY = Scenario(Network((Node("a"), Node("b")), (Link(("a", "b")),)), (Request("r", "a", "b", ("f",)),))


class CompilationInterrupted(BaseException):
    """Ctrl-C came while compiling. It is not an `Exception`, which numba would report as an error in a kernel."""


def warm_up() -> None:
    """Compile the kernels into numba's cache, so that no search has to wait for that."""
    load(Options(), with_annealer=True)


@paused_gc()  # importing numba would start many garbage collections, each over the whole scenario
def load(options: Options, with_annealer: bool) -> Options:
    """Run the kernels once, and return the options with the clock put back by any time that compiling took.

    If that time counted, a short limit would never let the compiler finish, and so never let the search start.
    """
    from placement.solvers.search.annealer import Annealer
    from placement.solvers.search.kernels.jit import while_compiling
    from placement.solvers.search.rebuilder import Rebuilder

    began: list[float] = []

    def watch() -> None:
        if not began:
            began.append(time.monotonic())
            options.progress(0, "compiling the search (first use only, about 30 s)")
        if options.interrupted.is_set():
            raise CompilationInterrupted

    encoded = EncodedScenario(_TINY, {})
    graph = build_graph(encoded, ends_only=False, must_stop=lambda: False)
    assert graph is not None
    placement, budget = encoded.empty_placement(), WorkBudget(1, lambda: False)
    with while_compiling(watch):
        rebuilder = Rebuilder(encoded, graph, placement, target=0, seed=0)
        list(rebuilder.run(budget, defer_opening=False))
        if with_annealer:
            list(
                Annealer(encoded, graph, rebuilder.best.placement, encoded.vnfs["need"], target=0, seed=0).cool(budget)
            )
    return replace(options, started=options.started + time.monotonic() - began[0]) if began else options
