"""Paths through a network.

`shortest` is the project's one wrapper for scipy's shortest paths, and for `dijkstra`, which replaces them on large
networks. `routing` finds routes within link capacities and a delay budget. It uses no numpy, because the controller
imports it.
"""
