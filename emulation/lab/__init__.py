"""The emulated network.

`layout` describes it as data. `network` builds that from `ovs`, Mininet hosts and `vnfs`, and `steered` adds the
controller. `capture` records the frames on every port. All of it runs inside the namespaces that `isolation` makes.
"""
