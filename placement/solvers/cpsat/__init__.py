"""Placement as an integer program for OR-Tools' CP-SAT.

`model` translates a scenario into constraints, over the nodes and links that `domains` leaves each request, and with
the whole-number `costs`. It is written in the terms of `program`. `requests` gives each request its `chains`, and
`protection` ties a chain to its standby. `packing` adds the sharing of instances compactly (the `ilp` solver adds it
as the paper does). `runner` solves a model within a budget of work. `proof` uses these to prove an optimum, and
`conflict` to explain a scenario that has no plan, by changing its `limits`. Importing this package loads OR-Tools,
which takes most of a second.
"""

from placement.solvers.cpsat.conflict import find_any_plan

__all__ = ["find_any_plan"]
