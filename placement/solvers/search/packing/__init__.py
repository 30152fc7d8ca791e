"""Bin packing of stages onto CPUs, without regard to routes.

`greedy` does the packing. `starts` uses it before a search, and `consolidation` after one.
"""
