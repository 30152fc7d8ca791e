"""The inventory, which says where a plan's nodes, instances and endpoints are on real switches.

`model` is the type, `reading` reads its file, `fit` checks it against a plan, and `skeleton` writes one to fill in.
`lans` and `spares` find a plan's bridged LANs and unused instances. `sources` reads and checks a plan and its
inventory together.
"""
