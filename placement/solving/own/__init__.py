"""A user's own solver: a plain function from a scenario and options to the nodes of each request's stages.

`loading` finds the function by its name. `answers` reads what it returns, and `completion` adds what it left out: the
instances, by `packing`, and the segments. `draft` is the tool with which such a function can try out its choices.
"""
