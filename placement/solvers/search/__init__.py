"""The default solver: the paper's heuristic, improved by two compiled local searches.

The `annealer` moves stages between PoPs by ejection chains. It is fast because it assumes that every segment is a
cheapest path, and it may overload CPUs at a penalty. The `rebuilder` finds real routes for its placement, and improves
them by ruin and recreate under every constraint. The inner loops of both are in `kernels`, which `compilation` loads.

`solver` runs two of `worker` in lockstep, for as long as `effort` allows. Each does rounds of annealing and rebuilding,
from a placement that `packing` provides. `encoding` translates between the scenario and the `arrays` that the kernels
read, and `graph` adds the distances.
"""

from placement.solvers.search.compilation import warm_up
from placement.solvers.search.solver import solve

__all__ = ["solve", "warm_up"]
