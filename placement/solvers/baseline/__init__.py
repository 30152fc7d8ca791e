"""The parts of the one-pass heuristics `paper`, `random` and `bari`, for the paper's problem.

In that problem every instance takes one CPU, and a request has the same size at every stage. `region` splits a scenario
into connected components, and `occupancy` records what is placed. `election` chooses the PoPs, `viterbi` places one
request on them, and `repacking` makes room when that fails. `limited` adds link capacities and delay limits.
"""
