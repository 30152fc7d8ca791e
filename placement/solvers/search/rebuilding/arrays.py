"""The rebuilder's state, beyond the records of `search.arrays`."""

from typing import NamedTuple

from placement.solvers.search.arrays import Array, record

RUN = record(
    "work cursor step idle pops buffer_used violations excess chains best_chains troubles unsaved moved overload_base "
    "may_open is_following is_exploring is_noisy is_thrifty closed opened banned_node banned_vnf",
    "cost penalty prepaid best target temperature unit_cost best_availability least_weight most_weight rise decay "
    "most_guidance guidance noise fixed_share start_fee",
    random=True,
)
"""The totals and settings of one run.

cursor, step               how far the first two passes over the requests are, and the number of the present step
idle                       the ring of instance records that belong to no pool
pops, troubles, unsaved,   how many entries of those arrays are in use
moved, buffer_used
cost, best, target         the present cost, the least feasible one so far, and the one at which to stop
prepaid                    the part of the cost that opens prepaid nodes
violations, penalty        the number of overloads and of requests that lack their chains, and their total price
excess, overload_base      the sum of all overloads, and what is added to each, however small it is
chains, best_chains        the number of chains, now and in the best plan
temperature                the mean of the increase in cost plus penalty that a step may make
unit_cost                  what one unit pays for a typical link
best_availability          that of the most reliable host
least_weight, most_weight  the range of the penalties for a unit
rise, decay                the factors by which a penalty changes while its violation lasts, and while it is absent
may_open                   whether a node that is not prepaid may be opened
most_guidance              the largest `guidance`; 0 if there are no prices

How the present step inserts requests. It varies, so that repeated insertions differ:

is_following               each stage has one option, whose instance is given
is_exploring               every host is an option, and not only the PoPs
closed, opened             a node that may not be used, and one that seems free to open
banned_node, banned_vnf    a pool that may not grow
guidance                   the share of the prices that is added to the costs
noise, is_noisy            the most random cost for each unit of a stage, and whether other choices are random too
fixed_share                the share of opening and instance costs that the first request on them is charged
start_fee                  the share of a CPU's `cpu_value` that is charged for starting an instance above the quota
is_thrifty                 a request is rejected unless it pays for all that it opens and starts
"""
OPTION = record("node instance", "cost extra rank to_go")
"""A node for a stage.

instance, cost   the choice of `choose_instance`, and its cost and penalty
extra            the prices and noise that are added to that
rank             the sum of both and of the detour, by which the best options are kept
to_go            the least cost from here to the egress, with this stage
"""
LABEL = record("node position parent arc instance last_stage signature next_settled", "cost delay availability")
"""A partial route, which has reached `node` and passed `position` stages.

parent         the label that it extends: by crossing `arc` or, if that is `NONE`, by a stage on `instance`
last_stage     the latest label of the route that is a stage, or 0
signature      a hash of the nodes of its stages and of the nearly full arcs that it has crossed
next_settled   the label that was settled before it at the same node and position
"""
MOVE = record("stop instance")
"""An entry of the undo log: where a stage was before repacking moved it."""
NEW = -2
"""An instance that a route would start has no record yet. It is `NEW` minus the position of its first stage."""


class Hosting(NamedTuple):
    """Which stage is on which instance. `run` has one record, since a kernel can change an array but not a tuple."""

    nodes: Array
    pools: Array
    instances: Array
    stops: Array
    vnfs: Array
    pops: Array
    """The nodes that are used or prepaid."""
    run: Array


class Routing(NamedTuple):
    """The chains' walks. New ones are only appended to the buffer, so one is saved by copying its `WALK` record."""

    requests: Array
    arcs: Array
    walks: Array
    buffer: Array


class Frontier(NamedTuple):
    """The scratch space of the search for one chain."""

    options: Array
    counts: Array
    """By position, the options and their number."""
    labels: Array
    queue: Array
    settled: Array
    """By position and node, the last label settled there."""
    past: Array
    """By position, the label of each stage of one partial route."""
    prices: Array
    """By stage and node, a hint at what the capacity for one unit is worth. It is empty without `most_guidance`."""


class Snapshot(NamedTuple):
    """Saved chains. Their walks are in `Routing.buffer`."""

    placement: Array
    walks: Array


class Journal(NamedTuple):
    """What the steps record."""

    removed: Array
    kept: Snapshot
    moves: Array
    """The requests that the present step has removed, their chains before it, and its undo log."""
    best: Snapshot
    unsaved: Array
    """The best plan, and the requests that have changed since it was saved."""
    troubles: Array
    """The violations when the weights were last updated. Nodes are numbered first, then arcs, then requests."""
