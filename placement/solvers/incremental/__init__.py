"""Placing one request at a time beside those that are already placed, with every key of the model.

`usage` records what the placed chains take. `router` joins a chain's stops within the link capacities that are left,
`insertion` finds the nodes for one chain, and `admission` all the chains of one request. The solver `greedy`, the
baselines under link and delay limits, the simulation and the completion of a user's own solver are built on them.
"""
