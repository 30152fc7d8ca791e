"""The solvers. Each is a module with one function, `solve(scenario, options) -> Solution`, as `interface` describes.

`search` is the default. `exact` and `ilp` are built on `cpsat`, and `paper`, `random` and `bari` on `baseline`.
`assembly` turns a solution into a plan.
"""
