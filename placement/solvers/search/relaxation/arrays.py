"""The relaxation's arrays. Stages are numbered as by `STOP.stage`, and sites in the order of the hosts."""

from typing import NamedTuple

from placement.solvers.search.arrays import Array, record

SITE = record("node cpus offer is_open", "opening availability net best_net if_closed if_open")
"""
offer                what it adds to `RUN.demand`
net, best_net        its opening and instance costs less what it earns, now and at the best prices
if_closed, if_open   bounds for the plans that do not use it, and for those that do
"""
POOL = record("units existing table filled queued popped", "cost income gain count rest rate")
"""
table            where its part of `RelaxedProblem.packings` starts, or `NONE`
income           what a new instance earns apart from its stages, less its cost
count, filled    the new instances that the site chooses, and all those whose stages have been looked at
gain             what the next instance would add
queued, popped   how many stages are in its heap, and how many have left it for `SiteScratch.order`
rest, rate       what is left of the stage that left last, and its price for a unit
"""
TYPE = record("cpus is_shared start end")
"""Its stages are `RelaxedProblem.by_type[start:end]`."""
STAGE = record("vnf apart together", "size leaving")
"""The sizes that enter and leave it. Those of a split request are not rounded up, since its parts might not be."""
REQUEST = record("ingress egress first length least_copies most_copies is_whole", "size max_delay least_up reject_cost")
"""It has one chain or two, of which the second is a standby. `least_up` is its `min_availability`."""
ARC = record("tail end", "cost delay capacity")
ROW = record("vnf", "amount")
"""The new instances of the type, each times its site's entry in `RelaxedProblem.coefficients`, add up to `amount` or
more.
"""
LEVEL = record("node site chosen", "cost delay up other_down")
"""One stage in the depth-first search for a request's sites.

node, cost, delay   where the chain is before this stage, and its totals so far
up, other_down      the availability of its PoPs so far, and the chance that the chain before it fails
site, chosen        the active site that is being tried, and that of the best solution
"""
LABEL = record("node position parent step", "cost delay")
"""A partial route in `fast_routes`. A *step* is an arc, or -1 minus the number of the active site that runs a stage."""
RUN = record(
    "work iteration iterations active steps demand is_stale has_capacities",
    "best best_rest cutoff step step_decay smoothing norm magnitude weight weights",
)
"""
active, steps      how many entries of `Paths.active` and of `Paths.steps` are in use
demand             what the offers of the open sites must add up to
is_stale           whether the distances must be computed again
best, best_rest    the best bound so far, and that less the value of its choice of sites
cutoff             the bound above which there is no need to go on
step, step_decay   the length of the next step, as a cost, and the factor by which it shrinks
smoothing, norm    the share of a new subgradient in the direction, and the running mean of its squared length
magnitude          the sum of the absolute terms of the present bound, which limits its rounding error
weight, weights    the weight of the present iteration in the means, and the sum of those so far
"""


class RelaxedProblem(NamedTuple):
    """A scenario as the relaxation sees it."""

    sites: Array
    pools: Array
    types: Array
    by_type: Array
    stages: Array
    requests: Array
    arcs: Array
    first_arc: Array
    fastest: Array
    rows: Array
    coefficients: Array
    packings: Array
    """For a type with few stages: the fewest instances for each subset of them, which is written as a bit set."""
    run: Array


class Domain(NamedTuple):
    """A part of all plans. The first three arrays end in an axis of two: the least value and the greatest."""

    opened: Array
    """By site: 1 if it is open."""
    started: Array
    """By site and type: the new instances."""
    rejected: Array
    """By request: 1 if it is rejected."""
    allowed: Array
    """By site and stage: whether the stage may run there."""


class Means(NamedTuple):
    """Weighted sums of the relaxation's choices. Divided by the weights, they approach a fractional plan."""

    opened: Array
    started: Array
    rejected: Array
    used: Array


class Terms(NamedTuple):
    """A number for each relaxed limit, such as its price. The arrays are consecutive views of `vector`."""

    vector: Array
    stages: Array
    """By site and stage."""
    pools: Array
    arcs: Array
    rows: Array


class Ascent(NamedTuple):
    """The state of the search for prices. The last three are laid out like `Terms.vector`."""

    prices: Terms
    gradient: Terms
    direction: Array
    scales: Array
    """How quickly each price moves."""
    best: Array


class Paths(NamedTuple):
    """The scratch space of the routes. Its sites are the *active* ones, which the domain has not closed."""

    active: Array
    nodes: Array
    """The site and the node of each active site."""
    distance: Array
    next_arc: Array
    """Between nodes, at the present prices: the least cost for a unit, and the first arc of that path."""
    into: Array
    """The distance into each active site (rows) from each (columns)."""
    fees: Array
    to_go: Array
    """By position and active site: the price of the stage there, and the least cost from there on, with that price."""
    bounds: Array
    levels: Array
    """By depth in the search for sites: a bound for each site that has yet to be tried, and the `LEVEL`."""
    steps: Array
    """The steps of the request's chains."""
    labels: Array
    queue: Array
    least_delay: Array


class SiteScratch(NamedTuple):
    """The scratch space of the sites."""

    queue: Array
    order: Array
    """Each type's stages in a heap and, by site, in order of falling price. Both are laid out like `by_type`."""
    subsets: Array
    """By site, type and number of instances: the best set of stages, for a type in `RelaxedProblem.packings`."""
    gains: Array
    """By type and number of instances, at the present site: what these earn, and a bound on what one more adds."""
    members: Array
    profits: Array
    """The subsets of a type's stages that have a price, and the sums of those prices."""
    least: Array
    taken: Array
    """The tables of the knapsack."""
