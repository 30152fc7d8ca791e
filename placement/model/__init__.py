"""The scenario and the plan, and what each of their limits and costs means.

`scenario`, `match` and `plan` hold the data. `sizes`, `limits`, `delays`, `availability` and `costs` each define one
part of its meaning, `load` adds up what chains take, and `overlaps` finds the matches that share packets. The solvers,
the bound, the diagnosis, re-planning, the report and the controller's detours all call these, so that a limit or a cost
is defined once. Only `placement.check` has its own definitions, which lets it catch a mistake made here.

Everything here is plain Python, because the controller imports it.
"""
