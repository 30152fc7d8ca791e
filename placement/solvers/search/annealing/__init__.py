"""Simulated annealing for the paper's problem, with delay limits and pair rules.

It is fast because it assumes that a request has one chain of one size, that an instance is one CPU, and that every
segment is a cheapest path. `annealer` drives a run, on the `arrays` of a `problem`. The kernel is `sweep`, which calls
`pop_moves` and `ejection`, which both call `moves`, which calls `assignment`.

A search that looks at only the first few members of a ring moves the ring's head, so that the next search sees others.
"""
