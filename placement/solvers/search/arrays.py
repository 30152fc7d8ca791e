"""A scenario and a plan as numpy record arrays, since the kernels cannot read Python objects.

A request owns a fixed number of *chain* records: one for each part that it may have, each followed by one for its
standby if it may need one. A chain's ingress, stages and egress are consecutive *stops*. A *pool* is the instances of
one VNF type at one node. An instance is a record that is idle, or in a pool while it has stages. Pools, the idle
instances and the stages of an instance are `kernels.rings`.

The fields that describe a search's progress start at 0, and are explained with the others.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any
"""A numpy array. In the kernels, the fields of a record read as attributes, which no type can express."""
Record = Any
"""One element of an `Array`. It is a view: writing to it changes the array."""

NONE = -1
"""Stands for a missing index."""
UNLIMITED = 2**62
"""A capacity or count that nothing reaches, and that still fits in 64 bits."""
LARGEST_SIZE = 2**50
"""Sizes are cut off here, above what any instance serves, so that sums of them fit in 64 bits."""


def record(integers: str, floats: str = "", random: bool = False) -> np.dtype[np.void]:
    """A record type with these fields and, if asked for, the state of a random number generator."""
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields + [("random", "u8")] * random)


NODE = record("free used stages is_prepaid place excess", "opening cpu_value availability weight")
"""
free, used, stages   its free CPUs, its instances, and the stages on them that may move
is_prepaid           whether the search treats its opening cost as paid, used or not
place                its index in the list of PoPs, while it is used or prepaid
excess, weight       the overload of its instances, and the penalty for each unit of that
cpu_value            its opening cost for each CPU
"""
POOL = record("units may_start head count quota", "cost")
"""
units, cost   what an instance serves, or 0 if there can be none; what a new one costs
head, count   its ring of instances, with those that have room first, and their number
quota         up to this count, the search starts instances without reluctance
"""
VNF = record("cpus left is_shared is_nat numerator denominator")
"""`left` is how many more instances may start. The fraction is the `scale`, rounded up if it has many digits."""
INSTANCE = record("node vnf load units head next previous is_fixed")
"""A fixed instance exists already or serves a pinned request. Pinned stages are in `load`, but not in its ring."""
STOP = record("node instance size whole vnf request stage next previous apart together")
"""
instance, vnf     `NONE` at an ingress or egress
size, whole       the units that arrive here, now and if the chain carries the whole request
stage             its number among the stages of all requests, which the chains of a request have in common
apart, together   bit p is set if the stage at position p of the chain must be on another node, or on the same
"""
REQUEST = record(
    "first length size chain parts copies largest_part needs_standby has_rules is_served is_unsaved step",
    "max_delay min_availability reject_cost shortest weight",
)
"""
first, length          the stages of its first chain are the `length` stops from `first`
chain, parts, copies   its chain records are `parts * copies` from `chain`. `copies` is 2 if it may have a standby
largest_part           the largest size of a part for which each stage fits some instance
has_rules              whether the nodes of its stages depend on each other, or it has a delay limit
is_unsaved, step       whether it has changed since the best plan was saved, and the last step that removed it
max_delay              its delay limit less the delay of its VNFs
reject_cost, weight    the cost of leaving it out or, where that is infinite, the penalty for each unit
shortest               a bound on its link or rejection cost
"""
ARC = record("end room", "cost delay weight price")
"""One direction of a link. `room` is its free capacity, `weight` the penalty for a unit too many, `price` a hint."""
WALK = record("size start length", "cost")
"""
size            the units that enter the chain; 0 if the chain record is not in use
start, length   its slice of a buffer, which holds its arcs in order and `NONE` for each stage
cost            its link cost
"""
LOCATION = record("node cpu")
"""A stop's node and instance. A *placement* is an array with one of these for each stop."""


class SearchGraph(NamedTuple):
    """The facts about the network that no search changes."""

    first_arc: Array
    """The arcs that leave node n are `first_arc[n]` up to `first_arc[n + 1]`."""
    distance: Array
    """The least cost for one unit between two nodes. It is symmetric, so kernels read whichever row is at hand."""
    fastest: Array
    """The least delay between two nodes. It is empty if no request has a delay limit."""
    hosts: Array
    """The nodes that can run an instance."""
    candidates: Array
    """For each request, the hosts that need the shortest detour, best first."""


class EncodedPlan(NamedTuple):
    """The chains of the requests that are not pinned. A walk that starts at `NONE` has yet to be routed."""

    placement: Array
    walks: Array
    buffer: Array
