"""The steps before and after a solver runs.

`pipeline` rules out impossible scenarios, computes the lower bound, runs the solver and checks its plan. `replanning`
finds the requests that can stay where an earlier plan has them, so that the solver places only the others.
"""
