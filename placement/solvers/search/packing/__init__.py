"""Bin packing of stages onto CPUs.

`greedy` packs without regard to routes. `starts` uses it before a search, and `consolidation` after one. `landmarks`
packs along roughly shortest paths, for a search that has no time to start.
"""
