"""Paths through a network: the shortest ones, and those that keep to capacities and a delay limit."""
