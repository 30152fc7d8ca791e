"""The annealer's state. It has the stops of `search.arrays`, in smaller records.

A CPU is an instance record, and belongs to a node only while it carries load. The CPUs of a node, the idle CPUs and the
stages of a CPU each form a ring.
"""

from typing import NamedTuple

from placement.solvers.search.arrays import Array, record

NODE = record("cpus units used head pinned", "opening price")
"""
cpus, units   how many CPUs it has, and what each serves
used, head    how many of them carry load, and their ring
pinned        whether a pinned request keeps it open
opening       its opening cost
price         the penalty for each unit of overload here
"""
CPU = record("node vnf load units head next previous pinned")
"""`head` is the ring of its stages. The stages of pinned requests count in `load`, but are not in the ring."""
STOP = record("node cpu size vnf next previous request trial apart together")
"""`trial` is the number of the last trial that moved it."""
REQUEST = record("first length size has_rules nearby", "max_delay violation price")
"""
nearby             how many entries of its row in `AnnealerState.nearby` are in use
violation, price   how badly it breaks its rules, and the penalty for that, per unit of size
"""
VNF = record("supply need")
"""`supply` is the units of the type's CPUs, and `need` the least supply that is likely to hold its stages."""
SPARE = -1
"""The index of an extra, last VNF type, whose supply is the units of the open PoPs' unused CPUs."""
RUN = record(
    "idle cursor work violations shortage trial moved next_save pops pop_work repairs",
    "cost best target temperature max_increase price penalty overload_base pop_share",
    random=True,
)
"""The totals and settings of one run.

idle                  the ring of CPUs that belong to no node
cursor                the next request to visit
cost, best, target    the present cost, the least feasible one so far, and the one at which to stop
temperature           the mean of the cost increase that a step may make
max_increase          the most that a step which changes the PoPs may add to the cost
price                 the least penalty for a unit of overload
violations, penalty   the number of overloaded CPUs and nodes and of requests that break a rule, and their total price
overload_base         what is added to every overload, however small
shortage              the units by which the VNF types' supply is below their need
trial, moved          the number of the present trial, and how many moves it has made
next_save             the work before which the best placement is not copied again
pops                  how many entries of `AnnealerState.pops` are in use
pop_work, pop_share   the work spent on opening, closing and moving PoPs, and the share of all work that this should be
repairs               how many PoPs are checked for overload after each request
"""
MOVE = record("stop cpu node")
"""An entry of the undo log: where a stage was before it moved."""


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
