"""The default solver: compiled local searches, and a Lagrangian relaxation that guides them and bounds the cost.

`rebuilding` is ruin and recreate under every key of the model. `annealing` is quicker, but knows only the paper's
problem and its request rules. `relaxation` proves bounds, and finds the sets of PoPs that those two miss.

`solver` makes a first plan, and runs two of `worker` in lockstep for as long as `effort` allows. Each does rounds of
annealing and rebuilding, from a placement that `packing` provides. If a gap remains, `branching` follows.

`encoding` and `decoding` translate between the scenario and the `arrays` that the kernels read, and `graph` adds the
distances. `kernels` has their common tools, and `compilation` loads them.
"""

from placement.solvers.search.compilation import warm_up
from placement.solvers.search.solver import improve, solve

__all__ = ["improve", "solve", "warm_up"]
