"""Branch-and-price, for scenarios that are too large for CP-SAT and too tight for the simple bound.

The linear program has a column for each *walk* of a request: its stages' nodes and the paths between them. There are
too many to list, so `pricing` finds those that the current dual prices favour. `problem` holds the scenario as arrays,
`master` solves the program at one node of the tree, with the `simplex` method and with `cuts` that make up for whole
instances and whole requests. `tree` branches, which raises the bound, and `rounding` turns a node's solution into a
plan. `driver` runs these beside CP-SAT. It does not take split requests, standbys or pinned routes.
"""
