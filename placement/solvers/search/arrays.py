"""The scenario and the state of a search as numpy record arrays, since the kernels cannot read Python objects.

A request's ingress, stages and egress are consecutive *stops*. A CPU is a record from a common pool, and belongs to a
node only while it carries load. The CPUs of a node, the idle CPUs and the stages of a CPU each form a *ring*: a
circular, doubly linked list through `next` and `previous`, which is entered at its owner's `head`.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any
"""A numpy array. In the kernels, the fields of a record read as attributes, which no type can express."""
Record = Any
"""One element of an `Array`. It is a view: writing to it changes the array."""

NONE = -1
"""Stands for a missing index."""


def _record(integers: str, floats: str = "") -> np.dtype[np.void]:
    fields = [(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()]
    return np.dtype(fields)


NODE = _record("cpus units used head pinned", "opening price")
"""
cpus, units   how many CPUs it has, and what each serves
used, head    how many of them carry load, and their ring
pinned        whether a pinned request keeps it open
opening       its opening cost
price         the annealer's penalty for each unit of overload here
"""
CPU = _record("node vnf load units head next previous pinned")
"""`head` is the ring of its stages. The stages of pinned requests count in `load`, but are not in the ring."""
STOP = _record("node cpu size vnf next previous request trial apart together")
"""
cpu, vnf          `NONE` at an ingress or egress
size              the units that arrive here
trial             the number of the annealer's last trial that moved it
apart, together   bit p is set if the stage at position p of the chain must be on another node, or on the same
"""
REQUEST = _record("first length size has_rules nearby times_unrouted", "max_delay violation price shortest")
"""
first, length      its stages are the `length` stops from `first`
has_rules          whether it has a delay limit, `apart` or `together`
nearby             how many entries of its row in `AnnealerState.nearby` are in use
times_unrouted     how many steps of the rebuilder found it without a route
max_delay          its delay limit less the delay of its VNFs
violation, price   how badly it breaks its rules, and the annealer's penalty for that, per unit of size
shortest           the cost of its cheapest path, which no route is below
"""
VNF = _record("supply need")
"""`supply` is the units of the type's CPUs, and `need` the least supply that is likely to hold its stages."""
SPARE = -1
"""The index of an extra, last VNF type, whose supply is the units of the open PoPs' unused CPUs."""
ARC = _record("end room", "cost delay")
"""One direction of a link. `room` is its free capacity."""
_RUN_INTEGERS = "idle cursor work violations shortage trial moved next_save pops pop_work repairs buffer_used unrouted"
_RUN_FLOATS = "cost best target temperature max_increase price penalty overload_base pop_share unrouted_price"
RUN = np.dtype([*_record(_RUN_INTEGERS, _RUN_FLOATS).descr, ("random", np.uint64)])
"""The totals and settings of one run of the annealer or the rebuilder.

Both:
idle                  the ring of CPUs that belong to no node
cursor                the next request to visit
work                  the work done. Kernels add to it about in proportion to their time, so it is a repeatable clock
cost, best, target    the present cost, the least feasible one so far, and the one at which to stop
temperature           the mean of the cost increase that a step may make
max_increase          the most that a step which changes the PoPs may add to the cost
price                 the annealer's least penalty for a unit of overload, and the scale of the rebuilder's noise
random                the state of the random number generator

The annealer:
violations, penalty   the number of overloaded CPUs and nodes and of requests that break a rule, and their total price
overload_base         what is added to every overload, however small
shortage              the units by which the VNF types' supply is below their need
trial, moved          the number of the present trial, and how many moves it has made
next_save             the work before which the best placement is not copied again
pops                  how many entries of `AnnealerState.pops` are in use
pop_work, pop_share   the work spent on opening, closing and moving PoPs, and the share of all work that this should be
repairs               how many PoPs are checked for overload after each request

The rebuilder:
buffer_used           how much of `RoutingState.buffer` is in use
unrouted              how many requests have no route
unrouted_price        the penalty for each unit of their sizes
"""
MOVE = _record("stop cpu node")
"""An entry of the undo log: where a stage was before it moved."""
LABEL = _record("node position parent arc cpu signature next_settled", "cost delay")
"""A partial route, which has reached `node` and passed `position` stages.

parent         the label that it extends: by crossing `arc` or, if that is `NONE`, by a stage on `cpu`
signature      a hash of the nodes of its stages and of the nearly full arcs that it has crossed
next_settled   the label that was settled before it at the same node and position
"""
HEAP_ENTRY = _record("label", "key")
WALK = _record("start length", "cost")
"""A request's route as a slice of `RoutingState.buffer`, with its link cost. Without a route, `start` is `NONE`."""
LOCATION = _record("node cpu")
"""Where a stop is. A *placement* is an array with one of these for each stop."""


class SearchGraph(NamedTuple):
    """The facts about the network that no search changes."""

    first_arc: Array
    """The arcs that leave node n are `first_arc[n]` up to `first_arc[n + 1]`."""
    distance: Array
    """The least cost for one unit between two nodes. It is symmetric, so kernels read whichever row is at hand."""
    fastest: Array
    """The least delay between two nodes. It is empty if no request has a delay limit."""
    candidates: Array
    """For each request, the nodes with CPUs that need the shortest detour, best first."""


class Assignment(NamedTuple):
    """Which stage is on which CPU. `run` has one record, since a kernel can change an array but not a tuple."""

    nodes: Array
    cpus: Array
    stops: Array
    requests: Array
    vnfs: Array
    run: Array


class AnnealerState(NamedTuple):
    """Everything that the annealer's kernels work on."""

    assignment: Assignment
    distance: Array
    fastest: Array
    nearby: Array
    """For each request, the open PoPs among its `SearchGraph.candidates`, and one other."""
    pops: Array
    """The nodes that were open when the prices were last updated."""
    moves: Array
    """The undo log of the present trial."""


class RoutingState(NamedTuple):
    """The rebuilder's routes. A walk is a slice of `buffer`, which holds its arcs in order and `NONE` for each stage.

    New walks are only appended to the buffer, so that a walk is saved or restored by copying its `WALK` record.
    """

    arcs: Array
    walks: Array
    buffer: Array


class Frontier(NamedTuple):
    """The scratch space of the A* search that inserts one request."""

    labels: Array
    queue: Array
    settled: Array
    """By position and node, the last label settled there."""
    bias: Array
    """By node, what is added to its opening cost to steer the insertion."""


class Snapshot(NamedTuple):
    """A saved placement with its walks."""

    placement: Array
    walks: Array
