"""The inner loops, compiled by numba. They work on the arrays of `search.arrays`, allocate nothing and hold no lock.

The annealer is `annealing`, which calls `pop_moves` and `ejection`, which both call `moves`. The rebuilder is
`rebuilding`, which calls `removal` and `insertion`. Both use `assignment` and `rng`, and `jit` compiles them all.

Two habits recur. `run.work += n` counts the time of the lines around it in units of about one inner-loop step, so that
a search ends at the same point on every machine; `x >> 2` there counts four cheap steps as one. And a search that looks
at only the first few members of a ring moves the ring's head, so that the next search sees others.

The sample sizes and probabilities are tuning values: they affect speed and cost, never whether a plan is valid.
Changing one, or the order in which random numbers are drawn, changes the plan that a seed gives.
"""
