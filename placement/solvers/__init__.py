"""The solvers. Each is a module with one function, `solve(scenario, options) -> Solution`, as `interface` describes.

`search` is the default. `exact` is built on `cpsat` and `branch_and_price`, and `ilp` on `cpsat`.
`paper`, `random` and `bari` are built on `baseline`. `assembly` turns a solution into a plan.
"""
