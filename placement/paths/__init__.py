"""Paths through a network.

`shortest` is the project's one wrapper for scipy's shortest paths. `routing` finds routes within link capacities and a
delay budget. It uses no numpy, because the controller imports it.
"""
