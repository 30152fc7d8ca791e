"""Experiments with solvers, built-in or the user's own.

`comparison` runs solvers over scenarios and seeds, and `paper` is the fixed comparison that repeats the paper's three
experiments. Both hand `runs` to `workers`, which are processes of their own. `simulation` plays requests that arrive
and leave. `charts` and `tables` present the results of all three, and `cli` has their commands.
"""
