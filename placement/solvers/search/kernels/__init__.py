"""What the compiled inner loops share: `jit` compiles them, and `rng`, `rings` and `heap` are their tools.

A *kernel* works on numpy arrays, allocates nothing and holds no lock. `run.work += n` counts the time of the lines
around it in units of about one inner-loop step, so that a search ends at the same point on every machine; `x >> 2`
there counts four cheap steps as one.

The sample sizes and probabilities in kernels are tuning values: they affect speed and cost, never whether a plan is
valid. Changing one, or the order in which random numbers are drawn, changes the plan that a seed gives.
"""
