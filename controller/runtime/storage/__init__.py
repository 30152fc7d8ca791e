"""Where the plan and the inventory are kept, and how they are replaced.

`configuration` checks, stores and applies a new pair. Its store is either `files` or `etcd`. With etcd, the `election`
decides which of several controllers leads. An upload first goes through `screening`.
"""
